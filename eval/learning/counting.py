"""All the counting of a trial's steps, and the envs that a trial hands out.

Every env of ours tells `_count_step` of its steps. They count for the trial that made
the env, and for any trial whose `with` block is open. The counter also notices when an
env or a rule serves as a model of the problem.
"""

import inspect
import operator
import os
import threading
import traceback
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NoReturn, Self

import numpy as np
from gymnasium import spaces

from eval.learning.seeds import Seeds
from rotation_env import InputError, JobRotationEnv, Problem, Rule
from rotation_env.engine.reward import DEFAULT_REWARD
from rotation_env.env import STEP_WATCHERS, RandomJobRotationEnv
from rotation_env.support import Array
from rotation_env.vector import JobRotationVectorEnv, RandomJobRotationVectorEnv

OTHER_PROCESS = (
    "a trial counts steps in its own process only, so envs cannot be saved or go to "
    "another one, as under SubprocVecEnv or AsyncVectorEnv. "
    "Use `trial.make_vec(n)` or `trial.make_sb3(n)`, which are faster too"
)

# These call a rule to play a day, to draw it or to score it.
_OUR_USERS_OF_RULES = (
    "rotation_env.engine",
    "rotation_env.rendering",
    "eval.statistics",
)

_open_counters: list["StepCounter"] = []
# The counter whose policy this thread is scoring. Other threads may train meanwhile.
_scoring_for: ContextVar["StepCounter | None"] = ContextVar("scoring_for", default=None)
_in_factory = ContextVar("in_factory", default=False)


class StepCounter:
    """Counts one trial's steps.

    Attributes:
        steps: The hours that have been simulated.
        rewards: The names of the rewards that those hours paid.
        model_use: How the learner has used the problem as a model, or "" if it has not.
        thread: The thread in which the trial's `with` block is open, or None.
        held_out: The names of the problems on which no env may step.
    """

    def __init__(self, budget: int) -> None:
        self.steps = 0
        self.rewards: set[str] = set()
        self.model_use = ""
        self.thread: int | None = None
        self.held_out: tuple[str, ...] = ()
        self._budget = budget
        self._process = os.getpid()
        self._name = uuid.uuid4().hex
        self._lock = threading.Lock()
        if _count_step not in STEP_WATCHERS:
            STEP_WATCHERS.append(_count_step)

    def add(self, hours: int) -> None:
        """Count simulated hours, and stop a learner that has run away."""
        self.check_process()
        with self._lock:
            self.steps += hours
        if hours and self.steps >= 2 * self._budget:
            raise InputError(
                f"the learner has taken {self.steps:,} steps, at least twice its "
                f"budget of {self._budget:,}. Stop when `trial.finished`; the steps of "
                "an env for evaluation count too, and `trial.report` is free"
            )

    def add_brought_by(self, model: Any, problem: Problem) -> None:
        """Count what a Stable-Baselines3 model learned from before this trial saw it.

        The model gets a stamp, which its `.zip` keeps, since `learn` may reset
        `num_timesteps`. It says how many steps went into it, and who has counted them.
        """
        stamped_steps, counted_by = getattr(model, "counted_by_trial", (0, []))
        timesteps = model.num_timesteps
        if model._n_updates and not (timesteps or stamped_steps or self.steps):
            raise InputError(
                "this model has been trained before, and `learn` has reset its count "
                "of steps; pass `reset_num_timesteps=False`"
            )
        # A model that picks one worker at a time has a timestep for each choice.
        if getattr(model.action_space, "n", None) == len(problem.workers):
            timesteps //= len(problem.tasks)

        counters = _with_those_around(self)
        for counter in counters:
            if counter._name not in counted_by:
                counter.add(max(stamped_steps, timesteps - counter.steps))
        model.counted_by_trial = [self.steps, [each._name for each in counters]]

    def check_process(self) -> None:
        """Refuse to go on in a forked process, whose steps the trial would miss."""
        if os.getpid() != self._process:
            raise InputError(OTHER_PROCESS)

    def note_model_use(self, how: str) -> None:
        """Record that the learner is model-based. The first reason is kept."""
        self.model_use = self.model_use or how

    @contextmanager
    def counting_all_envs(self) -> Iterator[None]:
        """Count the steps of every env in the process, within the block."""
        self.thread = threading.get_ident()
        _open_counters.append(self)
        try:
            yield
        finally:
            _open_counters.remove(self)
            self.thread = None

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Count none of this thread's steps, while the block scores a policy."""
        token = _scoring_for.set(self)
        try:
            yield
        finally:
            _scoring_for.reset(token)

    def __deepcopy__(self, memo: dict[int, Any]) -> "StepCounter":
        return self

    def __reduce__(self) -> NoReturn:
        raise InputError(OTHER_PROCESS)


