"""The model that `matching-q` trains on: days of one problem, or of generated ones.

Every hour is drawn with two *outcomes*, which are antithetic draws. One is the day's
own. The other is its mirror image, in which each demand lies as far to the other side
of the middle of its range, and which is just as likely.

`learner.py` draws one `Round` at a time, and `targets.py` plays it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from agents.common.array_ops import AnyArray
from agents.matching_q.networks.disrupted import context_of
from baselines.search.encoding import with_rest
from baselines.search.exogenous_state import Situations
from rotation_env import Forecast, InputError, Problem, generate_problem, jsi_of
from rotation_env.days.disrupted import Moment
from rotation_env.days.streams import TRAINING_BIT, draw_days
from rotation_env.ergonomics.severity import hourly_severity
from rotation_env.problems.generator import arrays_from_keys
from rotation_env.problems.recipe import Recipe
from rotation_env.support import Array
from rotation_env.support.errors import check_number, located
from rotation_env.workplace.arrays import ProblemArrays, arrays_of

OUTCOMES = 2
OWN_OUTCOME = 0
LAST_HOUR_DRAWS = 8  # antithetic pairs; the last hour needs no network, so it has many

# Hours × workers × tasks, such as 8 × 64 × 64. A round holds as many numbers for each
# of thousands of states.
MOST_CELLS = 1 << 15

# Small generated problems come several in a round, up to this many workers × tasks.
_PAIRS_IN_A_ROUND = 256
_MOST_PROBLEMS_IN_A_ROUND = 8
_VALIDATION_PROBLEMS = 12  # of each size
_SIZE_KEYS = ("workers", "tasks", "hours", "skill_levels")

# An unusual round draws some of the generator's knobs between these wider limits.
_UNUSUAL_LIMITS = {
    "load": (1.0, 1.8),
    "variability": (0.03, 0.6),
    "timing": (-0.8, 0.9),
    "task_mix": (1.3, 8.0),
}
_CHANCE_OF_UNUSUAL_KNOB = 0.5

_SHARE_SETTINGS = ("exploration", "trace_decay", "unusual_share")
_POSITIVE_SETTINGS = (
    "noise",
    "huber_delta",
    "difference_weight",
    "learning_rate",
    "table_learning_rate",
)
_UNIFORMS_IN_A_ROW = 3  # a lift draws three demands, and a worker three kinds of event


class Round(NamedTuple):
    """The days of one round of training.

    Attributes:
        loads: JSI, shape (problems, hours, days, outcomes, workers, places).
        contexts: What else is known before each hour, after each outcome of the hour
            before, shape (problems, hours, days, outcomes, numbers). There are no
            numbers unless the problem is disrupted.
        last_loads: Many outcomes of the last hour, shape
            (problems, 1, days, outcomes, workers, places). It is None where hours are
            independent, since other days' last hours then serve.
    """

    loads: AnyArray
    contexts: AnyArray
    last_loads: AnyArray = None


class TrainingDays:
    """Draws rounds of days. No day or problem of theirs is in a test stream.

    Args:
        problem: The problem, or None to generate new problems for each round.
        settings: The learner's settings, which are checked here.
        last_hour_draws: How many antithetic pairs of outcomes a day's last hour has.

    Attributes:
        validation_problems: The problems on which the learner is validated.
    """

    def __init__(
        self,
        problem: Problem | None,
        settings: dict[str, Any],
        last_hour_draws: int = LAST_HOUR_DRAWS,
    ) -> None:
        _check_numbers(settings)
        self._problem = problem
        self._settings = settings
        self.last_hour_draws = last_hour_draws
        self._situations: Situations | None = None
        if problem is None:
            self._sizes = _checked_sizes("sizes", settings)
            self.validation_problems = _generate_validation_problems(settings)
        else:
            _check_cells(*problem.shape)
            self.validation_problems = [problem]
            if problem.disrupted:
                self._situations = Situations(problem)

    def draw(
        self, rng: np.random.Generator, states_left: int | None = None
    ) -> tuple[Forecast, Round]:
        """Return the forecasts of a stack of problems, and some days of each.

        The setting `days` says how many, unless fewer reach `states_left`.
        """
        if self._problem is None:
            problems = self._generate_problems(rng)
        else:
            problems = arrays_of(self._problem)
        forecasts = Forecast(*(getattr(problems, name) for name in Forecast._fields))

        days = self._settings["days"]
        if states_left is not None:
            count, hours, _, _ = problems.mean.shape
            days = min(days, math.ceil(states_left / (count * hours)))
        if self._situations is None:
            return forecasts, _independent_round(problems, days, rng)
        round_ = _disrupted_round(self._situations, days, self.last_hour_draws, rng)
        return forecasts, round_

    def _generate_problems(self, rng: np.random.Generator) -> ProblemArrays:
        """Generate a stack of problems, of one of the settings' sizes."""
        size = self._sizes[rng.integers(len(self._sizes))]
        knobs: dict[str, Any] = {}
        if rng.random() < self._settings["unusual_share"]:
            for name, (low, high) in _UNUSUAL_LIMITS.items():
                if rng.random() < _CHANCE_OF_UNUSUAL_KNOB:
                    knobs[name] = rng.uniform(low, high)

        fitting = _PAIRS_IN_A_ROUND // (size["workers"] * size["tasks"])
        count = min(max(fitting, 1), _MOST_PROBLEMS_IN_A_ROUND)
        return arrays_from_keys(Recipe(**size, **knobs), _training_keys(rng, count))


