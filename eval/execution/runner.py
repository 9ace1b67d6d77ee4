"""Running jobs: in this process, in others, or on a Dask cluster.

A job is some days of a comparison, or a trial of a learner. While it runs it yields
*news*, such as finished rows. A runner passes that on as it comes, so a job that hangs
or dies costs only what it had not finished.

    with runner_for(processes=2) as runner:
        for job, news in runner.run(jobs):
            ...
"""

import ctypes
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from argparse import ArgumentParser
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple, Protocol

from numba.core import event
from pebble import ProcessExpired, ProcessPool

from eval.execution.cluster import Cluster, Lost
from eval.execution.global_generators import generators_restored
from rotation_env import Problem
from rotation_env.support.errors import check_whole
from rotation_env.support.status import say, send_notes_to

MAX_PROCESSES = 60 if sys.platform == "win32" else 512  # as many as can be waited on
TICK_SECONDS = 0.2

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_SECONDS_TO_EXIT = 2  # for a process that is done, to close the files that it left open
_PR_SET_PDEATHSIG = 1  # from Linux's prctl.h
_NOTHING = object()  # in place of a message, which may be None


class Job(Protocol):
    """A piece of work. It is pickled on its way to another process, as its news is."""

    @property
    def problem(self) -> Problem | None:
        """The problem that it works on."""

    @property
    def is_ours(self) -> bool:
        """Whether it runs none of a user's code."""

    @property
    def kind(self) -> str:
        """A name that it shares with the jobs that run the same code."""

    def run(self) -> Generator[Any, None, None]:
        """Do the work, and yield its news."""


class Stage(NamedTuple):
    """The news of what a job does next. A job that outlasts the `limit` is stopped."""

    doing: str
    scenarios: range
    limit: float = math.inf  # seconds, without those in which numba compiles


class Ended(NamedTuple):
    """The last news of every job, with the cause if its process died or was stopped."""

    failure: str | None = None


# Each piece of news after its job. (None, None) is a tick of the clock.
News = Generator[tuple[Any, Any], None, None]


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
        self._waiting: dict[Problem | None, deque[Job]] = {}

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

    def _line_of(self, job: Job) -> Problem | None:
        """Return which line a job waits in. Without a problem, all wait in order."""
        return None

    def _take(self, line: Problem | None = None, place: int = 0) -> Job:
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

    def _line_of(self, job: Job) -> Problem | None:
        return None if self._fresh else job.problem

    def _news(self) -> News:
        processes = [_Process() for _ in range(self._size)]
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

    def _job_for(self, number: int, processes: list["_Process"]) -> Job:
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


class _Note(NamedTuple):
    """A note for the user, which is shown once however many processes send it."""

    text: str


class _Compiled(NamedTuple):
    """Numba has stopped compiling, or with None for the seconds, has begun."""

    seconds: float | None


class _Process:
    """Another process: a pool of one, and the pipe on which it sends news.

    With a pool and a pipe to itself, a process that is killed can leave no lock held
    and no message half written for the others.
    """

    def __init__(self) -> None:
        self.job: Job | None = None
        self.problem: Problem | None = None
        self.kinds_finished: set[str] = set()
        self._pool: ProcessPool | None = None

    def begin(self, job: Job, is_last: bool) -> None:
        """Give it a job, after which it exits if that `is_last`."""
        self.job = job
        self._is_last = is_last
        self._stage = Stage("starting", range(0))
        self._deadline = math.inf
        self._is_compiling = False
        if self._pool and self._pool.active:
            self._future = self._pool.schedule(_serve, [job])
            return

        self.join()  # it may have died between two jobs
        context: Any = multiprocessing.get_context("spawn")
        self.pipe, their_end = context.Pipe(duplex=False)
        self._pool = ProcessPool(1, int(is_last), _set_up, [their_end], context)
        # Once our copy of their end is closed, the pipe ends when the process does.
        with their_end, _one_thread_each():
            self._future = self._pool.schedule(_serve, [job])

    def news(self) -> News:
        """Yield what has come from its job, and stop the job if it is out of time."""
        job = self.job
        until = time.monotonic() + TICK_SECONDS  # the others must be heard too
        while self.job and time.monotonic() < until:
            message = self._receive()
            if message is _NOTHING:
                return
            if isinstance(message, _Note):
                say(message.text)
            elif isinstance(message, _Compiled):
                self._is_compiling = message.seconds is None
                self._deadline += message.seconds or 0
            else:
                self._follow(message)
                yield job, message

    def stop(self) -> None:
        """Begin to end the process, whatever it is doing."""
        if self._pool:
            self._pool.stop()

    def join(self) -> None:
        """End the process, and wait for that."""
        if self._pool:
            self._pool.stop()
            self._pool.join()
            self.pipe.close()
            self._pool = None

    def _receive(self) -> Any:
        is_over = self._future.done()  # asked first, so that no last news is missed
        try:
            if self.pipe.poll():
                return self.pipe.recv()
        except (EOFError, OSError):
            is_over = True
        if is_over:
            return Ended(self._why_it_ended())
        if time.monotonic() > self._deadline and not self._is_compiling:
            return Ended(
                f"it took longer than the limit of {self._stage.limit:g} s over "
                f"{self._stage.doing}, and was stopped"
            )
        return _NOTHING

    def _why_it_ended(self) -> str:
        futures.wait([self._future], _SECONDS_TO_EXIT)
        error = self._future.exception() if self._future.done() else None
        if isinstance(error, ProcessExpired):
            return f"the process that ran it died, with the status {error.exitcode}"
        if error is None or isinstance(error, BrokenProcessPool):
            return "the process that ran it died"
        return getattr(error, "traceback", repr(error))

    def _follow(self, news: Any) -> None:
        if isinstance(news, Stage):
            self._stage = news
            self._deadline = time.monotonic() + news.limit
        elif isinstance(news, Ended) and self.job:
            self.kinds_finished.add(self.job.kind)
            self.job = None
            if self._is_last and not news.failure:
                self.pipe.poll(_SECONDS_TO_EXIT)
            if self._is_last or news.failure:
                self.join()


@contextmanager
def _one_thread_each() -> Iterator[None]:
    """Start the block's processes with one thread each, unless the user set more."""
    unset = [name for name in _THREAD_SETTINGS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    try:
        yield
    finally:
        for name in unset:
            os.environ.pop(name, None)


class _Parent(event.Listener):
    """In another process: its end of the pipe, which also tells when numba compiles."""

    pipe: Connection
    _lock = threading.Lock()  # notes come from other threads
    _depth = 0  # a kernel takes numba's lock again for each kernel that it calls

    def send(self, message: Any) -> None:
        with self._lock:
            self.pipe.send(message)

    def on_start(self, event: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._compiling_since = time.monotonic()
            self.send(_Compiled(None))

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.send(_Compiled(time.monotonic() - self._compiling_since))


_parent = _Parent()


def _set_up(pipe: Connection) -> None:
    """Connect a new process to its parent, and make it end when that does."""
    _parent.pipe = pipe
    send_notes_to(lambda text: _parent.send(_Note(text)))
    event.register("numba:compiler_lock", _parent)

    # Compiled code holds up Python's threads and handlers, but not the system's own.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _serve(job: Job) -> None:
    for news in job.run():
        _parent.send(news)
    sys.stdout.flush()  # what a user's code has printed
    _parent.send(Ended())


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
                    cluster.submit(_news_on_a_worker, self._take())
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
