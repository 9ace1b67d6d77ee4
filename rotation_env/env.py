"""The Gymnasium environments. The docstring of `JobRotationEnv` is their manual.

This file is their Gymnasium interface, and `engine/mdp.py` is the decision process.
`vector.py` has the same envs for a batch of days.
"""

import copy
import hashlib
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from enum import Enum
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from rotation_env.days.scenarios import Scenarios
from rotation_env.engine.day_pool import DaySource, as_json
from rotation_env.engine.mdp import REWARD
from rotation_env.engine.simulator import Simulator
from rotation_env.ergonomics.objectives import Objective
from rotation_env.problems.problem import Problem
from rotation_env.problems.problem_file import ProblemSource, load_problem
from rotation_env.problems.recipe import Recipe
from rotation_env.rendering import RENDER_MODES, check_render_mode, render_day
from rotation_env.support import Array

# After every step of any env in this process, each of these is called with the env and
# the number of hours that it worked. This is how a trial counts steps.
STEP_WATCHERS: list[Callable[[Any, int], None]] = []

INFO_KEYS = (
    "jsi",
    "max_lost_days",
    "total_lost_days",
    "projected_lost_days",
    "repaired",
)
_UNKNOWN_SEED = -1  # Gymnasium's `np_random_seed` for a generator that was handed in


class SimulatedEnv:
    """What the single and the vector envs share. It comes before Gymnasium's class.

    Attributes:
        layout: Names the parts of an observation.
        reward_name: The argument `reward`.
        forecast: Whether the observation shows the forecast.
        branched: Whether the env has served as a model: it is a copy of one that had
            been reset, or it has been given the option `start`.
    """

    def __init__(self, simulator: Simulator, render_mode: str | None) -> None:
        self.simulator = simulator
        self.layout = simulator.layout
        self.reward_name = simulator.reward
        self.forecast = simulator.forecast
        self.render_mode = check_render_mode(render_mode)
        self.branched = False
        self._started = False  # whether the env has ever been reset
        self._spec: EnvSpec | None = None
        self.seed_copies(os.urandom(16))

    @property
    def spec(self) -> EnvSpec | None:
        """The arguments that make this env again, in a form that survives JSON."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            arguments = {name: _for_json(value) for name, value in spec.kwargs.items()}
            spec = replace(spec, kwargs=arguments)
        self._spec = spec

    @property
    def np_random(self) -> np.random.Generator:
        """The generator of the days to come. Setting it redraws all that is hidden."""
        return super().np_random  # type: ignore[misc]

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random = generator
        self._np_random_seed = _UNKNOWN_SEED
        self.seed_copies(repr(generator.bit_generator.state).encode())
        if self._started:
            streams = generator.bit_generator.random_raw(self.simulator.size)
            self.simulator.streams[:] = streams
            self.simulator.redraw_hidden()
            # That advanced the streams, but the next day follows the generator alone.
            self.simulator.streams[:] = streams

    def seed_copies(self, seed: bytes) -> None:
        """Fix the futures that this env's next copies get. Its own days are unmoved."""
        self._copy_seed = seed
        self._copies_made = 0

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Return a copy that keeps what has been revealed, and draws the rest anew."""
        for constant in (self._spec, *self.simulator.constants()):
            memo[id(constant)] = constant
        twin = memo[id(self)] = copy.copy(self)
        vars(twin).update(copy.deepcopy(vars(twin), memo))

        self._copies_made += 1
        hashed = hashlib.sha256(b"%d %b" % (self._copies_made, self._copy_seed))
        twin.np_random = np.random.default_rng(int.from_bytes(hashed.digest(), "big"))
        if self._started:
            twin._leave_days()
        return twin

    def _leave_days(self) -> None:
        """Cut a copy off from the argument `days`, which has the original's day."""
        self.branched = True
        self.simulator.leave_pool()
        if self._spec is not None:
            arguments = self._spec.kwargs.copy()
            arguments.pop("days", None)
            self._spec = replace(self._spec, kwargs=arguments)

    def _begin_days(
        self, starting: Array, options: Mapping[str, Any] | None, seed: Any
    ) -> None:
        """Reset a mask of envs."""
        # The options are checked first, so that a wrong one changes nothing.
        simulator = self.simulator
        chosen = simulator.pool.choose(options, simulator.size)
        known = simulator.read_start(options, starting)

        if seed is not None or not self._started:
            self._seed_streams(seed, starting)
            self.seed_copies(simulator.streams.tobytes())
        if known is None:
            simulator.reset(starting, chosen)
        else:
            simulator.start_from(starting, known)
            self.branched = True
        self._started = True

    def _seed_streams(self, seed: Any, starting: Array) -> None:
        """Seed `np_random`, and from it the streams that pick these envs' days."""
        super().reset(seed=seed)  # type: ignore[misc]
        streams = self.np_random.bit_generator.random_raw(len(starting))
        self.simulator.streams[starting] = streams[starting]

    def _check_started(self) -> None:
        if not self._started:
            raise gym.error.ResetNeeded("the day has not begun: call reset()")

    def _frame(self, mode: str, env: int) -> Any:
        self._check_started()
        return render_day(mode, self.simulator.day(env), self.simulator.schedule(env))


