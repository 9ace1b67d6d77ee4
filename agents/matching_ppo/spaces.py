"""Checks that an env is the plain env of the problem that `MatchingPolicy` was given.

Stable-Baselines3 shows a policy only the spaces of its env, so the user names the
problem a second time. This file catches the case in which the two disagree.
"""

import os
from typing import Any

from gymnasium import spaces

from agents.matching_ppo.observations import ObservationReader
from rotation_env import (
    INFORMATION_LEVELS,
    InputError,
    ObservationLayout,
    Problem,
    load_problem,
)
from rotation_env.problems.problem_file import ProblemSource
from rotation_env.support import Array


def held_problem(source: ProblemSource | None, space: spaces.Space[Any]) -> Problem:
    """Return the problem of this name or path, and keep it on an observation space.

    A model's `.zip` holds `policy_kwargs` as the user wrote them, but it holds that
    space whole. So the model finds its problem there, wherever it is loaded.
    """
    if source is None:
        raise InputError(
            "MatchingPolicy needs the env's problem, "
            'as in policy_kwargs={"problem": "lifting-9"}'
        )
    if not isinstance(source, str | os.PathLike):
        return load_problem(source)
    held = vars(space).setdefault("rotation_problems", {})
    if os.fspath(source) not in held:
        held[os.fspath(source)] = load_problem(source)
    return held[os.fspath(source)]


def reader_for_spaces(
    problem: ProblemSource | None,
    information: str | None,
    observation_space: spaces.Space[Any],
    action_space: spaces.Space[Any],
) -> ObservationReader:
    """Return the reader for an env with these spaces, or say why there is none.

    Without `information`, the level is the only one whose observations have this space.
    """
    problem = held_problem(problem, observation_space)
    _, workers, tasks = problem.shape
    if action_space != spaces.MultiDiscrete([workers] * tasks):
        raise InputError(
            f"MatchingPolicy needs an env of {problem.name!r} with "
            f"actions='assignment', which gives each of {tasks} tasks one of {workers} "
            f"workers; this env acts in {action_space}"
        )

    levels = INFORMATION_LEVELS if information is None else [information]
    fitting = {}
    for level in levels:
        reader = ObservationReader(problem, level)
        if reader.layout.space() == observation_space:
            fitting[level] = reader

    if not fitting:
        raise InputError(
            f"MatchingPolicy reads the plain observations of {problem.name!r}, at the "
            f"level {' or '.join(levels)}, and this env's are others, of the shape "
            f"{observation_space.shape}. It takes no forecast, and no wrapper that "
            "changes observations"
        )
    if len(fitting) > 1:
        raise InputError(
            f"this env could be at the level {' or '.join(fitting)}; "
            "say which with `information` in policy_kwargs"
        )
    (only_reader,) = fitting.values()
    return only_reader


def check_not_rescaled(observations: Array, layout: ObservationLayout) -> None:
    """Refuse observations, shape (days, numbers), that a wrapper has rescaled.

    `VecNormalize` keeps the env's space, but it spoils the one-hot hour.
    """
    hour = observations[:, layout.slices["hour"]]
    is_one_hot = hour.max(axis=1) == 1
    if not is_one_hot.all():
        raise InputError(
            "MatchingPolicy reads the env's plain observations, and these have been "
            "rescaled. Leave out the wrapper that does so, or give VecNormalize "
            "norm_obs=False"
        )
