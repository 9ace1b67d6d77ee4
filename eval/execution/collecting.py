"""Taking the news of a comparison's jobs into its folder, and showing the progress."""

import time
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from eval.execution.jobs import BUILDING, SCORING, Built, Failed, Job, Played, Scored
from eval.execution.process import Ended, Stage
from eval.execution.runner import Runner
from eval.policies.stored_mips import Mip
from eval.storage.store import Store
from rotation_env.policy import Day
from rotation_env.support.progress import Progress
from rotation_env.support.status import say

# After so many seconds within one day, a user's policy may have hung.
SECONDS_BEFORE_SCORING = 2.0  # the days before it are then scored here
SECONDS_BEFORE_NAMING = 10.0

MOST_CACHED_JOBS = 400  # each has at most 250 rows, of about 1 KB each

# The news of jobs that were played to their end, by all that bears on their rows.
RowCache = dict[tuple[Any, ...], list[Built | Scored]]


def collect(
    jobs: list[Job], runner: Runner, store: Store, cache: RowCache | None = None
) -> None:
    """Play jobs, and store their rows as they finish.

    Args:
        cache: Gives the rows of our own policies if it has them, and takes new ones.
    """
    done = store.results.rows
    total = done + sum(len(job.scenarios) for job in jobs)
    with Progress(total, "day", done=done) as progress:
        collector = _Collector(runner, store, progress, cache)
        to_play = [job for job in jobs if not collector.recall(job)]
        try:
            with closing(runner.run(to_play)) as all_news:
                for job, news in all_news:
                    collector.hear(job, news)
        except KeyboardInterrupt:
            collector.score_what_was_played()
            raise


@dataclass
class _Running:
    """What is known of a job that is under way.

    Attributes:
        next_day: Its first day that is not stored. Days can be told twice, as when a
            cluster loses a worker and starts the job again.
        unscored: The days from `next_day` on that it has played.
        kept: Its news for the cache.
        times_named: How often the user was told that it may have hung.
    """

    job: Job
    stage: Stage
    next_day: int
    stage_began: float = field(default_factory=time.monotonic)
    information: str | None = None
    times_named: int = 0
    unscored: list[Day] = field(default_factory=list)
    kept: list[Built | Scored] = field(default_factory=list)


class _Collector:
    def __init__(
        self, runner: Runner, store: Store, progress: Progress, cache: RowCache | None
    ) -> None:
        self._runner = runner
        self._store = store
        self._progress = progress
        self._cache = cache
        self._running: dict[int, _Running] = {}  # by the job's id
        self._failed: set[tuple[str, str]] = set()

    def recall(self, job: Job) -> bool:
        """Store a job's rows from the cache, and return whether that had them."""
        if self._cache is None or not _is_repeatable(job):
            return False
        all_news = self._cache.pop(_key_of(job), None)
        if all_news is None:
            return False
        for news in [*all_news, Ended()]:
            self.hear(job, news)
        return True

    def hear(self, job: Job | None, news: Any) -> None:
        if job is None:
            self._look_for_stalls()
            return
        if id(job) not in self._running:
            stage = Stage(BUILDING, job.scenarios[:1])
            self._running[id(job)] = _Running(job, stage, job.scenarios.start)
        running = self._running[id(job)]
        if self._cache is not None and isinstance(news, Built | Scored):
            running.kept.append(news)

        match news:
            case Stage():
                running.stage = news
                running.stage_began = time.monotonic()
            case Built() if running.information is None:
                running.information = news.information
                self._store.note(*job.pair, news.details, news.files)
                self._runner.add(map(job.part, news.shared_out))
            case Played() if news.first == running.next_day + len(running.unscored):
                running.unscored += news.days
            case Scored():
                self._keep_rows(running, news)
            case Failed():
                self._fail(job, news.scenarios, f"\n{news.traceback}")
            case Ended():
                self._end(self._running.pop(id(job)), news.failure)

    def score_what_was_played(self) -> None:
        for running in self._running.values():
            self._score_here(running)

    def _keep_rows(self, running: _Running, scored: Scored) -> None:
        pair = running.job.pair
        if scored.other_dynamics:
            self._store.note(*pair, {"other_dynamics": True})
        rows = [row for row in scored.rows if row.scenario >= running.next_day]
        running.next_day += len(rows)
        del running.unscored[: len(rows)]
        self._store.append(rows)
        self._progress.describe(" ".join(pair))
        self._progress.advance(len(rows))

    def _score_here(self, running: _Running) -> None:
        """Store the days that a job has played, and may never score itself."""
        if running.unscored and running.information:
            job = running.job
            scored = job.scored(running.next_day, running.unscored, running.information)
            self._keep_rows(running, scored)

    def _end(self, running: _Running, failure: str | None) -> None:
        job = running.job
        if failure:
            days_left = range(running.next_day, job.scenarios.stop) or job.scenarios
            scenarios = days_left if job.spec.is_ours else running.stage.scenarios
            self._fail(job, scenarios, f" {failure}\n")
            self._score_here(running)
        is_whole = running.next_day == job.scenarios.stop
        if self._cache is not None and is_whole and _is_repeatable(job):
            self._cache[_key_of(job)] = running.kept
            if len(self._cache) > MOST_CACHED_JOBS:
                del self._cache[next(iter(self._cache))]  # the least recently used

    def _fail(self, job: Job, scenarios: range, cause: str) -> None:
        pair = job.pair
        if pair in self._failed:
            return
        self._failed.add(pair)
        self._runner.cancel(lambda waiting: waiting.pair == pair)

        problem, policy = pair
        where = f"problem {problem!r}, scenario {scenarios[0]}"
        if len(scenarios) > 1:
            where += " or a later one"
        failure = f"policy {policy!r} failed on {where}:{cause}"
        self._store.results.failures.append(failure)

    def _look_for_stalls(self) -> None:
        for running in self._running.values():
            stage = running.stage
            if running.job.spec.is_ours or stage.doing == SCORING:
                continue
            seconds = time.monotonic() - running.stage_began
            patience = SECONDS_BEFORE_NAMING * 3**running.times_named
            if seconds > patience:
                running.times_named += 1
                problem, policy = running.job.pair
                say(
                    f"{policy} has been on {problem}, scenario {stage.scenarios[0]}, "
                    f"for {patience:g} s. With --day-limit, a policy "
                    "that hangs fails and the others finish."
                )
            if seconds > SECONDS_BEFORE_SCORING:
                self._score_here(running)


def _is_repeatable(job: Job) -> bool:
    """Return whether a job always gives the same rows. A MIP may watch the clock."""
    return job.is_ours and not isinstance(job.spec, Mip)


def _key_of(job: Job) -> tuple[Any, ...]:
    days = job.days, None if job.recorded is None else job.recorded.digest
    return job.problem, job.spec, job.scenarios, days, job.objective.name
