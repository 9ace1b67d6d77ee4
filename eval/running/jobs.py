"""A job: one policy plays a few scenarios of one problem. This is all that a worker process does."""

import json
import math
import random
import sys
import threading
import time
import traceback
from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import pairwise, starmap
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from eval.running.entrants import Entrant, Learned
from eval.running.fingerprints import digest_of
from eval.running.results import Row
from eval.statistics.sharp import sharpen
from rotation_env import InputError, JobRotationEnv, Policy, Problem, Scenarios, play_day
from rotation_env.declarations import Wrap, is_declared, wrap_of
from rotation_env.policy import Day, play_together
from rotation_env.support import Array
from rotation_env.support.errors import shown
from rotation_env.vector import JobRotationVectorEnv

BUILDING, PLAYING, SCORING = "building the policy", "one day", "scoring"
_JOB_SIZES = {"mip": 1, "mip-total": 1, "optimal": 100}  # slow to play, or slow to build
_BATCH_SIZE = 250
_HOLDING_SECONDS = 0.2  # our own policies' days are scored together for this long, which is faster
_ONE_JOB_AT_A_TIME = threading.Lock()  # the global generators are shared by a worker's threads


class Job(NamedTuple):
    """All that a process needs to play some scenarios."""

    problem: Problem
    entrant: Entrant
    scenarios: range
    days: str  # a stream's name, or that of the file from which `recorded` came
    recorded: Scenarios | Array | None  # these scenarios, or only their demands
    objective: str
    time_limit: float
    one_by_one: bool = False  # even if the policy takes batches


class Doing(NamedTuple):
    """What a job turns to next."""

    stage: str
    scenarios: range


class JobResult(NamedTuple):
    """The rows that were finished, and the message of the failure that stopped the job, if one did."""

    rows: list[Row]
    failure: str | None = None
    reads: dict[str, str] | None = None  # the digest of each of the user's files that the policy read
    doing: Doing | None = None  # None once the job is over


Finished = Generator[tuple[Job, JobResult], None, None]
Runner = Callable[[Iterator[Job]], Finished]


def split_scenarios(count: int, policy: str, batched: bool = False, ends: Iterable[int] = ()) -> Iterator[range]:
    """The scenarios of each job.

    Every job builds its policy anew, and these borders never move. So even a policy with a state of its
    own scores the same however the jobs are shared out, interrupted or repeated. Jobs also stop at the
    `ends` of shorter runs, so that a run which grows plays no day twice.
    """
    first = 0
    while first < count:
        size = _BATCH_SIZE if batched else _JOB_SIZES.get(policy, 10 if first < 100 else 100)
        stop = min(first + size, count)
        yield from starmap(range, pairwise([first, *sorted(end for end in ends if first < end < stop), stop]))
        first += size


def run_job(job: Job) -> JobResult:
    """Play a whole job. A policy's exception becomes the result's failure."""
    return joined(play_job(job))


def joined(news: Iterable[JobResult]) -> JobResult:
    """All of a job's news as one result."""
    results = list(news)
    reads = {path: digest for result in results for path, digest in (result.reads or {}).items()}
    return JobResult([row for result in results for row in result.rows], results[-1].failure, reads)


def play_job(job: Job) -> Generator[JobResult, None, None]:
    """The job's news: rows as they finish, and what it does next."""
    failure, doing, held, scored_at = None, Doing(BUILDING, job.scenarios[:1]), [], time.monotonic()
    with _ONE_JOB_AT_A_TIME, job.entrant.watch() as files_read:
        declared: dict[str, str] = {}
        try:
            yield JobResult([], doing=doing)
            for event in _play(job, declared):
                if not isinstance(event, Doing):
                    held.append(event)
                    continue
                rows = []
                if held and (not job.entrant.is_ours or time.monotonic() > scored_at + _HOLDING_SECONDS):
                    yield JobResult([], doing=Doing(SCORING, doing.scenarios))
                    rows, held, scored_at = _rows(job, held), [], time.monotonic()
                doing = event
                yield JobResult(rows, None, files_read() | declared, doing)
        except (Exception, SystemExit):
            failure = f"{describe(job, doing.scenarios[0])}:\n{traceback.format_exc()}"
        yield JobResult([], doing=Doing(SCORING, doing.scenarios))
        yield JobResult(_rows(job, held), failure, files_read() | declared)


