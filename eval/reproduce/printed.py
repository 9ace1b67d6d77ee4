"""The report's printed figures."""

import tomllib
from pathlib import Path

PRINTED = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
REPORT_POLICIES = ("robust", "recourse", "clairvoyant")


def tolerance(printed_s: float) -> float:
    """How far one of our means may lie from the printed one and still agree, in days."""
    return max(0.3 * printed_s, 0.3)
