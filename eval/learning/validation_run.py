"""The training half of a trial: counted envs, and a learning curve.

The learner reports its policy as often as it likes. The policy is played on validation
days only when the count of steps has passed the next *milestone* (see `budget.py`).
`trial.py` adds the scores on test days.
"""

from bisect import bisect_right
from typing import TYPE_CHECKING, Any, NoReturn

from gymnasium.vector import AutoresetMode

from agents.common.training import MAX_SEED, Metrics, Run
from eval.execution.global_generators import generators_restored
from eval.learning.budget import DEFAULT_BUDGET, TOLERANCE, milestones_of, parse_budget
from eval.learning.counting import (
    OTHER_PROCESS,
    CountedEnv,
    CountedVectorEnv,
    StepCounter,
)
from eval.learning.scoring import spec_of, validation_score
from eval.policies.packages import check_is_ours
from eval.policies.policy_specs import PolicySpec
from rotation_env import InputError, VectorOneChoiceAtATime, load_problem
from rotation_env.problems.problem_file import ProblemSource
from rotation_env.support.errors import check_whole, located

if TYPE_CHECKING:
    from agents.sb3.callbacks import TrialCallback
    from agents.vec_env import RotationVecEnv

_MAX_HOURS = 2**62


class ValidationRun(Run):
    """Counts a learner's steps, and scores its policy on validation days as it learns.

    It never plays a test day, so use it to tune settings. `Trial` adds final scores.

    Attributes:
        problem: The `Problem` that is learned.
        seed: The training seed. Give it to the learner too.
        budget: The steps that the learner has. A step is one simulated hour of one day.
        curve: The scores at the milestones so far.
        settings: The learner's settings, which a trial keeps with its scores. Filling
            it is optional.
    """

    def __init__(
        self, problem: ProblemSource, seed: int = 0, budget: int | str = DEFAULT_BUDGET
    ) -> None:
        self.problem = load_problem(problem)
        self.seed = check_whole("seed", seed, 0, MAX_SEED)
        self.budget = parse_budget(budget)
        super().__init__(curve=[])
        self.ranked_steps = range(self.budget, int(self.budget * (1 + TOLERANCE)) + 1)
        self.settings: dict[str, Any] = {}
        self._counter = StepCounter(self.seed)
        self._milestones = milestones_of(self.budget)
        self._reported: tuple[Any, dict[str, Any]] | None = None

    @property
    def steps(self) -> int:
        """The hours that have been simulated so far, in all envs made here."""
        return self._counter.steps

    @property
    def finished(self) -> bool:
        """Whether the budget is used."""
        return self.steps >= self.budget

    @property
    def model_use(self) -> str:
        """The reason why the learner counts as model-based, or "" if it does not."""
        return self._counter.model_use

    def make(self, **arguments: Any) -> CountedEnv:
        """Return one counted env.

        It takes the arguments of `JobRotation-v0`, without `problem` and `days`.
        """
        return CountedEnv(self._counter, self.problem, **arguments)

    def make_vec(self, num_envs: int = 1, **arguments: Any) -> CountedVectorEnv:
        """Return a counted Gymnasium vector env.

        It takes the arguments of `make`, and `autoreset_mode`.
        """
        return CountedVectorEnv(self._counter, num_envs, self.problem, **arguments)

    def make_sb3(
        self, num_envs: int = 256, *, masked: bool = False, **arguments: Any
    ) -> "RotationVecEnv":
        """Return a counted `VecEnv` for Stable-Baselines3.

        It takes the arguments of `make`. With `masked` the agent picks one worker at a
        time, as `MaskablePPO` needs, and an hour's choices count as one step.
        """
        check_is_ours("agents")
        from agents.vec_env import RotationVecEnv

        envs = self.make_vec(
            num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments
        )
        return RotationVecEnv(VectorOneChoiceAtATime(envs) if masked else envs)

    def callback(self, **declared: Any) -> "TrialCallback":
        """Return the callback for a Stable-Baselines3 model's `learn`.

        It takes the keywords of `report`.
        """
        from agents.sb3.callbacks import TrialCallback

        return TrialCallback(lambda model: self.report(model, **declared), self)

    def use_model(self, simulated_hours: int = 0) -> None:
        """Say that the learner reads the problem's ranges or forecast, or simulates it.

        It is then ranked among the model-based agents.

        Args:
            simulated_hours: Hours that it has simulated outside the envs made here.
                They count as steps.
        """
        hours = check_whole("simulated_hours", simulated_hours, 0, _MAX_HOURS)
        self._counter.add(hours)
        self._counter.note_model_use("it says that it uses a model")

    def report(self, policy: Any, **declared: Any) -> None:
        """Hand over the present policy.

        It is played only if a milestone has been passed, so call this often.

        Args:
            policy: A callable from observation to action, or a Stable-Baselines3 model.
            declared: `information`, `actions`, `wrap`, `batched` or `forecast`, as for
                `evaluate`.
        """
        self._reported = policy, declared
        if self._point_is_due():
            self._score_reported()

    def finish_curve(self) -> PolicySpec:
        """End the curve with the last reported policy as it now is, and return that."""
        if self._reported is None:
            raise InputError(
                "the learner never reported a policy, so there is nothing to score. "
                "Call `trial.report(policy)` in its loop, or pass "
                "`callback=trial.callback()` to Stable-Baselines3's `learn`"
            )
        # The policy may have learned since its last point, without taking a step.
        if self.curve and self.curve[-1].steps == self.steps:
            self.curve.pop()
        return self._score_reported()

    def _milestones_within(self, steps: int) -> int:
        return bisect_right(self._milestones, steps)

    def _review(self, learner: Any, metrics: Metrics) -> None:
        with generators_restored():
            self._reported = learner.exported_policy(), {}
        self._score_reported()

    def _score_reported(self) -> PolicySpec:
        """Score the last reported policy for the curve, and return it ready to play."""
        assert self._reported is not None
        policy, declared = self._reported
        steps = self.steps
        with located(f"the policy that was reported after {steps:,} steps"):
            spec = spec_of(policy, self.problem, declared)
            self._add_point(lambda: round(validation_score(spec, self.problem), 4))
        # A planner may step its envs while it plays, and that is no training.
        self._counter.steps = steps
        return spec

    def __reduce__(self) -> NoReturn:
        raise InputError(OTHER_PROCESS)
