"""A job: one policy plays a few scenarios of one problem. This is all that a worker process does."""

import random
import sys
import threading
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from eval.running.entrants import Entrant, Learned
from eval.running.fingerprints import digest_of
from eval.running.results import Row
from rotation_env import InputError, JobRotationEnv, Policy, Problem, Scenarios, play_day
from rotation_env.declarations import Wrap, is_declared, wrap_of
from rotation_env.policy import Day, play_together
from rotation_env.support import Array
from rotation_env.support.errors import shown
from rotation_env.vector import JobRotationVectorEnv

_JOB_SIZES = {"mip": 1, "mip-total": 1, "optimal": 100}  # slow to play, or slow to build
_BATCH_SIZE = 250
_ONE_JOB_AT_A_TIME = threading.Lock()  # the global generators are shared by a worker's threads


class Job(NamedTuple):
    """All that a process needs to play some scenarios."""

    problem: Problem
    entrant: Entrant
    scenarios: range
    days: str  # a stream's name, or that of the file from which `recorded` came
    recorded: Array | None  # the demands of these scenarios
    objective: str
    time_limit: float


class JobResult(NamedTuple):
    """The rows that were finished, and the message of the failure that stopped the job, if one did."""

    rows: list[Row]
    failure: str | None = None
    reads: dict[str, str] | None = None  # the digest of each of the user's files that the policy read


def split_scenarios(count: int, policy: str, batched: bool = False) -> Iterator[range]:
    """The scenarios of each job.

    Every job builds its policy anew, and these borders never move. So even a policy with a state of its
    own scores the same however the jobs are shared out, interrupted or repeated.
    """
    first = 0
    while first < count:
        size = _BATCH_SIZE if batched else _JOB_SIZES.get(policy, 10 if first < 100 else 100)
        yield range(first, min(first + size, count))
        first += size


def run_job(job: Job) -> JobResult:
    """Play a job. A policy's exception becomes the result's failure."""
    rows: list[Row] = []
    failure = None
    with _ONE_JOB_AT_A_TIME, job.entrant.watch() as reads:
        try:
            rows.extend(_row(job, *played) for played in _play(job, reads))
        except (Exception, SystemExit):
            failure = f"{describe(job, job.scenarios[len(rows)])}:\n{traceback.format_exc()}"
    return JobResult(rows, failure, reads)


def describe(job: Job, scenario: int) -> str:
    """The first words of a failure's message."""
    return f"policy {job.entrant.name!r} failed on problem {job.problem.name!r}, scenario {scenario}"


def _play(job: Job, reads: dict[str, str]) -> Iterator[tuple[int, Day, str]]:
    """Each scenario, its day, and what the policy knew. The files that the policy declares go into `reads`."""
    _seed_global_generators(job.scenarios[0])
    policy, needs = job.entrant.build(job.problem, job.objective, job.time_limit)
    reads |= {str(Path(path).absolute()): digest_of([Path(path)]) for path in getattr(policy, "declared_files", ())}
    days = job.days if job.recorded is None else Scenarios(job.problem, job.recorded)
    arguments = {"problem": job.problem, "objective": job.objective, "days": days, **needs}
    numbers, wrap = job.scenarios if job.recorded is None else range(len(job.scenarios)), wrap_of(policy)
    if is_declared("batched", policy):
        _seed_global_generators(job.scenarios[0])
        envs = (
            _wrapped(policy, wrap, arguments, len(numbers)) if wrap else JobRotationVectorEnv(len(numbers), **arguments)
        )
        if isinstance(job.entrant, Learned):  # a batch shares its time, so loading machine code must stay out of it
            policy(JobRotationEnv(job.problem, **needs).reset(seed=0)[0])
        played = play_together(envs, policy, numbers, seed=job.scenarios[0])
        yield from ((scenario, day, needs["information"]) for scenario, day in zip(job.scenarios, played, strict=True))
        return
    (env,) = _wrapped(policy, wrap, arguments, 1) if wrap else [JobRotationEnv(**arguments)]
    for number, scenario in zip(numbers, job.scenarios, strict=True):
        _seed_global_generators(scenario)
        yield scenario, play_day(env, policy, number, seed=scenario), needs["information"]


def _wrapped(policy: Policy, wrap: Wrap, arguments: dict[str, Any], count: int) -> list[gym.Env[Any, Any]]:
    envs = []
    for base in (JobRotationEnv(**arguments) for _ in range(count)):
        envs.append(layer := wrap(base))
        if getattr(layer, "unwrapped", None) is not base:
            raise InputError(
                f"wrap must return the env that it is given, inside Gymnasium wrappers; got {shown(layer)}"
            )
        while isinstance(layer, gym.Wrapper):
            if isinstance(layer, gym.wrappers.NormalizeObservation) and layer.update_running_mean:
                raise InputError(
                    "a new NormalizeObservation would learn its statistics from the days that are scored; in `wrap`, "
                    "give it the `obs_rms` of the training, and set its `update_running_mean` to False"
                )
            layer = layer.env
    if hasattr(policy, "attach"):
        policy.attach(envs)
    return envs


def _row(job: Job, scenario: int, day: Day, information: str) -> Row:
    status, bound, gap = (
        (str(day.proof[0]), float(day.proof[1]), float(day.proof[2])) if day.proof else ("", None, None)
    )
    return Row(
        problem=job.problem.name,
        policy=job.entrant.name,
        scenario=scenario,
        max_jsi=float(day.jsi.max()),
        max_lost_days=day.max_lost_days,
        total_lost_days=day.total_lost_days,
        seconds=round(day.seconds, 7),
        schedule=str(day.schedule.tolist()).replace(" ", ""),  # JSON
        repairs=day.repairs,
        status=status,
        bound=bound,
        gap=gap,
        agent=job.entrant.agent,
        information=information,
        days=job.days,
    )


def _seed_global_generators(seed: int) -> None:
    """Our policies use none of them, but a user's may."""
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)
