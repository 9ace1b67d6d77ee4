"""What is known of the best real-time score of each bundled problem without a rule.

The numbers are in `records.toml`, which `python -m scripts.make_records` writes.
"""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from rotation_env import load_problem
from rotation_env.problems.problem_file import ProblemSource

RECORDS_FILE = Path(__file__).with_name("records.toml")


class Record(NamedTuple):
    """The best known score of a problem, and two floors under it.

    Scores are the worst worker's expected lost days. That of the best real-time policy
    lies between `bound` and `best`.

    Attributes:
        holder: The real-time policy with the best known score. It was chosen on
            validation days.
        best: Its luck-free mean on fresh days.
        margin: The half-width of that mean's 95% interval.
        days: The number of those fresh days.
        hindsight: The mean of `hindsight`, which knows the whole day, on the first
            of those days.
        hindsight_margin: The half-width of that mean's 95% interval.
        bound: `realtime_bound`, rounded down. A disrupted problem has none.
    """

    holder: str
    best: float
    margin: float
    days: int
    hindsight: float
    hindsight_margin: float
    bound: float | None = None


def record_of(problem: ProblemSource) -> Record | None:
    """Return the record of an unchanged bundled problem, and None for any other."""
    loaded = load_problem(problem)
    entry = dict(_entries().get(loaded.name, {}))
    if entry.pop("digest", None) != loaded.digest:
        return None
    return Record(**entry)


@cache
def _entries() -> dict[str, Any]:
    return tomllib.loads(RECORDS_FILE.read_text("utf-8"))
