"""Rules, by which a worker's load depends on what they did earlier in the day.

A *load* is the JSI that one hour adds. A worker's *place* is their task, or `REST`.
`Handover` is the one rule that is built in, and users subclass `Rule` for others. The
forecast, the even pace and `Scenarios.jsi` are all of the loads before any rule.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rotation_env.support import Array
from rotation_env.support.errors import InputError, check_whole, shown
from rotation_env.support.text import described

REST = -1
MAX_MEMORY = 256  # numbers for each worker
MEMORY_LIMIT = 1e6  # each lies within plus or minus this


class Rule:
    """Changes each hour's loads. Subclass it, and give an instance to a `Problem`.

    A rule sees a batch of days, and must treat each day by itself. It draws no random
    numbers, and keeps all that it remembers in `memory`, which the observation shows.

    Example:
        >>> class Tiring(Rule):
        ...     memory = 1
        ...
        ...     def __call__(self, loads, places, memory):
        ...         loads = loads * (1 + 0.1 * memory[..., 0])
        ...         return loads, 0.8 * memory + loads[..., None]

    Attributes:
        memory: How many numbers each worker carries through the day, up to 256. They
            start at 0, and must stay within a million of it. They are shown unscaled,
            so a network learns best if they are near 1.
    """

    memory: int = 0

    def __call__(
        self, loads: Array, places: Array, memory: Array
    ) -> tuple[Array, Array]:
        """Return the JSI that this hour does add, and the next memory.

        Args:
            loads: The JSI that it would add without the rule, shape (days, workers).
            places: Each worker's task, or -1 at rest or away, shape (days, workers).
            memory: What the last hour returned, shape (days, workers, `self.memory`).
        """
        raise NotImplementedError

    def __init_subclass__(cls) -> None:
        """Keep `@dataclass` from writing an `__eq__`, which would fail on arrays."""
        cls.__eq__ = cls.__eq__  # type: ignore[method-assign]

    def __eq__(self, other: object) -> bool:
        """Compare by value, so that a problem equals its copy in another process."""
        if not isinstance(other, Rule) or type(other) is not type(self):
            return False
        return rule_text(self) == rule_text(other)

    def __hash__(self) -> int:
        return hash(type(self))


class Handover(Rule):
    """Whoever is new to a task gets 1 + its `handover` times the load.

    A worker's memory has a 1 for each task that they did not have in the hour before.
    It starts at 0, so the first hour has no handover.
    """

    def __init__(self, handovers: Sequence[float]) -> None:
        self.handovers = np.array(handovers, np.float64)  # (tasks,)
        self.memory = len(handovers)

    def __call__(
        self, loads: Array, places: Array, memory: Array
    ) -> tuple[Array, Array]:
        """Charge those who are new, and remember who has which task."""
        # Whoever rests reads the last task here, but has no load to multiply.
        is_new = np.take_along_axis(memory, places[..., None], axis=-1)[..., 0]
        loads = loads * (1 + self.handovers[places] * is_new)
        return loads, places[..., None] != np.arange(self.memory)


def check_rule(rule: Any) -> None:
    """Refuse anything but an instance of a `Rule` that can be called."""
    if isinstance(rule, type) and issubclass(rule, Rule):
        raise InputError(f"rule must be an instance: write {rule.__name__}()")
    if not isinstance(rule, Rule) or type(rule).__call__ is Rule.__call__:
        raise InputError(
            "rule must be an instance of a subclass of rotation_env.Rule that defines "
            f"__call__; got {shown(rule)}"
        )
    check_whole(f"{type(rule).__name__}.memory", rule.memory, 0, MAX_MEMORY)


def rule_text(rule: Rule) -> str:
    """Describe a rule by its class's name and its attributes, alike in any process."""
    return f"{described(rule)} {rule.memory}"


def apply_rule(
    rule: Rule, loads: Array, places: Array, memory: Array
) -> tuple[Array, Array]:
    """Call a rule on copies of these arrays, and refuse a faulty answer."""
    answer = rule(loads.copy(), places.copy(), memory.copy())
    name = f"the rule {type(rule).__name__}"
    try:
        new_loads, new_memory = (np.asarray(part, np.float64) for part in answer)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must return two arrays, the loads and the memory; "
            f"got {shown(answer)}"
        ) from None

    if (new_loads.shape, new_memory.shape) != (loads.shape, memory.shape):
        raise InputError(
            f"{name} must return loads of the shape {loads.shape} and memory of the "
            f"shape {memory.shape}; got {new_loads.shape} and {new_memory.shape}"
        )
    is_valid = (new_loads >= 0) & (new_loads < np.inf)  # NaN fails both
    if not is_valid.all():
        raise InputError(
            f"{name} returned a load of {new_loads[~is_valid][0]}; "
            "a load must be finite, and neither negative nor NaN"
        )
    is_valid = np.abs(new_memory) <= MEMORY_LIMIT
    if not is_valid.all():
        raise InputError(
            f"{name} returned a memory of {new_memory[~is_valid][0]}; "
            f"it must lie within ±{MEMORY_LIMIT:,.0f}, and not be NaN"
        )
    return new_loads, new_memory


def replay_rule(rule: Rule, loads: Array, places: Array) -> tuple[Array, Array]:
    """Apply a rule from the start of some days, shape (days, hours, workers).

    Returns:
        The loads under the rule, and the memory before the first hour and after each
        hour, shape (days, hours + 1, workers, numbers).
    """
    days, hours, workers = loads.shape
    ruled = np.empty(loads.shape)
    memory = np.zeros((days, hours + 1, workers, rule.memory))
    for hour in range(hours):
        ruled[:, hour], memory[:, hour + 1] = apply_rule(
            rule, loads[:, hour], places[:, hour], memory[:, hour]
        )
    return ruled, memory


def places_of(assignments: Array, workers: int) -> Array:
    """Turn each task's worker, shape (..., tasks), into places, (..., workers)."""
    *batch, tasks = assignments.shape
    places = np.full((*batch, workers), REST)
    np.put_along_axis(places, assignments, np.arange(tasks), axis=-1)
    return places
