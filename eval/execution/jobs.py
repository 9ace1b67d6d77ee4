"""The job of a comparison: one policy plays consecutive days of one problem.

A job builds its policy once, and plays the days in order. About once a second it turns
the days that it has played into rows, since luck-free scores and regret cost far less
for many days at once.
"""

import json
import math
import time
import traceback
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import gymnasium as gym

from eval.execution.global_generators import generators_restored, seed_global_generators
from eval.execution.process import Stage
from eval.policies.fingerprints import digests_of_declared_files
from eval.policies.policy_specs import Learned, PolicySpec, details_of
from eval.statistics.adjusted_scores import AdjustedScores, measure_days
from eval.storage.results import Row
from rotation_env import InputError, JobRotationEnv, Problem, Scenarios, play_day
from rotation_env.days.guard import judging, without_test_days
from rotation_env.declarations import is_declared, wrap_of
from rotation_env.engine.reward import DEFAULT_REWARD
from rotation_env.ergonomics.objectives import OBJECTIVES, WORST_WORKER, Objective
from rotation_env.policy import Day, play_together
from rotation_env.support.errors import shown
from rotation_env.vector import JobRotationVectorEnv

BUILDING = "building the policy"
PLAYING = "one day"
SCORING = "scoring"

BATCH = 250  # days. A batch never crosses a multiple of this.
BUILDING_SECONDS = 20.0  # beyond the day limit, to import and load what a policy needs
_SECONDS_BETWEEN_ROWS = 1.0

# The decimals that a row keeps.
_SECONDS_DECIMALS = 7
_LUCK_FREE_DECIMALS = 6
_REGRET_DECIMALS = 4


class Built(NamedTuple):
    """The news that a job's policy is ready.

    Attributes:
        information: Its level of information.
        details: What `run.json` records of it.
        files: The digest of each file that it declares, by path.
        shared_out: The days that this job leaves to each of some others.
    """

    information: str
    details: dict[str, Any]
    files: dict[str, str]
    shared_out: list[range]


class Played(NamedTuple):
    """The news of days that a user's policy has played, which are not yet rows.

    If the policy then hangs or dies, whoever has heard this can still score them.
    """

    first: int
    days: list[Day]


class Scored(NamedTuple):
    """Finished rows, and whether their env had other dynamics than the benchmark."""

    rows: list[Row]
    other_dynamics: bool


class Failed(NamedTuple):
    """The news that the policy has raised an exception on one of these days."""

    scenarios: range
    traceback: str


