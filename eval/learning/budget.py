"""Reads and writes budgets, and says when in a budget a policy is scored."""

import math
import re
from decimal import Decimal

from rotation_env.support.errors import InputError, check_whole, shown, whole_if_equal

DEFAULT_BUDGET = 1_000_000
MAX_BUDGET = 1_000_000_000
TOLERANCE_PERCENT = 2  # by which a trial may miss its budget, either way
MILESTONES = 20  # besides the one at step 0

_MULTIPLIERS = {"": 1, "k": 1_000, "m": 1_000_000}
_WRITTEN_BUDGET = re.compile(
    r"(?P<number>[0-9]{1,20}(\.[0-9]{1,20})?(e[0-9]{1,2})?)(?P<suffix>[km]?)"
)


def parse_budget(budget: object) -> int:
    """Return the steps in a budget, which is a number or a text such as `50k`."""
    steps = _read_steps(budget) if isinstance(budget, str) else whole_if_equal(budget)
    return check_whole("the budget of steps", steps, 1, MAX_BUDGET)


def _read_steps(text: str) -> int:
    written = _WRITTEN_BUDGET.fullmatch(text.strip().lower().replace("_", ""))
    # Some write a hundred thousand as 100.000.
    if written is None or re.search(r"\.[0-9]{3}$", written[0]):
        raise InputError(
            "a budget is a number of steps, such as 50000, 50k or 1M; "
            f"got {shown(text)}"
        )
    # A float would not hold a number such as 1.1 exactly.
    steps = Decimal(written["number"]) * _MULTIPLIERS[written["suffix"]]
    if steps != int(steps):
        raise InputError(f"a budget is a whole number of steps; got {shown(text)}")
    return int(steps)


def budget_text(steps: int) -> str:
    """Write a budget as `parse_budget` reads it, as briefly as is exact."""
    if steps % 1_000_000 == 0:
        return f"{steps // 1_000_000}M"
    if steps % 1_000 == 0:
        return f"{steps // 1_000}k"
    return str(steps)


def ranked_steps(budget: int) -> range:
    """Return the numbers of steps with which a trial of this budget is ranked."""
    tolerance = budget * TOLERANCE_PERCENT // 100
    return range(budget - tolerance, budget + tolerance + 1)


def milestones_of(budget: int) -> list[int]:
    """Return the steps after which a trial's policy is scored, from 0 to the budget.

    They grow as squares, so they are denser early, when a learner improves fastest.
    """
    numbers = range(MILESTONES + 1)
    return [math.ceil(budget * number**2 / MILESTONES**2) for number in numbers]
