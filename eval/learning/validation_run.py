"""The training half of a trial: counted envs, and a learning curve.

The learner reports its policy as often as it likes, and the policy is played on
validation days when a milestone has been passed. `trial.py` adds the final scores.
"""

import copy
import time
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, NoReturn, Self

from gymnasium.vector import AutoresetMode

from agents.common.training import MAX_SEED, Metrics, Run
from eval.learning.budget import (
    DEFAULT_BUDGET,
    milestones_of,
    parse_budget,
    ranked_steps,
)
from eval.learning.counting import (
    OTHER_PROCESS,
    RandomTrialEnv,
    RandomTrialVectorEnv,
    StepCounter,
    TrialEnv,
    TrialVectorEnv,
    watch_calls_of,
)
from eval.learning.scoring import spec_of, validation_score
from eval.learning.seeds import Seeds
from eval.learning.transfer import (
    TEST_PROBLEMS,
    RandomCrews,
    Subject,
    objective_of,
    subject_of,
)
from eval.policies.policy_specs import is_model
from rotation_env import InputError, Objective, Problem, VectorOneChoiceAtATime
from rotation_env.days.guard import without_test_days
from rotation_env.ergonomics.objectives import DEFAULT_OBJECTIVE
from rotation_env.problems.problem_file import ProblemSource
from rotation_env.support.errors import check_whole, located

if TYPE_CHECKING:
    from agents.sb3.callbacks import TrialCallback
    from agents.vec_env import RotationVecEnv

_MAX_HOURS = 2**62