@dataclass(frozen=True)
class Job:
    """All that a process needs to play some days.

    Attributes:
        problem: The problem.
        spec: The policy.
        scenarios: The numbers of the days.
        days: The name of their stream, or of the recorded days that they belong to.
        recorded: Just these days, if they are recorded.
        objective: What the days are scored by.
        day_limit: The seconds that the policy may take over one day.
        shares: Among how many jobs to share the days, if the policy has `reset`.
    """

    problem: Problem
    spec: PolicySpec
    scenarios: range
    days: str
    recorded: Scenarios | None = None
    objective: Objective = WORST_WORKER
    day_limit: float = math.inf
    shares: int = 1

    @property
    def pair(self) -> tuple[str, str]:
        """The names of the problem and the policy."""
        return self.problem.name, self.spec.name

    @property
    def is_ours(self) -> bool:
        """Whether its policy, its rule and its objective are all our own code."""
        is_our_task = self.problem.rule is None and self.objective.name in OBJECTIVES
        return self.spec.is_ours and is_our_task

    @property
    def kind(self) -> str:
        """The policy's name."""
        return self.spec.name

    def part(self, scenarios: range) -> "Job":
        """Return the job that plays just some of these days."""
        recorded = self.recorded
        if recorded is not None:
            first = scenarios.start - self.scenarios.start
            recorded = recorded.part(range(first, first + len(scenarios)))
        return replace(self, scenarios=scenarios, recorded=recorded, shares=1)

    def run(self) -> Generator[Any, None, None]:
        """Play the days, and yield the news of them."""
        yield Stage(BUILDING, self.scenarios[:1], self.day_limit + BUILDING_SECONDS)
        try:
            player = _Player(self)
        except (Exception, SystemExit):
            yield Failed(self.scenarios[:1], traceback.format_exc())
            return
        own_days, *other_days = player.shares()
        yield player.news(other_days)

        unscored: list[Day] = []
        scored_at = time.monotonic()
        for batch in player.batches(own_days):
            if not self.spec.is_ours:  # ours are not watched, which spares messages
                yield Stage(PLAYING, batch, self.day_limit)
            try:
                days = player.play(batch)
            except (Exception, SystemExit):
                yield Failed(batch, traceback.format_exc())
                yield from self._score(batch.start, unscored, player.information)
                return
            unscored += days
            is_due = time.monotonic() > scored_at + _SECONDS_BETWEEN_ROWS
            if is_due or batch.stop == own_days.stop:
                yield from self._score(batch.stop, unscored, player.information)
                unscored = []
                scored_at = time.monotonic()
            elif not self.spec.is_ours:
                yield Played(batch.start, days)

    def scored(self, first: int, days: list[Day], information: str) -> Scored:
        """Convert consecutive played days to rows, with the measures that are valid."""
        measures = AdjustedScores()
        if self.recorded is None:
            with judging():
                measures = measure_days(
                    self.problem, self.days, first, days, information, self.objective
                )
        luck_free: list[Any] = [None] * len(days)
        if measures.adjusted is not None:
            luck_free = measures.adjusted.round(_LUCK_FREE_DECIMALS).tolist()
        regrets: list[Any] = [None] * len(days)
        if measures.hourly_regret is not None:
            regrets = measures.hourly_regret.round(_REGRET_DECIMALS).tolist()

        rows = [
            self._row(first + index, day, information, luck_free[index], regrets[index])
            for index, day in enumerate(days)
        ]
        return Scored(rows, measures.other_dynamics)

    def _score(self, stop: int, days: list[Day], information: str) -> Iterator[Any]:
        """Yield the news of scoring the days that come just before `stop`."""
        if days:
            first = stop - len(days)
            yield Stage(SCORING, range(first, stop))
            yield self.scored(first, days, information)

    def _row(
        self,
        scenario: int,
        day: Day,
        information: str,
        luck_free: float | None,
        regrets: list[float] | None,
    ) -> Row:
        status, bound, gap = day.proof[:3] if day.proof else ("", math.nan, math.nan)
        # A replay takes no time, which would make a solver look fast.
        stored_seconds = self.spec.stored_seconds(scenario)
        seconds = stored_seconds
        if seconds is None:
            seconds = round(day.seconds, _SECONDS_DECIMALS)

        return Row(
            problem=self.problem.name,
            policy=self.spec.name,
            scenario=scenario,
            max_jsi=float(day.jsi.max()),
            max_lost_days=day.max_lost_days,
            total_lost_days=day.total_lost_days,
            seconds=seconds,
            schedule=_compact_json(day.schedule.tolist()),
            repairs=day.repairs,
            status=str(status),
            bound=None if math.isnan(bound) else float(bound),
            gap=None if math.isnan(gap) else float(gap),
            agent=self.spec.agent,
            information=information,
            days=self.days,
            regret=round(sum(regrets), _REGRET_DECIMALS) if regrets else None,
            adjusted_lost_days=luck_free,
            hourly_regret=_compact_json(regrets) if regrets else "",
            lost_days=score_of(day, self.objective),
            stored=int(stored_seconds is not None),
        )


def score_of(day: Day, objective: Objective) -> float:
    """Return a played day's lost days. Those of a built-in objective are the env's."""
    from_env = getattr(day, f"{objective.name}_lost_days", None)
    return float(objective.score(day.jsi[None])[0]) if from_env is None else from_env


def played_days(
    spec: PolicySpec,
    problem: Problem,
    stream: str,
    count: int,
    objective: Objective = WORST_WORKER,
) -> tuple[list[Day], str]:
    """Play the first days of a stream here and now, and make no rows of them.

    Returns:
        The days, and the policy's level of information.
    """
    with generators_restored():
        player = _Player(Job(problem, spec, range(count), stream, objective=objective))
        batches = player.batches(range(count))
        days = [day for batch in batches for day in player.play(batch)]
    return days, player.information


