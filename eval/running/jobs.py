"""A job: one policy plays a few scenarios of one problem. This is all that a worker process does."""

import json
import random
import sys
import threading
import traceback
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eval.running.entrants import Entrant
from eval.running.results import Row
from rotation_env import JobRotationEnv, Problem, Scenarios, play_day
from rotation_env.support import Array

_JOB_SIZES = {"mip": 1, "mip-total": 1, "optimal": 100}  # slow to play, or slow to build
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


def split_scenarios(count: int, policy: str) -> Iterator[range]:
    """The scenarios of each job.

    Every job builds its policy anew, and these borders never move. So even a policy with a state of its
    own scores the same however the jobs are shared out, interrupted or repeated.
    """
    first = 0
    while first < count:
        size = _JOB_SIZES.get(policy, 10 if first < 100 else 100)
        yield range(first, min(first + size, count))
        first += size


def run_job(job: Job) -> JobResult:
    """Play a job. A policy's exception becomes the result's failure."""
    rows: list[Row] = []
    with _ONE_JOB_AT_A_TIME:
        try:
            rows.extend(_play(job))
        except (Exception, SystemExit):
            return JobResult(rows, f"{describe(job, job.scenarios[len(rows)])}:\n{traceback.format_exc()}")
    return JobResult(rows)


def describe(job: Job, scenario: int) -> str:
    """The first words of a failure's message."""
    return f"policy {job.entrant.name!r} failed on problem {job.problem.name!r}, scenario {scenario}"


def _play(job: Job) -> Iterator[Row]:
    _seed_global_generators(job.scenarios[0])
    policy, needs = job.entrant.build(job.problem, job.objective, job.time_limit)
    days = job.days if job.recorded is None else Scenarios(job.problem, job.recorded)
    env = JobRotationEnv(job.problem, objective=job.objective, days=days, **needs)
    for index, scenario in enumerate(job.scenarios):
        _seed_global_generators(scenario)
        day = play_day(env, policy, scenario if job.recorded is None else index, seed=scenario)
        status, bound, gap = (
            (str(day.proof[0]), float(day.proof[1]), float(day.proof[2])) if day.proof else ("", None, None)
        )
        yield Row(
            problem=job.problem.name,
            policy=job.entrant.name,
            scenario=scenario,
            max_jsi=float(day.jsi.max()),
            max_lost_days=day.max_lost_days,
            total_lost_days=day.total_lost_days,
            seconds=round(day.seconds, 7),
            schedule=json.dumps(day.schedule.tolist(), separators=(",", ":")),
            repairs=day.repairs,
            status=status,
            bound=bound,
            gap=gap,
            agent=job.entrant.agent,
            information=needs["information"],
            days=job.days,
        )


def _seed_global_generators(seed: int) -> None:
    """Our policies use none of them, but a user's may."""
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)