class ValidationRun(Run):
    """Counts a learner's steps, and scores its policy on validation days as it learns.

    It never plays a test day, so use it to tune settings. `Trial` adds final scores.

    Making one seeds the global generators of Python, NumPy and torch. Within its `with`
    block it also counts the steps of every other env, and refuses test days. Leaving
    the block ends the curve.

    It takes either a problem, or `suite="transfer"` to learn random crews. On a problem
    its `objective` may be `total`, or an `Objective` of your own.

    Attributes:
        objective: The `Objective` that scores it, and that its envs pay by default.
        seed: The training seed. Give it to the learner too.
        budget: The steps that the learner has. A step is one simulated hour of one day.
        ranked_steps: The range of steps with which a trial is ranked.
        learns_model: Whether `learn_model` was called.
        curve: The scores at the milestones so far.
        settings: The learner's settings, which a trial keeps with its scores: a dict,
            a dataclass or a namespace. Filling it is optional.
    """

    _seeds_when_made = True

    def __init__(
        self,
        problem: ProblemSource | RandomCrews | None = None,
        seed: int = 0,
        budget: int | str = DEFAULT_BUDGET,
        *,
        suite: str = "main",
        objective: str | Objective = DEFAULT_OBJECTIVE,
    ) -> None:
        super().__init__(curve=[])
        self.subject = subject_of(problem, suite)
        self.objective = objective_of(self.subject, objective)
        self.seed = check_whole("seed", seed, 0, MAX_SEED)
        self.budget = parse_budget(budget)
        self.ranked_steps = ranked_steps(self.budget)
        self.settings: Any = {}
        self.learns_model = False
        self._counter = StepCounter(self.budget)
        if isinstance(self.subject, RandomCrews):
            self._counter.held_out = TEST_PROBLEMS
            self._counter.note_model_use("all on the suite `transfer` see the forecast")
        elif (rule := self.subject.active_rule) is not None:
            watch_calls_of(type(rule))
        self._seeds = Seeds(self.seed)
        self._milestones = milestones_of(self.budget)
        self._reported: tuple[Any, dict[str, Any]] | None = None
        self._own_folder: Path | None = None
        self._block = ExitStack()
        if self._seeds_when_made:
            self._begin()

    @property
    def problem(self) -> Problem:
        """The `Problem` that is learned. The suite `transfer` has none."""
        return _problem_of(self.subject)

    @property
    def steps(self) -> int:
        """The hours that have been simulated so far."""
        return self._counter.steps

    @property
    def finished(self) -> bool:
        """Whether the budget is used."""
        return self.steps >= self.budget

    @property
    def model_use(self) -> str:
        """The reason why the learner counts as model-based, or "" if it does not."""
        return self._counter.model_use

    @property
    def folder(self) -> Path:
        """A folder of its own, for weights and logs, which is empty at first.

        Only a stored trial's is kept. Any other is deleted with this object.
        """
        if self._own_folder is None:
            self._scratch = TemporaryDirectory()
            self._own_folder = Path(self._scratch.name)
        self._own_folder.mkdir(parents=True, exist_ok=True)
        return self._own_folder

    def make(self, **arguments: Any) -> TrialEnv | RandomTrialEnv:
        """Return one counted env.

        It takes the arguments of `JobRotation-v1`, without `problem` and `days`. On the
        suite `transfer` it takes those of `RandomJobRotation-v1`, such as `workers`.
        """
        arguments.setdefault("objective", self.objective)
        if isinstance(self.subject, RandomCrews):
            return RandomTrialEnv(self._counter, self._seeds, arguments)
        return TrialEnv(self._counter, self._seeds, arguments, problem=self.problem)

    def make_vec(
        self, num_envs: int = 1, **arguments: Any
    ) -> TrialVectorEnv | RandomTrialVectorEnv:
        """Return a counted Gymnasium vector env.

        It takes the arguments of `make`, and `autoreset_mode`.
        """
        arguments.setdefault("objective", self.objective)
        fixed: dict[str, Any] = {"num_envs": num_envs}
        if isinstance(self.subject, RandomCrews):
            return RandomTrialVectorEnv(self._counter, self._seeds, arguments, **fixed)
        fixed["problem"] = self.problem
        return TrialVectorEnv(self._counter, self._seeds, arguments, **fixed)

    def make_sb3(
        self, num_envs: int = 256, *, masked: bool = False, **arguments: Any
    ) -> "RotationVecEnv":
        """Return a counted `VecEnv` for Stable-Baselines3.

        It takes the arguments of `make`. With `masked` the agent picks one worker at a
        time, as `MaskablePPO` needs, and an hour's choices count as one step.
        """
        from agents.vec_env import RotationVecEnv

        envs = self.make_vec(
            num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments
        )
        return RotationVecEnv(VectorOneChoiceAtATime(envs) if masked else envs)

    def callback(self, **declared: Any) -> "TrialCallback":
        """Return the callback for a Stable-Baselines3 model's `learn`.

        It reports the model, with these keywords of `report`, and ends the training at
        the budget.
        """
        from agents.sb3.callbacks import TrialCallback

        return TrialCallback(lambda model: self.report(model, **declared), self)

    def use_model(self, simulated_hours: int = 0) -> None:
        """Say that the learner reads the problem's ranges, forecast or rule.

        It is then ranked among the model-based agents. The hours that it has simulated
        without our envs count as steps.
        """
        hours = check_whole("simulated_hours", simulated_hours, 0, _MAX_HOURS)
        self._counter.note_model_use("it says that it uses a model")
        self._counter.add(hours)

    def learn_model(self) -> None:
        """Say that the learner fits a model to its own counted steps.

        It is then of the kind `learned-model`, unless it uses the problem's model too.
        The hours that it simulates in its own model, without our envs, are free.
        """
        self.learns_model = True

    def report(self, policy: Any, **declared: Any) -> float:
        """Hand over the present policy, and return the curve's newest lost days.

        A copy of the policy is played if a milestone has been passed, so call this
        often. Once the budget is used, every report is played.

        Args:
            policy: A callable from observation to action, or a Stable-Baselines3 model.
                On the suite `transfer` it is a factory, from a problem to one of those.
            declared: `information`, `actions`, `wrap` or another keyword of `declare`,
                as for `evaluate`.
        """
        if hasattr(policy, "num_timesteps") and is_model(policy):
            self._counter.add_brought_by(policy, self.problem)
        self._reported = policy, declared
        if self.finished or self._point_is_due():
            self._score_reported()
        return self.curve[-1].lost_days

    def finish_curve(self) -> float:
        """End the curve with the last reported policy, and return its score."""
        if self._reported is None:
            raise InputError(
                "the learner never reported a policy, so there is nothing to score. "
                "Call `trial.report(policy)` in its loop, or pass "
                "`callback=trial.callback()` to Stable-Baselines3's `learn`"
            )
        self._score_reported()
        if self._counter.thread is None:  # a `with` block does this when it ends
            self._seeds.end()
        return self.curve[-1].lost_days

    def __enter__(self) -> Self:
        self._block.enter_context(without_test_days("training"))
        self._block.enter_context(self._counter.counting_all_envs())
        self._block.callback(self._seeds.end)
        self._begin()
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> None:
        with self._block:
            if error is None and self._reported is not None:
                self.finish_curve()

    def _begin(self) -> None:
        self._seeds.begin()
        self._training_since = time.process_time()

    def _milestones_within(self, steps: int) -> int:
        return bisect_right(self._milestones, steps)

    def _review(self, learner: Any, metrics: Metrics) -> None:
        with self._scoring():
            self._reported = learner.exported_policy(), {}
        self._score_reported()

    def _score_reported(self) -> None:
        # The policy may have learned since its last point, even without a step.
        if self.curve and self.curve[-1].steps >= min(self.steps, self.budget):
            self.curve.pop()

        def score() -> float:
            with self._scoring():
                lost_days = validation_score(self._spec(), self.subject, self.objective)
            return round(lost_days, 4)

        self._add_point(score)

    def _spec(self) -> Any:
        """Return the last reported policy, ready to be played."""
        assert self._reported is not None
        policy, declared = self._reported
        # Play changes nothing in a Stable-Baselines3 model.
        played = policy if is_model(policy) else _copy_of(policy)
        return spec_of(played, self.subject, declared)

    @contextmanager
    def _scoring(self) -> Iterator[None]:
        """Keep what the block does from the count, the generators and the test days."""
        with (
            located(f"the policy that was reported after {self.steps:,} steps"),
            without_test_days("training"),
            self._counter.paused(),
            self._seeds.paused(),
        ):
            yield

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # Saving a model pickles its schedules, and one may read `trial.budget`.
        return _SavedRun, (self.subject, self.seed, self.budget, self.steps)