class RotationEnv(SimulatedEnv, gym.Env[Array, Any]):  # type: ignore[misc]
    """The base of both single environments, which plays a batch of one day.

    Attributes:
        repaired_hours: The hours of this day whose action was repaired, from 0.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 2}  # noqa: RUF012

    def __init__(self, simulator: Simulator, render_mode: str | None) -> None:
        super().__init__(simulator, render_mode)
        self.observation_space = simulator.layout.space()
        self.action_space = simulator.action_form.space
        self.repaired_hours: list[int] = []
        self._only_env = np.ones(1, bool)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start a day by chance, or as the option `scenario` or `start` says."""
        self._begin_days(self._only_env, options, seed)
        self.repaired_hours = []
        return self.simulator.observe()[0], single_info(self.simulator)

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Work one hour. The reward is in lost days, and the last hour terminates."""
        simulator = self.simulator
        hour = simulator.state.hour.item()
        if hour == simulator.hours or not self._started:
            reason = "is over" if self._started else "has not begun"
            raise gym.error.ResetNeeded(f"the day {reason}: call reset()")

        observation = simulator.step(action, batch=())[0]
        info = single_info(simulator)
        if info["repaired"]:
            self.repaired_hours.append(hour)
        for watch in STEP_WATCHERS:
            watch(self, 1)
        terminated = hour + 1 == simulator.hours
        return observation, simulator.figures.item(REWARD), terminated, False, info

    def render(self) -> Any:
        """Return the day so far, as text or as an image, shape (height, width, 3)."""
        return None if self.render_mode is None else self._frame(self.render_mode, 0)

    @property
    def problem(self) -> Problem:
        """The problem of the present day."""
        return self.simulator.problem(0)

    @property
    def schedule(self) -> Array:
        """Each task's worker so far, after any repair, shape (hours worked, tasks)."""
        return self.simulator.schedule(0)


