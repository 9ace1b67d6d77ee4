"""Judging: comparisons, staffing, and the reproduction of the report."""
