"""The interface between an agent and the training loop."""

from collections.abc import Callable
from typing import Protocol

from agents.common.checkpoint import Weights


class Learner(Protocol):
    """What the training loop needs of an agent."""

    @property
    def steps(self) -> int:
        """How many it has trained for."""

    def learn(self, after_update: Callable[[dict[str, float]], None]) -> None:
        """Train up to the settings' steps, reporting figures for the log along the way."""

    def weights(self) -> Weights:
        """What is needed to play."""

    def validate(self) -> float:
        """Mean lost days on the validation days."""

    def state(self) -> Weights:
        """What is needed to go on training."""

    def restore(self, state: Weights, steps: int) -> None:
        """Go on from a `state` that was taken after this many steps."""
