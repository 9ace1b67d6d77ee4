"""The policies in a comparison, in a form that another process can build."""

import sys
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from baselines import make_policy
from baselines.yardsticks.optimal import check_solvable
from eval.running.packages import check_is_ours
from rotation_env import InputError, Policy, Problem
from rotation_env.policy import needs_of


@dataclass(frozen=True)
class Entrant:
    """One policy. Training seeds of one agent are entrants that share `agent`."""

    name: str
    agent: str
    fingerprint: str  # changes when the policy does

    def check_plays(self, problem: Problem) -> None:
        """Raise `InputError` to sit this problem out."""

    def training_seed(self, problem: Problem) -> int | None:
        """Of the weights that play this problem; None for a policy that is not trained."""
        return None

    def build(self, problem: Problem, objective: str, time_limit: float) -> tuple[Policy, dict[str, str]]:
        """The policy, and the env arguments that it needs."""
        raise NotImplementedError


class Baseline(Entrant):
    """One of `BASELINES`."""

    def check_plays(self, problem: Problem) -> None:
        """`optimal` sits out large crews."""
        if self.name == "optimal":
            check_solvable(problem)

    def build(self, problem: Problem, objective: str, time_limit: float) -> tuple[Policy, dict[str, str]]:
        """By `make_policy`."""
        policy = make_policy(self.name, problem, objective=objective, time_limit=time_limit)
        return policy, needs_of(policy)


@dataclass(frozen=True)
class Learned(Entrant):
    """A shipped agent, or a user's checkpoint."""

    source: str | Path  # a shipped agent's name, or a folder

    def check_plays(self, problem: Problem) -> None:
        """It sits out the problems that its weights do not fit."""
        check_is_ours("agents")
        self.build(problem, "max", 0.0)

    def training_seed(self, problem: Problem) -> int:
        """From the checkpoint's card."""
        from agents.common.checkpoint import load_checkpoint
        from agents.loading import folder_of

        return load_checkpoint(folder_of(self.source, problem))[0].seed

    def build(self, problem: Problem, objective: str, time_limit: float) -> tuple[Policy, dict[str, str]]:
        """By `load_agent`."""
        from agents.loading import load_agent

        policy = load_agent(self.source, problem)
        return policy, needs_of(policy)


@dataclass(frozen=True)
class Imported(Entrant):
    """A user's factory, named `module:name`."""

    folder: str  # where the command was given

    def build(self, problem: Problem, objective: str, time_limit: float) -> tuple[Policy, dict[str, str]]:
        """By calling the factory with the problem."""
        factory = import_factory(self.name, self.folder)[1]
        policy = factory(problem)
        if not callable(policy):
            raise TypeError(f"{self.name} must return a callable from observation to action; it returned {policy!r}")
        return policy, needs_of(policy, factory)


def import_factory(name: str, folder: str) -> tuple[Any, Any]:
    """The module and the callable that `module:name` names, looking in `folder` too."""
    module_name, _, attribute = name.rpartition(":")
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        factory = module = import_module(module_name.removesuffix(".py"))
        for part in attribute.split("."):
            factory = getattr(factory, part)
    except Exception as error:
        raise InputError(f"cannot be imported: {type(error).__name__}: {error}") from None
    if not callable(factory):
        raise InputError(f"{attribute} is not callable; it must be a factory that takes the Problem")
    return module, factory
