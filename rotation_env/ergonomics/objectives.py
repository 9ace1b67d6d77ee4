"""The objectives: how the lost days of a crew's workers become one score for the day.

Two are built in. For another, subclass `Objective`, and pass an instance wherever an
objective's name is taken. Stored files hold only its name, and never its code. A method
whose mathematics holds only for some objectives calls `require_objective`.

Do not edit the two here. The env's kernels and the stored results have them built in.
"""

from collections.abc import Collection
from typing import Any, SupportsIndex

from rotation_env.ergonomics.injury import lost_days
from rotation_env.support import Array
from rotation_env.support.errors import InputError, check_choice, shown

_LONGEST_TEXT = 200  # characters of a name or a description


class Objective:
    """A score for a day, in lost days. Lower is better. A subclass defines `combine`.

    Example:
        >>> import numpy as np
        >>> class TwoWorst(Objective):
        ...     def combine(self, worker_lost_days):
        ...         return np.sort(worker_lost_days)[..., -2:].mean(axis=-1)

    Attributes:
        name: What stored results and checkpoints call it. By default its class's name.
        description: What the tables and the plots call the score.
    """

    name: str
    description: str

    def __init_subclass__(cls) -> None:
        """Give a subclass a name of its own, so that it never passes for its parent."""
        if "name" not in vars(cls):
            cls.name = cls.__name__
        if "description" not in vars(cls):
            cls.description = f"the lost days by {cls.__name__}"

    def combine(self, worker_lost_days: Array) -> Array:
        """Turn lost days of the shape (..., workers) into scores, shape (...)."""
        raise NotImplementedError

    def score(self, jsi: Array) -> Array:
        """Score finished days from each worker's JSI, shape (..., workers) to (...)."""
        return self.combine(lost_days(jsi))

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Pickle and copy a listed objective by name, so that `is` still knows it."""
        if _OBJECTIVES.get(self.name) is self:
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
    """Return an objective that is given by its name, or as an instance to check."""
    if isinstance(objective, type) and issubclass(objective, Objective):
        raise InputError(f"objective must be an instance: write {objective.__name__}()")
    if not isinstance(objective, Objective):
        return objective_named(objective)

    kind = type(objective)
    if kind.combine is Objective.combine:
        raise InputError(f"the objective {kind.__name__} must define `combine`")
    for attribute in ("name", "description"):
        text = getattr(objective, attribute)
        is_line = isinstance(text, str) and text.strip() and text.isprintable()
        if not is_line or len(text) > _LONGEST_TEXT:
            raise InputError(
                f"{kind.__name__}.{attribute} must be one line of 1 to {_LONGEST_TEXT} "
                f"characters; got {shown(text)}"
            )
    built_in = _OBJECTIVES.get(objective.name, objective)
    if type(built_in) is not kind:
        raise InputError(
            f"{kind.__name__} takes the name {objective.name!r} of a built-in "
            "objective; give it another `name`"
        )
    return built_in


def require_objective(
    objective: str | Objective, served: Collection[Objective], method: str
) -> Objective:
    """Return the objective, or refuse it if `method` cannot serve it."""
    objective = as_objective(objective)
    if not any(objective is each for each in served):
        names = " or ".join(repr(each.name) for each in served)
        raise InputError(
            f"{method} serves the objective {names} only; got {objective.name!r}"
        )
    return objective
