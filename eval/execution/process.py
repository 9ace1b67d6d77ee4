"""Jobs, and another process that runs them one at a time.

A job is some days of a comparison, or a trial of a learner. While it runs it yields
*news*, such as finished rows. The process sends that back as it comes, so a job that
hangs or dies costs only what it had not finished.
"""

import ctypes
import math
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Generator, Hashable, Iterator
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import cloudpickle
from numba.core import event
from pebble import ProcessExpired, ProcessPool

from rotation_env import InputError
from rotation_env.arguments import search_in
from rotation_env.support.status import say, send_notes_to

TICK_SECONDS = 0.2

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_SECONDS_TO_EXIT = 2  # for a process that is done, to close the files that it left open
_PR_SET_PDEATHSIG = 1  # from Linux's prctl.h
_NOTHING = object()  # in place of a message, which may be None


class Job(Protocol):
    """A piece of work. It is pickled on its way to another process, as its news is."""

    @property
    def problem(self) -> Hashable:
        """The problem that it works on."""

    @property
    def is_ours(self) -> bool:
        """Whether it runs none of a user's code."""

    @property
    def kind(self) -> str:
        """A name that it shares with the jobs that run the same code."""

    def run(self) -> Generator[Any, None, None]:
        """Do the work, and yield its news."""


class _Sealed(NamedTuple):
    """A job with a user's objects in it, which only the process that runs it opens."""

    pickled: bytes
    folder: str  # where the user's modules lie
    problem: None = None
    is_ours: bool = False
    kind: str = ""

    def run(self) -> Generator[Any, None, None]:
        search_in(self.folder)
        yield from pickle.loads(self.pickled).run()


def sealed(job: Job) -> Job:
    """Return a job as it travels, with the classes of a notebook or a script inside.

    Its news must hold no such class: only a plain pickle brings that back.
    """
    if job.is_ours or isinstance(job, _Sealed):
        return job
    try:
        return _Sealed(cloudpickle.dumps(job), str(Path.cwd()))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"your rule or objective cannot be sent to another process: {error}; keep "
            "only numbers and arrays in its attributes"
        ) from None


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


class _Note(NamedTuple):
    """A note for the user, which is shown once however many processes send it."""

    text: str


class _Compiled(NamedTuple):
    """Numba has stopped compiling, or with None for the seconds, has begun."""

    seconds: float | None


class Process:
    """Another process: a pool of one, and the pipe on which it sends news.

    With a pool and a pipe to itself, a process that is killed can leave no lock held
    and no message half written for the others.
    """

    def __init__(self) -> None:
        self.job: Job | None = None
        self.problem: Hashable = None
        self.kinds_finished: set[str] = set()
        self._pool: ProcessPool | None = None

    def begin(self, job: Job, is_last: bool) -> None:
        """Give it a job, after which it exits if that `is_last`."""
        parcel = sealed(job)
        self.job = job
        self._is_last = is_last
        self._stage = Stage("starting", range(0))
        self._deadline = math.inf
        self._is_compiling = False
        if self._pool and self._pool.active:
            self._future = self._pool.schedule(_serve, [parcel])
            return

        self.join()  # it may have died between two jobs
        context: Any = multiprocessing.get_context("spawn")
        self.pipe, their_end = context.Pipe(duplex=False)
        self._pool = ProcessPool(1, int(is_last), _set_up, [their_end], context)
        # Once our copy of their end is closed, the pipe ends when the process does.
        with their_end, _one_thread_each():
            self._future = self._pool.schedule(_serve, [parcel])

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
