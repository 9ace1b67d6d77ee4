"""From a checkpoint, yours or a shipped one, to a policy."""

import os
from pathlib import Path

import numpy as np

from agents import AGENTS, SHIPPED_FOLDER
from agents.common.checkpoint import load_checkpoint
from agents.matching_q.networks import network_of, stored
from agents.matching_q.policy import MatchingQPolicy
from agents.matching_q.search import MatchingQSearch
from agents.stock.policy import StockPolicy
from rotation_env import InputError, ObservationLayout, Policy, Problem, load_problem
from rotation_env.problems.problem_file import BUNDLED_PROBLEMS, ProblemSource
from rotation_env.support.errors import located

WITHOUT_LEARNING = "generalist@unlearned"  # the generalist's search with its network switched off
ANY_CREW = "matching-q@any"
SEARCH = "@search"  # after `matching-q`, or after the folder of one of its checkpoints
UNTRAINED_SEARCH = "matching-q@search-untrained"  # the same search, guided by a network that has not learnt
SHIPPED_AGENTS = (*AGENTS, WITHOUT_LEARNING, ANY_CREW, f"matching-q{SEARCH}", UNTRAINED_SEARCH)


def load_agent(
    agent: str | os.PathLike[str], problem: ProblemSource | ObservationLayout, information: str | None = None
) -> Policy:
    """A policy that takes one observation or a batch, in an env at its `information` and `actions`.

    Args:
        agent: a shipped agent's name, or the output folder of `agents.train`. A folder of `matching-q`
            may be followed by `@search`.
        problem: what to play. Agents for any crew also take the layout of a `RandomJobRotation-v0`.
        information: if given, an agent that was made for another level is refused.
    """
    source = problem if isinstance(problem, ObservationLayout) else load_problem(problem)
    card, weights = load_checkpoint(folder_of(agent, source))
    with located(str(agent)):
        if information not in (None, card.information):
            raise InputError(f"it was made for the information level {card.information!r}, not {information!r}")
        if agent == UNTRAINED_SEARCH or _asks_for_search(agent):
            if card.agent != "matching-q" or not isinstance(source, Problem):
                raise InputError(f"`{SEARCH}` needs a checkpoint of matching-q, and the Problem to draw demands from")
            if agent == UNTRAINED_SEARCH:
                weights = stored(network_of(card, source).initial_weights(np.random.default_rng(0)))
            return MatchingQSearch(MatchingQPolicy(card, weights, source), source)
        if card.agent == "generalist":
            from agents.generalist import Generalist

            return Generalist.from_checkpoint(card, weights, learned=agent != WITHOUT_LEARNING).policy(source)
        if card.agent == "matching-q":
            return MatchingQPolicy(card, weights, source)
        if not isinstance(source, Problem):
            raise InputError("only `matching-q@any` and the generalist play problems that change from day to day")
        return StockPolicy(card, weights, source)


def folder_of(agent: str | os.PathLike[str], problem: Problem | ObservationLayout) -> Path:
    """The checkpoint that `load_agent` reads."""
    if agent in SHIPPED_AGENTS:
        return shipped_folder(str(agent), problem)
    return Path(os.fspath(agent).removesuffix(SEARCH) if _asks_for_search(agent) else agent)


def shipped_folder(agent: str, problem: Problem | ObservationLayout) -> Path:
    """Where the shipped checkpoint for this agent and problem is. Raises `InputError` if there is none."""
    kind, _, variant = agent.partition("@")
    if kind == "generalist":
        return SHIPPED_FOLDER / "generalist"
    if agent != ANY_CREW and isinstance(problem, Problem) and problem.name in BUNDLED_PROBLEMS:
        folder = SHIPPED_FOLDER / f"{kind}-{problem.name}"
        if folder.is_dir() and load_checkpoint(folder)[0].problem_digest == problem.digest:
            return folder
    if kind == "matching-q" and variant:
        return SHIPPED_FOLDER / "matching-q-any"
    other = f", or play `{ANY_CREW}`" if kind == "matching-q" else ""
    raise InputError(
        f"no weights are shipped for this problem; train some with `python -m agents.train --agent {kind}`{other}"
    )


def _asks_for_search(agent: str | os.PathLike[str]) -> bool:
    return os.fspath(agent).endswith(SEARCH) and (agent in SHIPPED_AGENTS or not Path(agent).is_dir())
