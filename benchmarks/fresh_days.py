"""Plays many fresh days at once, for the benchmarks that study the statistics."""

from typing import Any

from rotation_env import Problem
from rotation_env.policy import Day, play_together
from rotation_env.vector import JobRotationVectorEnv


def play_fresh_days(policy: Any, problem: Problem, count: int) -> list[Day]:
    """Play the first `count` fresh days with a baseline."""
    envs = JobRotationVectorEnv(
        count, problem=problem, days="fresh", information=policy.information
    )
    return play_together(envs, policy, range(count))