class JobRotationEnv(RotationEnv):
    """`JobRotation-v1`: each hour, assign workers to lifting tasks, to avoid injuries.

    An episode is one day, and a step is one hour. A task consists of *lifts*, each with
    three *demands*: a weight, a frequency and a distance from the body. They are drawn
    each hour from the problem's ranges. The work adds to the Job Severity Index (JSI)
    of whoever does it, and adds less for a stronger worker.

    At the end of the day, each worker's JSI gives their *lost days*, a measure of the
    expected injuries. These rise slowly up to a JSI of 1.5, and then jump from about 14
    to about 51 at 1.6. So a good policy keeps everyone below that *cliff*.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("rotation_env:JobRotation-v1", problem="lifting-1")
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([2, 0, 3, 1])

    Args:
        problem: A bundled problem's name, a TOML file's path, or a `Problem`.
        information: The *level* of information, which is how much of the day the
            observation reveals. `historical` reveals no demands, `realtime` those of
            the past, `hour-ahead` the coming hour's too, and `known` the whole day's.
        objective: The day's score. `max` is the worst worker's lost days, and `total`
            is the sum over all workers. It may also be an `Objective` of your own.
        actions: The form of an action: `assignment`, `scores` or `index`.
        render_mode: None, `ansi` for a table in text, or `rgb_array` for an image.
        days: The days that the reset option `scenario` counts. It is one of
            `DAY_STREAMS`, or recorded days, as a CSV file's path or a `Scenarios`.
        forecast: Whether to show the problem in the layout of `RandomJobRotation-v1`,
            for an agent that was trained there.
        reward: `hourly`, `terminal` or `projected`. `JobRotation-v1` passes `hourly`,
            which is the one to learn from. The class's own default is that of
            `JobRotation-v0`, which differs from v1 in nothing else.

    Action:
        An action gives each task one worker, and the other workers rest.

        | `actions` | Space | Meaning |
        |---|---|---|
        | `assignment` | `MultiDiscrete([workers] * tasks)` | each task's worker |
        | `scores` | `Box(-1, 1, (workers * tasks,))` | a flat worker × task table |
        | `index` | `Discrete(assignments)` | a row of `legal_assignments` |

        Under `scores`, the legal assignment with the greatest total is played. Under
        the others, a task that asks for a worker who is taken, unqualified or absent
        gets another, and `info["repaired"]` is set. For exact action masks, use the
        wrapper `OneChoiceAtATime`. An action outside the space raises `InputError`.

    Observation:
        The observation is a flat float32 `Box`, with these parts in this order.
        `env.unwrapped.layout.split(observation)` returns them in natural units.

        | Part | Size | Shown at |
        |---|---|---|
        | `hour`, one-hot | hours + 1 | every level |
        | `jsi` | workers | all but `historical` |
        | `expected_jsi`, by the forecast | workers | `historical` |
        | `last_hour` | lifts × 3 | `realtime`, `hour-ahead` |
        | `coming_hour` | lifts × 3 | `hour-ahead` |
        | `whole_day` | hours × lifts × 3 | `known` |

        The last three are demands, as kg / 32, lifts a minute / 16 and cm / 32. A JSI
        is shown as 3d / (0.3 + abs(d)), where d is its lead over the *even pace*: the
        JSI that everyone would have by now if the expected load were shared evenly.

        In a *disrupted* problem, workers may leave, and tasks may stop and then catch
        up. Its demands are shown as drawn, before any stop or catch-up. These parts
        follow, as 0 or 1:

        | Part | Size | Shown at |
        |---|---|---|
        | `present`, in the coming hour | workers | every level |
        | `stopped`, in the coming hour | tasks | `realtime`, `hour-ahead` |
        | `catching_up`, in the coming hour | tasks | `realtime`, `hour-ahead` |
        | `day_present` | hours × workers | `known` |
        | `day_stopped` | hours × tasks | `known` |

        Under a `Rule` or handover, the last part is `memory`, of the size workers ×
        `problem.memory`. `historical` shows what the rule makes of mean loads.

    Reward:
        The reward is the hour's fall in `info["projected_lost_days"]`, which is
        potential-based reward shaping. The projection starts at a constant of the
        problem and ends at the day's score, so the return is that constant minus the
        score. Train with `gamma=1`. `engine/reward.py` defines the three projections.

    Start and end:
        A day starts at hour 0, and with no JSI. Its last hour is `terminated`, and
        nothing is ever `truncated`.

        `reset(options={"scenario": k})` plays day k of `days`. A plain `reset()` picks
        one of `days` by chance, and `reset(seed=s)` seeds those picks. The default
        stream `protocol` is the benchmark's test set, so there a plain reset draws a
        training day instead, which is in none of the streams.

    Planning:
        `copy.deepcopy(env)` is an honest model. It keeps what the level has revealed,
        and draws the rest afresh (determinization), each copy in its own way. Its later
        days are training days, and it refuses the option `scenario`. A copy that is
        made before the first reset is simply a new env, and a pickle is exact.

        `reset(options={"start": observation})` makes a model from an observation. It
        begins where that stands, and draws afresh all that it does not reveal.

    Info:
        Like the reward, the info is for the experimenter, and is the same at every
        level. A policy that reads it may know more than its level allows.

        | Key | Meaning |
        |---|---|
        | `jsi` | each worker's JSI so far, shape (workers,) |
        | `max_lost_days` | the worst worker's lost days at that JSI |
        | `total_lost_days` | all workers' lost days at that JSI |
        | `projected_lost_days` | the projected score, and at the end the score itself |
        | `repaired` | whether the hour's action was repaired |
    """

    def __init__(
        self,
        problem: ProblemSource = "lifting-1",
        information: str = "realtime",
        objective: str | Objective = "max",
        actions: str = "assignment",
        render_mode: str | None = None,
        days: DaySource = "protocol",
        forecast: bool = False,
        reward: str = "projected",
    ) -> None:
        source = load_problem(problem)
        simulator = Simulator(
            source, 1, information, objective, actions, days, forecast, reward
        )
        super().__init__(simulator, render_mode)


