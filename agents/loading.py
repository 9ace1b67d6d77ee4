"""Turns a checkpoint, yours or a shipped one, into a policy that plays in NumPy."""

import os
from pathlib import Path

from agents import AGENTS, SHIPPED_FOLDER
from agents.common.agent import agent_named
from agents.common.checkpoint import load_checkpoint
from agents.registry import split_variant
from rotation_env import InputError, ObservationLayout, Policy, Problem, load_problem
from rotation_env.problems.problem_file import BUNDLED_PROBLEMS, ProblemSource
from rotation_env.support.errors import located

# Each agent's `entry.py` says what its variants are.
WITHOUT_LEARNING = "generalist@unlearned"
ANY_CREW = "matching-q@any"
UNTRAINED_SEARCH = "matching-q@search-untrained"

# This is the one variant that may also follow the folder of a checkpoint.
SEARCH = "@search"

_VARIANTS = [
    f"{name}@{variant}" for name in AGENTS for variant in agent_named(name).variants
]
SHIPPED_AGENTS = (*AGENTS, *_VARIANTS)


def load_agent(
    agent: str | os.PathLike[str],
    problem: ProblemSource | ObservationLayout,
    information: str | None = None,
) -> Policy:
    """Return a trained agent as a policy that takes one observation or a batch.

    The policy's attributes `information` and `actions` say which env it needs.

    Args:
        agent: A shipped agent's name, or the output folder of `agents.train`. A folder
            of `matching-q` may be followed by `@search`.
        problem: What to play. An agent for any crew also takes the layout of a
            `RandomJobRotation-v1`.
        information: If it is given, an agent that was made for another level of
            information is refused.
    """
    if not isinstance(problem, ObservationLayout):
        problem = load_problem(problem)
    card, weights = load_checkpoint(folder_of(agent, problem))
    description = agent_named(card.agent)
    variant = _variant_of(agent)

    with located(str(agent)):
        if information is not None and information != card.information:
            raise InputError(
                f"it was made for the information level {card.information!r}, "
                f"not {information!r}"
            )
        if variant and variant not in description.variants:
            raise InputError(
                f"`@{variant}` needs a checkpoint of matching-q, "
                f"and this is one of {card.agent}"
            )
        return description.policy(card, weights, problem, variant)


def folder_of(
    agent: str | os.PathLike[str], problem: Problem | ObservationLayout
) -> Path:
    """Return the folder of the checkpoint that `load_agent` reads."""
    if agent in SHIPPED_AGENTS:
        return shipped_folder(str(agent), problem)
    if _variant_of(agent):
        return Path(os.fspath(agent).removesuffix(SEARCH))
    return Path(agent)


def shipped_folder(agent: str, problem: Problem | ObservationLayout) -> Path:
    """Return the folder of the shipped checkpoint, or refuse if there is none."""
    name, variant = split_variant(agent)
    own = _checkpoint_trained_on(name, problem)
    return SHIPPED_FOLDER / agent_named(name).shipped_checkpoint(variant, own)


def _checkpoint_trained_on(
    name: str, problem: Problem | ObservationLayout
) -> str | None:
    """Return the name of the agent's shipped checkpoint for this problem, or None."""
    if not isinstance(problem, Problem) or problem.name not in BUNDLED_PROBLEMS:
        return None
    folder = SHIPPED_FOLDER / f"{name}-{problem.name}"
    if not folder.is_dir():
        return None

    # A user's changed copy of a bundled problem may still bear its name.
    card, _ = load_checkpoint(folder)
    return folder.name if card.problem_digest == problem.digest else None


def _variant_of(agent: str | os.PathLike[str]) -> str:
    """Return the variant that a name or a path asks for, or "" if it asks for none."""
    text = os.fspath(agent)
    if agent in SHIPPED_AGENTS:
        _, variant = split_variant(text)
        return variant
    if text.endswith(SEARCH) and not Path(text).is_dir():
        return SEARCH.removeprefix("@")
    return ""
