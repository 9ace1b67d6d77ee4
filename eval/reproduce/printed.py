"""The numbers that the 2004 report printed, and how near ours must be to agree.

`printed.toml`, beside this file, holds the numbers and says what each one is.
"""

import tomllib
from pathlib import Path

_PRINTED_FILE = Path(__file__).with_suffix(".toml")
PRINTED = tomllib.loads(_PRINTED_FILE.read_text(encoding="utf-8"))
# The 2004 report's heuristic, knowing no demands, the past ones, and the whole day's.
REPORT_POLICIES = ("robust", "recourse", "clairvoyant")

_TOLERATED_SHARE = 0.3  # of the printed standard deviation
_LEAST_TOLERANCE = 0.3  # lost days


def tolerance(printed_s: float) -> float:
    """Return how far our mean may lie from one that is printed with this deviation."""
    return max(_TOLERATED_SHARE * printed_s, _LEAST_TOLERANCE)
