"""Digests of what the envs show and the policies play.

`behaviour.json` holds those of a release, and is never written again. `test_release.py`
holds today's code to it.
"""

import hashlib
import itertools
from importlib import import_module

import gymnasium as gym
import numpy as np

import rotation_env
from agents.loading import load_agent
from baselines import make_policy
from rotation_env.policy import needs_of

COMMANDS = (
    "agents.train",
    "eval.compare",
    "eval.export_days",
    "eval.staffing",
    "eval.reproduce.__main__",
)
MODES = list(
    itertools.product(
        rotation_env.INFORMATION_LEVELS,
        rotation_env.OBJECTIVES,
        rotation_env.ACTION_FORMS,
    )
)
ENVS = {
    "lifting-1": ("JobRotation-v0", {"problem": "lifting-1"}),
    "staffing-9": ("JobRotation-v0", {"problem": "staffing-9"}),
    "random": (
        "RandomJobRotation-v0",
        {"workers": 5, "tasks": 3, "hours": 5, "skill_levels": 3},
    ),
    "disrupted-3": ("JobRotation-v0", {"problem": "disrupted-3"}),
    "random-disrupted": (
        "RandomJobRotation-v0",
        {
            "workers": 4,
            "tasks": 3,
            "hours": 4,
            "disruptions": {"breakdown": 0.2, "repair": 0.5, "absence": 0.2},
        },
    ),
}
RECIPES = [
    {"workers": 1, "tasks": 1, "hours": 1},
    {"workers": 4, "tasks": 4},
    {"workers": 8, "tasks": 8},
    {"workers": 7, "tasks": 4, "hours": 11, "skill_levels": 3},
    {
        "workers": 3,
        "tasks": 3,
        "hours": 3,
        "load": 1.2,
        "variability": 0.3,
        "timing": 0.5,
        "task_mix": 3.0,
    },
    {"workers": 5, "tasks": 4, "timing": [1, 0, 2, 1], "task_mix": [1, 2, 3, 4]},
]
_PLANNERS = [
    "fixed",
    "cyclic",
    "random",
    "robust",
    "static",
    "recourse",
    "lookahead",
    "clairvoyant",
    "hindsight",
]
_PLANNERS += ["recourse@hour-ahead", "lookahead@hour-ahead"]
_AGENTS = ["maskable-ppo", "generalist", "generalist@unlearned", "ppo", "dqn"]
_MATCHING_Q = ["matching-q", "matching-q@any", "matching-q@search"]
PLAYERS = {
    "lifting-1": [*_PLANNERS, "optimal", *_AGENTS, *_MATCHING_Q],
    "lifting-9": [*_PLANNERS, *_AGENTS[:4], *_MATCHING_Q],
    "staffing-9": [*_PLANNERS, *_AGENTS[:3], *_MATCHING_Q[:2]],
    "disrupted-3": [*_PLANNERS, "lookahead@independent", "ppo", "matching-q"],
}


def digest(*arrays):
    return hashlib.sha256(
        b"".join(np.ascontiguousarray(array).tobytes() for array in arrays)
    ).hexdigest()[:16]


def flags(command, capture):
    """The flags in a command's help. `capture(work)` returns what `work` prints."""
    words = (
        capture(lambda: import_module(command).main(["--help"]))
        .replace("[", " ")
        .replace("]", " ")
        .split()
    )
    return sorted(
        {word for word in words if word.startswith("--") and word[-1].isalpha()}
    )


def days(name):
    problem = rotation_env.load_problem(name)
    streams = [
        problem.scenarios(3, stream, first=5) for stream in rotation_env.DAY_STREAMS
    ]
    return [
        problem.digest,
        digest(*(each.demands for each in streams)),
        digest(streams[0].jsi, *problem.forecast()),
    ]


def generated(recipe):
    return digest(
        *(
            rotation_env.generate_problem(seed=seed, **recipe).digest.encode()
            for seed in range(25)
        )
    )


def _actions(space, step):
    """Make actions by arithmetic alone, since a library's random numbers may change.

    Scores are coarse, so that some tie.
    """
    counted = np.arange(1, np.prod(space.shape, dtype=int) + 1).reshape(space.shape)
    numbers = counted * (step + 3) * 7919 % 1009
    if not isinstance(space, gym.spaces.Box):
        return numbers % (
            space.n if isinstance(space, gym.spaces.Discrete) else space.nvec
        )
    return (
        (numbers % 9 / 4 - 1).astype(np.float32)
        if space.dtype.kind == "f"
        else numbers % (space.high + 1)
    )


def episodes(case, information, objective, actions):
    """Digest all that a single and a vector env show, on test and training days."""
    env_id, arguments = ENVS[case]
    arguments = arguments | {
        "information": information,
        "objective": objective,
        "actions": actions,
    }
    single, vector = (
        gym.make(env_id, **arguments),
        gym.make_vec(env_id, 3, autoreset_mode="SameStep", **arguments),
    )
    shown = []
    for reset in ({"seed": 1, "options": {"scenario": 4}}, {}, {"seed": 2}, {}):
        shown += [single.reset(**reset), vector.reset(**reset)]
        for step in range(single.unwrapped.problem.hours):
            shown += [
                env.step(_actions(env.action_space, step)) for env in (single, vector)
            ]
    keys = (
        "jsi",
        "max_lost_days",
        "total_lost_days",
        "projected_lost_days",
        "repaired",
    )
    return digest(
        *(
            part
            for *parts, info in shown
            for part in (*parts, *(info[key] for key in keys))
        )
    )


def random_problems(workers):
    """Many days' first observations, which hold the whole forecast."""
    env = gym.make_vec(
        "RandomJobRotation-v0", 4096 // workers, workers=workers, tasks=workers
    )
    return digest(
        env.reset(seed=workers)[0], env.reset()[0], env.simulator.problems.ranges
    )


def schedules(problem, name, checkpoint=None):
    if name in _AGENTS + _MATCHING_Q:
        policy = load_agent(str(checkpoint or name), problem)
    else:
        policy = make_policy(name, problem)
    env = rotation_env.JobRotationEnv(problem, days="validation", **needs_of(policy))
    played = (
        rotation_env.play_day(env, policy, day).schedule
        for day in range(10 if name in _AGENTS else 3)
    )
    return [
        " ".join("".join(map(str, hour)) for hour in schedule) for schedule in played
    ]
