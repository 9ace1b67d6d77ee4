"""Which days an env plays, as its argument `days` and the option `scenario` choose.

A pool is either a *stream*, whose days are drawn from their 64-bit ids (see
`rotation_env.days.streams`), or a list of *recorded* days. A *scenario* counts the
pool's days from 0. Inside the engine a day is known by its *number*, which is its id in
a stream, and its index among recorded days.
"""

import base64
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from rotation_env.days.guard import check_stream
from rotation_env.days.recorded import load_days
from rotation_env.days.scenarios import Scenarios
from rotation_env.days.streams import DAY_STREAMS, MAX_SCENARIO, day_id
from rotation_env.problems.problem import Problem
from rotation_env.problems.recipe import Recipe
from rotation_env.support import Array
from rotation_env.support.errors import InputError, check_choice, check_whole, shown

# A stream's name, a file's path, recorded days, or what `as_json` makes of them.
DaySource = str | os.PathLike[str] | Scenarios | Mapping[str, Any]

ANY_DAY = np.iinfo(np.uint64).max  # in place of a day's number: leave it to chance

# Minari, a library for offline RL, hands its recorder's own option on to the env.
_RESET_OPTIONS = ("scenario", "start", "minari_autoseed")

_DEMANDS_KEY = "float64"  # in the JSON form of recorded days
_DEMANDS_TYPE = "<f8"  # little-endian, whatever the machine


class DayPool:
    """The days that an env may play.

    Args:
        source: The env's problem, or its recipe for problems.
        days: The env's argument of that name.
        shape: The shape of one day's demands, which is (hours, lifts, 3).

    Attributes:
        stream: The stream's name, or None for recorded days.
        scenarios: The recorded days, or None for a stream.
    """

    def __init__(
        self, source: Problem | Recipe, days: DaySource, shape: tuple[int, ...]
    ) -> None:
        self.stream: str | None = None
        self.scenarios: Scenarios | None = None
        if isinstance(days, str) and days in DAY_STREAMS:
            self.stream = days
        else:
            self.scenarios = _recorded_days(source, days, shape)

    def choose(self, options: Mapping[str, Any] | None, envs: int) -> Array | None:
        """Check a reset's options, and return the days that they ask for.

        Returns:
            A day's number or `ANY_DAY` for each env, shape (envs,). It is None if the
            options name no scenario.
        """
        if not options:
            return None
        for key in options:
            check_choice("a reset option", key, _RESET_OPTIONS)
        chosen = options.get("scenario")
        if chosen is None:
            return None
        if options.get("start") is not None:
            raise InputError(
                "a day has either a scenario or a start, "
                "since a start's hidden hours are drawn afresh"
            )
        scenarios = list(chosen) if np.ndim(chosen) == 1 else [chosen] * envs
        if len(scenarios) != envs:
            raise InputError(
                f"scenario must be one number, or one for each of {envs} envs; "
                f"got {shown(chosen)}"
            )

        first_number, last_scenario = self._numbering()
        numbers = []
        for scenario in scenarios:
            if scenario is None:
                numbers.append(ANY_DAY)
            else:
                offset = check_whole("scenario", scenario, 0, last_scenario)
                numbers.append(first_number + offset)
        return np.array(numbers, np.uint64)

    def _numbering(self) -> tuple[int, int]:
        """Return the number of scenario 0, and the last scenario."""
        if self.scenarios is not None:
            return 0, len(self.scenarios) - 1
        return day_id(str(self.stream), 0), MAX_SCENARIO

    def check_access(self, starting: Array, chosen: Array | None) -> None:
        """Refuse to start test days in a mask of envs, where the guard forbids them."""
        if self.scenarios is not None:
            check_stream(self.scenarios.source)
        elif self.stream != "protocol":
            check_stream(str(self.stream))
        elif chosen is not None and (chosen[starting] != ANY_DAY).any():
            check_stream(self.stream)

    def pick(self, days: Array, envs: Array) -> None:
        """Turn random training days into random days of the pool, in place.

        The stream `protocol` is the test set, so chance never picks one of its days.
        There the training days stay as they are.

        Args:
            days: Each env's day, shape (envs,).
            envs: A mask of the envs that hold the id of a training day, shape (envs,).
        """
        if self.scenarios is not None:
            days[envs] %= np.uint64(len(self.scenarios))
        elif self.stream != "protocol":
            # Keep the id's random low bits as the scenario, under this stream's bits.
            scenarios = days[envs] & np.uint64(MAX_SCENARIO)
            days[envs] = scenarios | np.uint64(day_id(str(self.stream), 0))


class TrainingDays(DayPool):
    """The pool of a copy of an env. Any numbered day might be the original's own."""

    def __init__(self) -> None:
        self.stream = "protocol"  # under which chance picks training days
        self.scenarios = None

    def _numbering(self) -> tuple[int, int]:
        raise InputError(
            "a copy of an env plays no scenario, which would show it the original's "
            "days; make another env with gym.make, or copy one before its first reset"
        )


def as_json(days: Scenarios) -> dict[str, str]:
    """Encode recorded days as text for Gymnasium's `EnvSpec`. It is a valid `days`."""
    arrays = {_DEMANDS_KEY: days.demands.astype(_DEMANDS_TYPE)}
    if days.problem.disrupted:
        arrays["stopped"] = days.stopped
        arrays["present"] = days.present
    encoded = {
        name: base64.b64encode(array.tobytes()).decode()
        for name, array in arrays.items()
    }
    return encoded | {"source": days.source}


def _from_json(
    problem: Problem, encoded: Mapping[str, Any], shape: tuple[int, ...]
) -> Scenarios:
    """Undo `as_json`, for days whose demands have this shape."""

    def decoded(name: str, dtype: Any) -> Array:
        return np.frombuffer(base64.b64decode(encoded[name]), dtype)

    try:
        demands = decoded(_DEMANDS_KEY, _DEMANDS_TYPE).reshape(-1, *shape)
        days, hours = demands.shape[:2]
        events = [
            decoded(name, bool).reshape(days, hours, -1)
            for name in ("stopped", "present")
            if name in encoded
        ]
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the days in this spec are damaged, or of another problem: {error}"
        ) from None
    source = str(encoded.get("source", "recorded"))
    return Scenarios(problem, demands.copy(), source, *events)


def _recorded_days(
    source: Problem | Recipe, days: DaySource, shape: tuple[int, ...]
) -> Scenarios:
    """Load a `days` argument that names no stream, or refuse it."""
    choices = ", ".join(DAY_STREAMS)
    if isinstance(source, Problem):  # generated problems have no recorded days
        if isinstance(days, str | os.PathLike):
            return load_days(source, days)
        if isinstance(days, Scenarios):
            return days.of_problem(source)  # checks them against this problem
        if isinstance(days, Mapping) and _DEMANDS_KEY in days:
            return _from_json(source, days, shape)
        choices += ", a CSV file's path, or a Scenarios"
    raise InputError(f"days must be one of {choices}; got {shown(days)}")