@contextmanager
def without_steps() -> Iterator[None]:
    """Refuse this thread's steps, while a trial's factory makes a policy."""
    token = _in_factory.set(True)
    try:
        yield
    finally:
        _in_factory.reset(token)


def _count_step(env: Any, hours: int) -> None:
    if _in_factory.get():
        raise InputError(
            "a factory may step no env: it is scored with no more training"
        )
    scoring_for = _scoring_for.get()
    if scoring_for:
        counters = [scoring_for]
    elif isinstance(env, _OfTrial):
        counters = _with_those_around(env._counter)
    else:
        counters = list(_open_counters)

    problem_name = getattr(env.simulator.source, "name", None)
    for counter in counters:
        if problem_name in counter.held_out:
            raise InputError(
                f"{problem_name} is a test problem of this trial, so no env may play "
                "it. Train on the random crews of `trial.make_vec`"
            )
        if env.forecast:
            counter.note_model_use("its observations hold the problem's forecast")
        if env.branched:
            counter.note_model_use(
                "it steps a copy of an env, or starts days from states of its choice"
            )
        if not scoring_for:
            counter.rewards.add(env.reward_name)
            counter.add(hours)


def _with_those_around(own: StepCounter) -> list[StepCounter]:
    """Return who pays for a run's steps. Runs in two threads are apart."""
    around = [each for each in _open_counters if own.thread in (None, each.thread)]
    return around if own in around else [own, *around]


def watch_calls_of(kind: type[Rule]) -> None:
    """Have the open trials notice when a learner or its policy calls such a rule."""
    method = inspect.getattr_static(kind, "__call__")
    if not isinstance(method, _WatchedCall):
        kind.__call__ = _WatchedCall(method)  # type: ignore[assignment]


class _WatchedCall:
    """A descriptor in place of a rule's `__call__`. It hands on the method itself."""

    def __init__(self, method: Any) -> None:
        self._method = method

    def __get__(self, rule: Rule | None, kind: type) -> Any:
        scoring_for = _scoring_for.get()
        counters = [scoring_for] if scoring_for else list(_open_counters)
        if rule is not None and counters and not _is_called_by_us():
            for counter in counters:
                counter.note_model_use("it calls the problem's rule")
        return self._method.__get__(rule, kind)

    def __reduce__(self) -> tuple[Any, ...]:
        # A notebook's class is pickled whole, as into a model's `.zip`.
        return operator.getitem, ([self._method], 0)


def _is_called_by_us() -> bool:
    frames = traceback.walk_stack(inspect.currentframe())
    modules = (frame.f_globals.get("__name__", "") for frame, _ in frames)
    return any(module.startswith(_OUR_USERS_OF_RULES) for module in modules)


class _OfTrial:
    """Makes an env of ours play a trial's own training days."""

    _started: bool  # whether it was ever reset

    def __init__(
        self, counter: StepCounter, seeds: Seeds, given: dict[str, Any], **fixed: Any
    ) -> None:
        for name in ("problem", "days"):
            if name in given:
                raise InputError(
                    "a trial chooses the problems and the days of its envs, "
                    f"so `{name}` cannot be given"
                )
        counter.check_process()
        super().__init__(**fixed, **{"reward": DEFAULT_REWARD} | given)
        self._counter = counter
        self._seeds = seeds
        self._take_default_seed()

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start training days. A reset is no step."""
        if (options or {}).get("scenario") is not None:
            raise InputError(
                "the option `scenario` would play a test day, "
                "and a trial's envs are for training days"
            )
        if isinstance(seed, Sequence | np.ndarray):
            seed = [self._seed_for(given, env) for env, given in enumerate(seed)]
        else:
            seed = self._seed_for(seed)
        return super().reset(seed=seed, options=options)  # type: ignore[misc]

    def _seed_for(self, given: int | None, env: int = 0) -> int | None:
        if given is not None:
            return self._seeds.in_place_of(given)
        return None if self._started else self._default_seed + env

    def _take_default_seed(self) -> None:
        self._default_seed = self._seeds.for_new_env()
        for space in vars(self).values():
            if isinstance(space, spaces.Space):
                space.seed(self._default_seed)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = super().__deepcopy__(memo)  # type: ignore[misc]
        if not self._started:  # or all the copies would play the same days
            twin._take_default_seed()
        return twin


class TrialEnv(_OfTrial, JobRotationEnv):  # type: ignore[misc]
    """The env of `trial.make`."""


class TrialVectorEnv(_OfTrial, JobRotationVectorEnv):  # type: ignore[misc]
    """The env of `trial.make_vec`."""


class RandomTrialEnv(_OfTrial, RandomJobRotationEnv):  # type: ignore[misc]
    """The env of `trial.make` on the suite `transfer`."""


class RandomTrialVectorEnv(_OfTrial, RandomJobRotationVectorEnv):  # type: ignore[misc]
    """The env of `trial.make_vec` on the suite `transfer`."""