def describe(job: Job, scenario: int) -> str:
    """The first words of a failure's message."""
    return f"policy {job.entrant.name!r} failed on problem {job.problem.name!r}, scenario {scenario}"


def _play(job: Job, reads: dict[str, str]) -> Iterator[Doing | tuple[int, Day, str]]:
    """What it turns to, and each scenario with its day and what the policy knew. Declared files go into `reads`."""
    _seed_global_generators(job.scenarios[0])
    policy, needs = job.entrant.build(job.problem, job.objective, job.time_limit)
    reads |= {str(Path(path).absolute()): digest_of([Path(path)]) for path in getattr(policy, "declared_files", ())}
    recorded = Scenarios(job.problem, job.recorded) if isinstance(job.recorded, np.ndarray) else job.recorded
    days = job.days if recorded is None else recorded
    arguments = {"problem": job.problem, "objective": job.objective, "days": days, **needs}
    numbers, wrap = job.scenarios if job.recorded is None else range(len(job.scenarios)), wrap_of(policy)
    if is_declared("batched", policy) and not job.one_by_one:
        _seed_global_generators(job.scenarios[0])
        envs = (
            _wrapped(policy, wrap, arguments, len(numbers)) if wrap else JobRotationVectorEnv(len(numbers), **arguments)
        )
        if isinstance(job.entrant, Learned):  # a batch shares its time, so loading machine code must stay out of it
            policy(JobRotationEnv(job.problem, **needs).reset(seed=0)[0])
        yield Doing(PLAYING, job.scenarios)
        played = play_together(envs, policy, numbers, seed=job.scenarios[0])
        yield from ((scenario, day, needs["information"]) for scenario, day in zip(job.scenarios, played, strict=True))
        return
    (env,) = _wrapped(policy, wrap, arguments, 1) if wrap else [JobRotationEnv(**arguments)]
    for number, scenario in zip(numbers, job.scenarios, strict=True):
        yield Doing(PLAYING, range(scenario, scenario + 1))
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


def _rows(job: Job, played: list[tuple[int, Day, str]]) -> list[Row]:
    rows = [_row(job, *each) for each in played]
    if not rows or job.recorded is not None:
        return rows
    schedules = np.array([day.schedule for _, day, _ in played])
    sharp = sharpen(job.problem, job.days, rows[0].scenario, schedules, rows[0].information, job.objective)
    for index, row in enumerate(rows):
        if sharp.adjusted is not None:
            rows[index] = row = row._replace(adjusted_lost_days=round(float(sharp.adjusted[index]), 6))
        if sharp.hourly_regret is not None:
            hourly = sharp.hourly_regret[index].round(4).tolist()
            rows[index] = row._replace(regret=round(sum(hourly), 4), hourly_regret=json.dumps(hourly).replace(" ", ""))
    return rows


def _row(job: Job, scenario: int, day: Day, information: str) -> Row:
    status = ""
    bound = gap = None
    if day.proof:
        status = str(day.proof[0])
        bound = None if math.isnan(day.proof[1]) else float(day.proof[1])
        gap = float(day.proof[2])
    # Replaying takes no time, which would make a solver look fast.
    stored_seconds = job.entrant.stored_seconds(scenario)
    return Row(
        problem=job.problem.name,
        policy=job.entrant.name,
        scenario=scenario,
        max_jsi=float(day.jsi.max()),
        max_lost_days=day.max_lost_days,
        total_lost_days=day.total_lost_days,
        seconds=round(day.seconds, 7) if stored_seconds is None else stored_seconds,
        schedule=str(day.schedule.tolist()).replace(" ", ""),  # JSON
        repairs=day.repairs,
        status=status,
        bound=bound,
        gap=gap,
        agent=job.entrant.agent,
        information=information,
        days=job.days,
        stored=int(stored_seconds is not None),
    )


def _seed_global_generators(seed: int) -> None:
    """Our policies use none of them, but a user's may."""
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)