class RandomJobRotationEnv(RotationEnv):
    """`RandomJobRotation-v1`: `JobRotation-v1` on a new generated problem each day.

    Each problem's load puts the crew near the cliff. The reward, the info and the
    arguments that are not listed here are those of `JobRotationEnv`.

    Args:
        workers: The number of workers in every problem.
        tasks: The number of tasks.
        hours: The number of hours in a day.
        skill_levels: The number of different skills, from 1 to 10. The crew can always
            cover the tasks.
        days: One of `DAY_STREAMS`. A scenario fixes the problem as well as its demands.
        disruptions: The chances of disruptions in every problem, such as
            `{"breakdown": 0.1, "repair": 0.5}`. See `Task` and `Worker` for the names.

    Action:
        The actions are those of `JobRotation-v1`. But `index` counts all assignments,
        whatever the skills, and one in which a worker lacks a skill is repaired.

    Observation:
        The observation is that of `JobRotation-v1`, with the problem's forecast after
        the demands and before any stops and absence:

        | Part | Size | In the flat vector |
        |---|---|---|
        | `mean` | hours × workers × tasks | the mean JSI of an hour's work, × hours |
        | `spread` | hours × workers × tasks | its standard deviation, × hours |
        | `qualified` | workers × tasks | 0 or 1 |
        | `pace` | hours + 1 | the even pace, in JSI |

        An hour that is revealed in advance shows its real JSI, and a `spread` of 0.
    """

    def __init__(
        self,
        workers: int = 4,
        tasks: int = 4,
        information: str = "realtime",
        objective: str | Objective = "max",
        actions: str = "assignment",
        render_mode: str | None = None,
        days: str = "protocol",
        hours: int = 8,
        skill_levels: int = 1,
        disruptions: Mapping[str, Any] | None = None,
        reward: str = "projected",
    ) -> None:
        recipe = Recipe(workers, tasks, hours, skill_levels=skill_levels)
        recipe = recipe.with_disruptions(disruptions)
        simulator = Simulator(
            recipe, 1, information, objective, actions, days, True, reward
        )
        super().__init__(simulator, render_mode)


def single_info(simulator: Simulator) -> dict[str, Any]:
    """Return the info of a batch of one day."""
    (worst,), (total,), (projected,), _ = simulator.figures.tolist()
    return {
        "jsi": simulator.state.jsi[0].copy(),
        "max_lost_days": worst,
        "total_lost_days": total,
        "projected_lost_days": projected,
        "repaired": simulator.repaired.item(),
    }


def _for_json(argument: Any) -> Any:
    """Convert an env's argument to an equivalent one that JSON can hold."""
    if isinstance(argument, os.PathLike):
        return os.fspath(argument)
    if isinstance(argument, Scenarios):
        return as_json(argument)
    if isinstance(argument, Enum):
        return argument.value
    if isinstance(argument, np.generic):
        return argument.item()
    return argument
