"""Running jobs: in this process, in others, or on a Dask cluster.

A runner passes on each job's news as it comes. `process.py` defines both.

    with runner_for(processes=2) as runner:
        for job, news in runner.run(jobs):
            ...
"""

import multiprocessing
import os
import sys
from argparse import ArgumentParser
from collections import Counter, deque
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from contextlib import closing, contextmanager
from multiprocessing.connection import wait
from typing import Any, NamedTuple

from eval.execution.cluster import Cluster, Lost
from eval.execution.global_generators import generators_restored
from eval.execution.process import TICK_SECONDS, Ended, Job, News, Process, sealed
from rotation_env.support.errors import check_whole

MAX_PROCESSES = 60 if sys.platform == "win32" else 512  # as many as can be waited on


def available_cores() -> int:
    """Return how many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return min(len(os.sched_getaffinity(0)), MAX_PROCESSES)
    return min(os.cpu_count() or 1, MAX_PROCESSES)


def add_runner_flags(parser: ArgumentParser) -> None:
    """Give a command `--jobs` and `--scheduler`, which `runner_for` takes."""
    parser.add_argument(
        "--jobs",
        type=int,
        default=available_cores(),
        metavar="N",
        help="processes (default: one a core)",
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask cluster"
    )


class Runner:
    """Runs jobs in this process, one after another. `runner_for` gives the others."""

    def __init__(self) -> None:
        self._waiting: dict[Hashable, deque[Job]] = {}

    @property
    def size(self) -> int:
        """How many jobs it runs at a time."""
        return 1

    def run(self, jobs: Iterable[Job]) -> News:
        """Run jobs, and yield their news. Closing this generator stops them."""
        self.add(jobs)
        return self._news()

    def add(self, jobs: Iterable[Job]) -> None:
        """Give a run that is under way more jobs."""
        for job in jobs:
            self._waiting.setdefault(self._line_of(job), deque()).append(job)

    def cancel(self, is_unwanted: Callable[[Any], bool]) -> None:
        """Drop some of the jobs that have not begun."""
        jobs = [job for line in self._waiting.values() for job in line]
        self._waiting.clear()
        self.add(job for job in jobs if not is_unwanted(job))

    def _line_of(self, job: Job) -> Hashable:
        """Return which line a job waits in. Without a problem, all wait in order."""
        return None

    def _take(self, line: Hashable = None, place: int = 0) -> Job:
        jobs = self._waiting[line]
        job = jobs[place]
        del jobs[place]
        if not jobs:
            del self._waiting[line]
        return job

    def _news(self) -> News:
        with generators_restored():
            while self._waiting:
                job = self._take()
                with closing(job.run()) as all_news:
                    for news in all_news:
                        yield job, news
                yield job, Ended()


@contextmanager
def runner_for(
    processes: int,
    scheduler: str | None = None,
    *,
    apart: bool = False,
    fresh: bool = False,
) -> Iterator[Runner]:
    """Yield a runner.

    Args:
        processes: How many work. One means this process, unless `apart` is set.
        scheduler: The address of a Dask scheduler, whose workers then work instead.
        apart: Never run a job in this process.
        fresh: Start the jobs in order, and never give another process a second one.
    """
    processes = check_whole("the number of jobs", processes, 1, MAX_PROCESSES)
    if scheduler:
        with closing(Cluster(scheduler)) as cluster:
            yield _OnCluster(cluster)
    elif processes > 1 or apart:
        yield _InProcesses(processes, fresh)
    else:
        yield Runner()


def in_processes(
    function: Callable[[Any], Any], items: Iterable[Any], processes: int
) -> Iterator[Any]:
    """Yield a function's result for each item, in order. Other processes compute it."""
    calls = [_Call(number, function, item) for number, item in enumerate(items)]
    results = {}
    with closing(_InProcesses(processes).run(calls)) as all_news:
        for number in range(len(calls)):
            while number not in results:
                call, news = next(all_news)
                if isinstance(news, Ended) and news.failure:
                    raise RuntimeError(f"{function} failed: {news.failure}")
                if call and not isinstance(news, Ended):
                    results[call.number] = news
            yield results.pop(number)


class _Call(NamedTuple):
    """A job of `in_processes`."""

    number: int
    function: Callable[[Any], Any]
    item: Any
    problem: None = None
    is_ours: bool = True
    kind: str = ""

    def run(self) -> Generator[Any, None, None]:
        yield self.function(self.item)


class _InProcesses(Runner):
    """Runs jobs in other processes, each of which starts when it first has a job."""

    def __init__(self, size: int, fresh: bool = False) -> None:
        super().__init__()
        self._size = size
        self._fresh = fresh

    @property
    def size(self) -> int:
        return self._size

    def _line_of(self, job: Job) -> Hashable:
        return None if self._fresh else job.problem

    def _news(self) -> News:
        processes = [Process() for _ in range(self._size)]
        try:
            while True:
                for number, process in enumerate(processes):
                    if self._waiting and not process.job:
                        process.begin(self._job_for(number, processes), self._fresh)
                busy = [process for process in processes if process.job]
                if not busy:
                    return
                wait([process.pipe for process in busy], TICK_SECONDS)
                for process in busy:
                    yield from process.news()
                yield None, None
        finally:
            for process in processes:
                process.stop()
            for process in processes:
                process.join()

    def _job_for(self, number: int, processes: list[Process]) -> Job:
        """Take a job for one of the processes.

        To solve and load a problem takes a process seconds, so it stays with one. Every
        second process starts from the last problem, which is likely to need other
        kernels than the first. On a machine's first run a new kind of job compiles for
        seconds, so the others leave that kind until its kernels are on the disk.
        """
        if None in self._waiting:
            return self._take()
        process = processes[number]
        if process.problem not in self._waiting:
            crowd = Counter(each.problem for each in processes)
            problems = reversed(self._waiting) if number % 2 else iter(self._waiting)
            process.problem = min(problems, key=lambda problem: crowd[problem])

        tried = set().union(*(each.kinds_finished for each in processes))
        being_tried = {each.job.kind for each in processes if each.job} - tried
        for place, job in enumerate(self._waiting[process.problem]):
            if job.kind not in being_tried:
                return self._take(process.problem, place)
        return self._take(process.problem)


class _OnCluster(Runner):
    """Runs jobs on a cluster's workers. If one is lost, its jobs start again."""

    def __init__(self, cluster: Cluster) -> None:
        super().__init__()
        self._cluster = cluster

    @property
    def size(self) -> int:
        return max(self._cluster.count_threads(), 1)

    def _news(self) -> News:
        cluster = self._cluster
        while self._waiting or cluster.is_busy:
            for _ in range(cluster.room()):
                if self._waiting:
                    job = self._take()
                    cluster.submit(_news_on_a_worker, sealed(job), job)
            for job, news in cluster.news(TICK_SECONDS):
                yield job, Ended(str(news)) if isinstance(news, Lost) else news
            yield None, None


def _news_on_a_worker(job: Job) -> Generator[Any, None, None]:
    """Yield a job's news, and None for each tick, on a worker of a cluster."""
    if job.is_ours:
        runner = Runner()
    else:
        # A worker outlives a run, so it would keep a user's code from before an edit.
        # Dask makes it a daemon, and a daemon may start no process.
        multiprocessing.current_process().daemon = False
        runner = _InProcesses(1, fresh=True)
    with closing(runner.run([job])) as all_news:
        for _, news in all_news:
            yield news
