"""From a checkpoint, yours or a shipped one, to a policy."""

import os
from pathlib import Path

from agents import AGENTS, SHIPPED_FOLDER
from agents.common.checkpoint import load_checkpoint
from agents.stock.policy import StockPolicy
from rotation_env import InputError, ObservationLayout, Policy, Problem, load_problem
from rotation_env.problems.problem_file import BUNDLED_PROBLEMS, ProblemSource
from rotation_env.support.errors import located

WITHOUT_LEARNING = "generalist@unlearned"  # the generalist's search with its network switched off
SHIPPED_AGENTS = (*AGENTS, WITHOUT_LEARNING)


def load_agent(
    agent: str | os.PathLike[str], problem: ProblemSource | ObservationLayout, information: str | None = None
) -> Policy:
    """A policy that takes one observation or a batch, in an env at its `information` and `actions`.

    Args:
        agent: a shipped agent's name, or the output folder of `agents.train`.
        problem: what to play. The generalist also takes the layout of a `RandomJobRotation-v0`.
        information: if given, an agent that was made for another level is refused.
    """
    source = problem if isinstance(problem, ObservationLayout) else load_problem(problem)
    folder = shipped_folder(str(agent), source) if agent in SHIPPED_AGENTS else Path(agent)
    card, weights = load_checkpoint(folder)
    with located(str(agent)):
        if information not in (None, card.information):
            raise InputError(f"it was made for the information level {card.information!r}, not {information!r}")
        if card.agent == "generalist":
            from agents.generalist import Generalist

            return Generalist.from_checkpoint(card, weights, learned=agent != WITHOUT_LEARNING).policy(source)
        if not isinstance(source, Problem):
            raise InputError("only the generalist plays problems that change from day to day")
        return StockPolicy(card, weights, source)


def shipped_folder(agent: str, problem: Problem | ObservationLayout) -> Path:
    """Where the shipped checkpoint for this agent and problem is. Raises `InputError` if there is none."""
    if agent in ("generalist", WITHOUT_LEARNING):
        return SHIPPED_FOLDER / "generalist"
    if isinstance(problem, Problem) and problem.name in BUNDLED_PROBLEMS:
        folder = SHIPPED_FOLDER / f"{agent}-{problem.name}"
        if folder.is_dir() and load_checkpoint(folder)[0].problem_digest == problem.digest:
            return folder
    raise InputError(
        f"no weights are shipped for this problem; train some with `python -m agents.train --agent {agent}`"
    )
