"""The suite: six problems, three budgets, and the scores that learners are set against.

`python -m scripts.make_suite` writes those scores to `suite.toml`. They are *pinned*:
they stay even if a better policy is found, so that results can be compared across
papers. Changing one makes a new version of the suite. The suite `transfer` has its own
in `transfer.toml`: those of each test problem, and their means under the suite's name.
"""

import tomllib
from functools import cache
from pathlib import Path
from typing import NamedTuple

from eval.learning.transfer import TRANSFER

SUITE_VERSION = 1
SUITE_PROBLEMS = (
    "lifting-1",
    "lifting-9",
    "lifting-10",
    "generated-13",
    "disrupted-7",
    "generated-20",
)
SHORT_BUDGET = 10_000  # the suite `transfer` has only the other two
SUITE_BUDGETS = (SHORT_BUDGET, 1_000_000, 10_000_000)
FITTED_LOOKAHEAD = "fitted-lookahead"  # its score at the short budget is a reference
SUITE_FILE = Path(__file__).with_name("suite.toml")
TRANSFER_FILE = Path(__file__).with_name("transfer.toml")


class Pinned(NamedTuple):
    """The scores of a problem of the suite, in the worst worker's lost days.

    Attributes:
        digest: The digest of the problem.
        holder: The name of the best known real-time policy.
        best_known: That policy's luck-free mean on the fresh days.
        recourse: The same mean for `recourse`.
        best_known_on_validation: The holder's plain mean on the learning curves' days.
        recourse_on_validation: The same mean for `recourse`.
        lookahead, lookahead_on_validation: The same means for `lookahead`.
        recourse_seconds, lookahead_seconds: Their processor time for a decision.
    """

    digest: str
    holder: str
    best_known: float
    recourse: float
    best_known_on_validation: float | None = None
    recourse_on_validation: float | None = None
    lookahead: float | None = None
    lookahead_on_validation: float | None = None
    recourse_seconds: float | None = None
    lookahead_seconds: float | None = None


def pinned_scores(problem: str, digest: str) -> Pinned | None:
    """Return a problem's scores, or None if it is outside the suite or was changed."""
    if digest == TRANSFER.digest:
        return _pinned(TRANSFER_FILE).get(problem)
    pinned = _pinned(SUITE_FILE).get(problem)
    if pinned is None or pinned.digest != digest:
        return None
    return pinned


@cache
def _pinned(file: Path) -> dict[str, Pinned]:
    tables = tomllib.loads(file.read_text("utf-8"))
    return {problem: Pinned(**table) for problem, table in tables.items()}