def cut(scenarios: range, size: int) -> list[range]:
    """Cut days at the multiples of `size`."""
    borders = range(scenarios.start // size * size, scenarios.stop, size)
    return [
        range(max(border, scenarios.start), min(border + size, scenarios.stop))
        for border in borders
    ]


class _Player:
    """A job's policy, which making this builds, and the envs in which it plays."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._seed(0)  # alike in all jobs, in case its factory draws its weights
        with without_test_days("a policy"):
            self._policy, needs = job.spec.build(job.problem, job.objective)
        self.information: str = needs["information"]
        self._is_batched = is_declared("batched", self._policy)
        self._has_reset = hasattr(self._policy, "reset")
        self._files = digests_of_declared_files(self._policy)

        days = job.days if job.recorded is None else job.recorded
        self._env_arguments: dict[str, Any] = {"reward": DEFAULT_REWARD, **needs}
        self._env_arguments |= {"objective": job.objective, "days": days}
        self._envs: Any = None
        self._count_of_envs = 0
        if isinstance(job.spec, Learned):
            # The days of a batch share its time, so kernels must be loaded before it.
            observation, _ = JobRotationEnv(job.problem, **needs).reset(seed=0)
            self._policy(observation)

    def news(self, shared_out: list[range]) -> Built:
        details = details_of(self._policy, self._job.problem)
        if self._has_reset and not self._job.spec.is_ours:
            details["resets"] = True
        return Built(self.information, details, self._files, shared_out)

    def shares(self) -> list[range]:
        """Share out the job's days, if `reset` says that they are independent."""
        scenarios = self._job.scenarios
        if not self._has_reset:
            return [scenarios]
        batches = cut(scenarios, BATCH if self._is_batched else 1)
        size = math.ceil(len(batches) / self._job.shares)
        starts = [batch.start for batch in batches[::size]]
        return [range(*ends) for ends in pairwise([*starts, scenarios.stop])]

    def batches(self, scenarios: range) -> list[range]:
        """Return the days that are played together. A day limit times each alone."""
        is_timed = self._job.day_limit < math.inf
        return cut(scenarios, BATCH if self._is_batched and not is_timed else 1)

    def play(self, batch: range) -> list[Day]:
        if len(batch) != self._count_of_envs:
            self._envs = self._make_envs(len(batch))
            self._count_of_envs = len(batch)
        numbers = batch
        if self._job.recorded is not None:  # the env counts those from 0
            first = batch.start - self._job.scenarios.start
            numbers = range(first, first + len(batch))

        self._seed(batch.start)
        # The policy's own threads are kept from the test days too.
        with without_test_days("a policy"), judging():
            if self._is_batched:
                return play_together(self._envs, self._policy, numbers, batch.start)
            return [play_day(self._envs[0], self._policy, numbers[0], batch.start)]

    def _seed(self, seed: int) -> None:
        if not self._job.spec.is_ours:
            seed_global_generators(seed)

    def _make_envs(self, count: int) -> Any:
        """Return a vector env if it will do, and otherwise a list of single envs."""
        problem = self._job.problem
        wrap = wrap_of(self._policy)
        if self._is_batched and not wrap:
            return JobRotationVectorEnv(count, problem=problem, **self._env_arguments)
        bases = [JobRotationEnv(problem, **self._env_arguments) for _ in range(count)]
        if not wrap:
            return bases

        with without_test_days("a policy"):
            envs = [wrap(base) for base in bases]
            for env, base in zip(envs, bases, strict=True):
                _check_wrappers(env, base)
            if hasattr(self._policy, "attach"):  # it may read masks from its envs
                self._policy.attach(envs)
        return envs


def _check_wrappers(env: gym.Env[Any, Any], base: JobRotationEnv) -> None:
    """Refuse wrappers with which the scores would not be those of the given days."""
    if getattr(env, "unwrapped", None) is not base:
        raise InputError(
            "wrap must return the env that it is given, inside Gymnasium wrappers; "
            f"got {shown(env)}"
        )
    while isinstance(env, gym.Wrapper):
        is_normalizer = isinstance(env, gym.wrappers.NormalizeObservation)
        if is_normalizer and env.get_wrapper_attr("update_running_mean"):
            raise InputError(
                "a new NormalizeObservation would learn its statistics from the days "
                "that are scored; in `wrap`, give it the `obs_rms` of the training, "
                "and set its `update_running_mean` to False"
            )
        env = env.env


def _compact_json(numbers: list[Any]) -> str:
    return json.dumps(numbers, separators=(",", ":"))
