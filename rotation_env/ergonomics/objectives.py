"""The objectives: how the lost days of a crew's workers become one score for the day.

To add one, subclass `Objective`. An env takes an instance as its argument `objective`.
Put the instance in `_OBJECTIVES`, and the commands and the tables take its name too. A
method whose mathematics holds only for some objectives calls `require_objective`, and
so refuses the new one.

Add a new objective, and do not edit one of the two here. The env's kernels and the
stored results have those two built in.
"""

from collections.abc import Collection
from typing import Any, SupportsIndex

from rotation_env.ergonomics.injury import lost_days
from rotation_env.support import Array
from rotation_env.support.errors import InputError, check_choice


class Objective:
    """A score for a day, in lost days. Lower is better.

    Attributes:
        name: What a user passes as `objective`.
        description: What the tables and the plots call the score.
    """

    name: str
    description: str

    def combine(self, worker_lost_days: Array) -> Array:
        """Turn lost days of the shape (..., workers) into scores, shape (...)."""
        raise NotImplementedError

    def score(self, jsi: Array) -> Array:
        """Score finished days from each worker's JSI, shape (..., workers) to (...)."""
        return self.combine(lost_days(jsi))

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Pickle and copy a listed objective by name, so that `is` still knows it."""
        if self in _OBJECTIVES.values():
            return objective_named, (self.name,)
        return super().__reduce_ex__(protocol)


class WorstWorker(Objective):
    """The lost days of whoever has the most, as in the 2004 report's Model I."""

    name = "max"
    description = "the worst worker's lost days"

    def combine(self, worker_lost_days: Array) -> Array:
        """Return the greatest along the last axis."""
        return worker_lost_days.max(axis=-1)


class CrewTotal(Objective):
    """The lost days of all workers together, as in the 2004 report's Model II."""

    name = "total"
    description = "the crew's total lost days"

    def combine(self, worker_lost_days: Array) -> Array:
        """Return the sum along the last axis."""
        return worker_lost_days.sum(axis=-1)


WORST_WORKER = WorstWorker()
CREW_TOTAL = CrewTotal()

_OBJECTIVES = {objective.name: objective for objective in (WORST_WORKER, CREW_TOTAL)}
OBJECTIVES = tuple(_OBJECTIVES)
DEFAULT_OBJECTIVE = WORST_WORKER.name


def objective_named(name: str) -> Objective:
    """Return the objective of this name. An unknown name is refused."""
    return _OBJECTIVES[check_choice("objective", name, OBJECTIVES)]


def as_objective(objective: str | Objective) -> Objective:
    """Return an objective that is given as an instance or by its name."""
    if isinstance(objective, type) and issubclass(objective, Objective):
        raise InputError(f"objective must be an instance: write {objective.__name__}()")
    return objective if isinstance(objective, Objective) else objective_named(objective)


def require_objective(
    name: str, served: Collection[Objective], method: str
) -> Objective:
    """Return the objective of this name, or refuse it if `method` cannot serve it."""
    objective = objective_named(name)
    if objective not in served:
        names = " or ".join(repr(each.name) for each in served)
        raise InputError(f"{method} serves the objective {names} only; got {name!r}")
    return objective