def _independent_round(
    problems: ProblemArrays, days: int, rng: np.random.Generator
) -> Round:
    """Draw days whose hours are independent."""
    loads_by_problem = []
    for index, ranges in enumerate(problems.ranges):
        demands = draw_days(ranges, _training_keys(rng, days))
        mirror_image = ranges.sum(axis=-1) - demands  # (days, hours, lifts, 3)
        outcomes = np.stack([demands, mirror_image], axis=-3)
        jsi = hourly_severity(problems.lifting(index), outcomes)
        by_day = _by_place(jsi.astype(np.float32))
        loads_by_problem.append(by_day.swapaxes(0, 1))  # hours before days
    loads = np.array(loads_by_problem)
    no_contexts = np.empty((*loads.shape[:4], 0))
    return Round(loads, no_contexts)


def _disrupted_round(
    situations: Situations, days: int, last_hour_draws: int, rng: np.random.Generator
) -> Round:
    """Draw disrupted days. Each hour's outcomes follow the day's own hour before."""
    hours = situations.problem.hours
    moment = situations.process.draw(_training_keys(rng, days)).before(0)
    first_context = context_of(situations.of(0, moment))
    contexts = [first_context.repeat(OUTCOMES, axis=1)]
    loads = []
    for hour in range(hours - 1):
        hour_loads, after = _disrupted_hour(situations, hour, moment, 1, rng)
        loads.append(hour_loads)
        contexts.append(context_of(situations.of(hour + 1, after)))
        moment = Moment(*(part[:, [OWN_OUTCOME]] for part in after))

    last_loads, _ = _disrupted_hour(situations, hours - 1, moment, last_hour_draws, rng)
    loads.append(last_loads[:, :OUTCOMES])  # only fills the shape
    return Round(np.array([loads]), np.array([contexts]), last_loads[None, None])


def _disrupted_hour(
    situations: Situations,
    hour: int,
    moment: Moment,
    draws: int,
    rng: np.random.Generator,
) -> tuple[Array, Moment]:
    """Draw outcomes of one hour of each day, and then add their mirror images.

    Returns:
        The loads, shape (days, 2 × draws, workers, places), and the moments that
        follow, whose leading axes are (days, 2 × draws).
    """
    problem = situations.problem
    process = situations.process
    days = len(moment.status)
    lifts = process.ranges.shape[1]

    rows = lifts + len(problem.workers)
    uniforms = rng.random((days, draws, rows, _UNIFORMS_IN_A_ROW))
    antithetic = np.concatenate([uniforms, 1 - uniforms], axis=1)
    for_demands, for_events = np.split(antithetic, [lifts], axis=2)
    after = process.after(moment, for_demands, for_events)

    demands = process.demands(hour, after.shares)
    speeds = process.disruptions.speeds(moment.status)
    return _by_place(jsi_of(problem, demands, speeds)), after


def _by_place(loads: Array) -> Array:
    """Add rest to loads of shape (..., workers, tasks), if there are spare workers."""
    workers, tasks = loads.shape[-2:]
    return with_rest(loads) if workers > tasks else loads


def _training_keys(rng: np.random.Generator, count: int) -> Array:
    """Draw keys of days or of problems, with the bit that no test stream has."""
    return rng.integers(2**63, size=count, dtype=np.uint64) | TRAINING_BIT


def _generate_validation_problems(settings: dict[str, Any]) -> list[Problem]:
    problems = []
    for size in _checked_sizes("validation_sizes", settings):
        for seed in range(_VALIDATION_PROBLEMS):
            problems.append(generate_problem(seed=seed, **size))
    return problems


def _check_numbers(settings: dict[str, Any]) -> None:
    for name, value in settings.items():
        if name in _SHARE_SETTINGS:
            check_number(name, value, 0, 1)
        elif name in _POSITIVE_SETTINGS:
            check_number(name, value, 1e-9, 1e4)


def _checked_sizes(name: str, settings: dict[str, Any]) -> list[dict[str, Any]]:
    """Convert a setting's list of sizes to the generator's keyword arguments."""
    listed = settings[name]
    with located(name):
        if not listed or not all(_is_size(size) for size in listed):
            raise InputError(f"it must be a list of [{', '.join(_SIZE_KEYS)}]")
        sizes = [dict(zip(_SIZE_KEYS, size, strict=True)) for size in listed]
        for size in sizes:
            recipe = Recipe(**size)
            _check_cells(recipe.hours, recipe.workers, recipe.tasks)
    return sizes


def _is_size(size: object) -> bool:
    return isinstance(size, list) and len(size) == len(_SIZE_KEYS)


def _check_cells(hours: int, workers: int, tasks: int) -> None:
    if hours * workers * tasks > MOST_CELLS:
        raise InputError(
            f"matching-q trains on up to {MOST_CELLS:,} hours × workers × tasks, "
            f"and this is {hours} × {workers} × {tasks}; "
            "`matching-q@any` plays larger crews without training"
        )
