"""What regret and luck-free scores add to the time of the default comparison.

It takes about seven minutes, on all cores.
"""

import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from eval import compare
from eval.execution import jobs
from eval.statistics.adjusted_scores import AdjustedScores

_SWITCH = "BENCHMARK_MEASURES"  # an environment variable, which is "on" or "off"
_PAIRS = 3  # one pair of runs is too noisy to judge by

# This is outside `__main__`, since the comparison's processes import this module too.
if os.environ.get(_SWITCH) == "off":
    jobs.measure_days = lambda *_: AdjustedScores()


def seconds_with(measures: str, *flags: str) -> float:
    """Return the seconds, by the clock, of a comparison in a new interpreter."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "benchmarks.measures", "--out", folder, *flags]
        variables = os.environ | {_SWITCH: measures}
        started = time.perf_counter()
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True, env=variables)
        seconds = time.perf_counter() - started
        assert has_measures(Path(folder, "results.csv")) == (measures == "on")
    return seconds


def has_measures(results_file: Path) -> bool:
    with results_file.open(encoding="utf-8") as lines:
        return any(row["adjusted_lost_days"] for row in csv.DictReader(lines))


if __name__ == "__main__":
    if _SWITCH in os.environ:
        sys.exit(compare.main(sys.argv[1:]))

    # A short first run compiles the kernels.
    seconds_with("on", "--problems", "lifting-1", "lifting-9", "--scenarios", "2")
    for _ in range(_PAIRS):
        without = seconds_with("off")
        with_them = seconds_with("on")
        print(
            f"{with_them:.0f} s with the measures and {without:.0f} s without: "
            f"{with_them / without - 1:+.0%}"
        )
