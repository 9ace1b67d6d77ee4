"""The training loop under both `agents.train` and `eval.learn`.

A *learner* runs its own updates, and calls back between them. Whenever its steps have
passed a *milestone*, the run scores its policy on validation days, and the learning
curve gets a point. `agents/train.py` adds a folder from which a run resumes, and
`eval/learning/validation_run.py` adds a budget, and counts the steps.
"""

import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

from gymnasium.vector import VectorEnv

from agents.common.checkpoint import Weights
from rotation_env import Objective, Policy, play_days
from rotation_env.ergonomics.objectives import CREW_TOTAL, as_objective
from rotation_env.support.progress import Progress

MAX_SEED = 2**32 - 1  # the greatest that NumPy's global generator takes

Metrics = dict[str, float]


class Learner(Protocol):
    """What the loop needs of an agent.

    One that runs trials also has `exported_policy()`, which plays its present weights.
    """

    @property
    def steps(self) -> int:
        """The number of steps that it has trained for."""

    def learn(self, after_update: Callable[[Metrics], None]) -> None:
        """Train for the settings' steps, and call `after_update` between updates."""

    def weights(self) -> Weights:
        """Return a copy of the arrays that are needed to play."""

    def validate(self) -> float:
        """Return the present policy's mean lost days on the validation days."""

    def state(self) -> Weights:
        """Return the arrays that are needed to go on training."""

    def restore(self, state: Weights, steps: int) -> None:
        """Go on from a `state` that was taken after this many steps."""


class CurvePoint(NamedTuple):
    """One score on the validation days."""

    steps: int
    seconds: float  # of processor time in training, without the scoring
    lost_days: float


class Run:
    """The loop and its learning curve. A subclass says when and how to score."""

    def __init__(self, curve: list[CurvePoint]) -> None:
        self.curve = curve
        self._seconds = curve[-1].seconds if curve else 0.0
        self._training_since = time.process_time()

    @property
    def steps(self) -> int:
        """The steps of training so far."""
        raise NotImplementedError

    def train(self, learner: Learner, progress: Progress | None = None) -> None:
        """Let a learner train, and score it at each milestone and at its end."""

        def after_update(metrics: Metrics) -> None:
            if self._point_is_due():
                self._review(learner, metrics)
            if progress is not None:
                progress.advance_to(self.steps)

        after_update({})
        learner.learn(after_update)
        if not self.curve or self.curve[-1].steps < self.steps:
            self._review(learner, {})

    def _milestones_within(self, steps: int) -> int:
        """Return how many milestones there are up to this step."""
        raise NotImplementedError

    def _review(self, learner: Learner, metrics: Metrics) -> None:
        """Score the learner by `_add_point`, and keep what is to be kept of it."""
        raise NotImplementedError

    def _point_is_due(self) -> bool:
        passed = self._milestones_within(self.curve[-1].steps) if self.curve else 0
        return self._milestones_within(self.steps) > passed

    def _add_point(self, score: Callable[[], float]) -> None:
        """Put a score on the curve. The clock of training stops while it is made."""
        steps = self.steps
        self._seconds += time.process_time() - self._training_since
        self.curve.append(CurvePoint(steps, round(self._seconds, 2), score()))
        self._training_since = time.process_time()


def mean_score(envs: VectorEnv, policy: Policy, objective: str | Objective) -> float:
    """Play one day in each env, and return the mean score, in lost days."""
    last_info = play_days(envs, policy)
    objective = as_objective(objective)
    if objective is CREW_TOTAL:
        # The env adds the workers in another order than NumPy, and stored curves hold
        # the last bit of its sum.
        return float(last_info["total_lost_days"].mean())
    return float(objective.score(last_info["jsi"]).mean())
