"""From results to tables, figures and the HTML report."""