@dataclass
class _SavedRun:
    """What a pickle keeps of a run."""

    subject: Subject
    seed: int
    budget: int
    steps: int

    @property
    def problem(self) -> Problem:
        return _problem_of(self.subject)

    def make(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(OTHER_PROCESS)

    make_vec = make_sb3 = report = make


def _problem_of(subject: Subject) -> Problem:
    if isinstance(subject, RandomCrews):
        raise InputError(
            "a trial of the suite `transfer` has no one problem. Train on the crews of "
            "`trial.make_vec(n, workers=, tasks=)`, and `report` a factory"
        )
    return subject


def _copy_of(policy: Any) -> Any:
    """Copy a policy, so that playing it leaves its memory and its generator alone."""
    try:
        return copy.deepcopy(policy)
    except Exception:
        return _copy_with_shared_parts(policy)


def _copy_with_shared_parts(policy: Any) -> Any:
    """Copy a policy but for the attributes that cannot be, such as an open log."""
    owner = getattr(policy, "__self__", policy)  # of a bound method
    shared = {}
    for part in getattr(owner, "__dict__", {}).values():
        try:
            copy.deepcopy(part, {id(owner): owner})
        except Exception:
            shared[id(part)] = part
    try:
        return copy.deepcopy(policy, shared)
    except Exception as error:
        raise InputError(
            f"it cannot be copied ({error}). If playing it changes nothing that the "
            "training uses, report a function that calls it"
        ) from None
