"""Sharing out the compiling at the start of a long comparison.

On a machine's first run, compiling the Numba kernels is a large part of the work.
Processes that start on the same policies would all compile the same kernels, side by
side. So each kind of kernel is first called by one short job, in one process, which
leaves the machine code on disk for the others. These jobs give no rows.
"""

import math
from collections.abc import Generator
from contextlib import suppress
from typing import NamedTuple

from eval.execution.job_plan import JobPlan
from eval.execution.jobs import Job, run_job
from eval.execution.work import Doing, JobResult
from eval.policies.policy_specs import Baseline, PolicySpec
from eval.policies.stored_mips import is_mip
from eval.statistics.adjusted_scores import has_regret
from eval.storage.results import Results
from rotation_env import Problem, generate_problem

# A shorter run may be over before compiling the env's kernels would pay.
FEWEST_DAYS = 1500

# It needs no kernels of its own, so a job with it compiles only those around it.
_SIMPLEST_POLICY = Baseline("fixed", "fixed", fingerprint="")
_STREAM = "planning"


class WarmUp(NamedTuple):
    """A job that is played only so that the kernels which it calls are compiled.

    Attributes:
        job: What is played.
        is_for_env: Compile the env's kernels, without which so short a job would do.
    """

    job: Job
    is_for_env: bool = False

    @property
    def problem(self) -> Problem:
        """The problem that is played."""
        return self.job.problem

    @property
    def first_stage(self) -> Doing:
        """A warm-up has one stage, to which no day limit applies."""
        return Doing("warming up", range(0))

    @property
    def needs_own_process(self) -> bool:
        """Its process goes on to play the jobs that count."""
        return False

    def news(self) -> Generator[JobResult, None, None]:
        """Play the job. If it fails, so will a job that counts, and that one tells."""
        with suppress(Exception):
            run_job(self.job)
        yield JobResult([])

    def failure_at(self, doing: Doing) -> str:
        """Return the first words of the message for a failure."""
        return f"warming up {self.job.spec.name!r} failed"


def warm_ups(plan: JobPlan, results: Results) -> list[WarmUp]:
    """Return the warm-ups for the rows that are missing, or none for a short run."""
    all_scenarios = range(plan.days.scenarios)
    to_play = []
    days_to_play = 0
    for problem, spec in plan.pairs:
        if missing := results.missing(problem.name, spec.name, all_scenarios):
            to_play.append((problem, spec))
            days_to_play += len(missing)
    if days_to_play < FEWEST_DAYS:
        return []

    problems = list(dict.fromkeys(problem for problem, _ in to_play))
    largest = max(problems, key=lambda problem: math.prod(problem.shape))
    # The env's kernels take longest, so they come first.
    jobs = [WarmUp(_one_day(plan, largest, _SIMPLEST_POLICY), is_for_env=True)]

    any_has_regret = any(has_regret(problem, plan.objective) for problem in problems)
    if any_has_regret and not plan.days.recorded:
        # Scoring a day compiles the backward induction, which is quick on this crew.
        tiny = generate_problem(workers=2, tasks=2, hours=3, seed=0)
        scored_day = _one_day(plan, tiny, _SIMPLEST_POLICY)._replace(is_check=False)
        jobs.append(WarmUp(scored_day))

    for problem, spec in to_play:
        if problem is largest and _is_quick_to_try(spec):
            jobs.append(WarmUp(_one_day(plan, problem, spec)))
    return jobs


def _is_quick_to_try(spec: PolicySpec) -> bool:
    """Return whether it is one of our policies that solve nothing for seconds."""
    return spec.is_ours and not is_mip(spec) and spec.name != "optimal"


def _one_day(plan: JobPlan, problem: Problem, spec: PolicySpec) -> Job:
    return Job(
        problem,
        spec,
        scenarios=range(1),
        days=_STREAM,
        recorded=None,
        objective=plan.objective,
        time_limit=0.0,
        is_check=True,
    )
