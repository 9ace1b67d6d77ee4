"""Where jobs run: in this process, in others on this machine, or on a Dask cluster."""

import multiprocessing
import os
import random
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from itertools import islice
from multiprocessing.connection import Connection

import numpy as np

from eval.running.jobs import Job, JobResult, describe, run_job
from rotation_env import InputError
from rotation_env.support.waiting import say, send_notes_to

Finished = Generator[tuple[Job, JobResult], None, None]
Runner = Callable[[Iterator[Job]], Finished]
MAX_PROCESSES = 512
_MOST_ON_WINDOWS = 61  # it cannot wait on a larger pool
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_CONNECT_SECONDS = 10


def available_cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def runner_for(processes: int, scheduler: str | None) -> AbstractContextManager[Runner]:
    """A function that takes jobs, and yields their results as they finish."""
    if scheduler:
        return _cluster(scheduler)
    return nullcontext(_run_here if processes == 1 else partial(_run_in_processes, count=processes))


def _run_here(jobs: Iterator[Job]) -> Finished:
    """Leaves the caller's global random generators as they were."""
    torch = sys.modules.get("torch")
    states = random.getstate(), np.random.get_state(), torch and torch.get_rng_state()
    try:
        for job in jobs:
            yield job, run_job(job)
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])
        if torch:
            torch.set_rng_state(states[2])


def _run_in_processes(jobs: Iterator[Job], count: int) -> Finished:
    """If a process dies, its jobs are tried again alone, so that only the one at fault fails."""
    while True:
        running: dict[Future[JobResult], Job] = {}
        try:
            with process_pool(count) as pool:
                yield from _feed(pool, jobs, running, lambda: 2 * count)
            return
        except BrokenProcessPool:
            for job in running.values():
                yield job, _run_alone(job)


@contextmanager
def _cluster(address: str) -> Iterator[Runner]:
    """The scheduler itself gives a lost worker's jobs to the others."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs the `cluster` extra; in the checkout: pip install '.[cluster]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None

    def run(jobs: Iterator[Job]) -> Finished:
        executor = client.get_executor(pure=False)
        return _feed(executor, jobs, {}, lambda: 8 + 2 * sum(client.nthreads().values()), lost=(KilledWorker,))

    with client:
        if not client.nthreads():
            print(f"waiting for workers to join {address}", file=sys.stderr)
            client.wait_for_workers(1)
        yield run


@contextmanager
def process_pool(count: int) -> Iterator[ProcessPoolExecutor]:
    """Fresh processes with one thread each, which end when the block or this process does."""
    unset = [name for name in _THREAD_SETTINGS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    notes, sender = context.Pipe(duplex=False)  # short messages arrive whole, so it needs no lock
    threading.Thread(target=_pass_on, args=[notes], daemon=True).start()
    count = min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" else count
    pool = ProcessPoolExecutor(count, context, _follow_parent, (sender,))
    try:
        yield pool
    except BaseException:
        for child in set(multiprocessing.active_children()) - others:
            child.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        sender.close()
        for name in unset:
            del os.environ[name]


def _pass_on(notes: Connection) -> None:
    """Say once what the processes wait for."""
    with notes, suppress(EOFError, OSError):
        while True:
            say(notes.recv_bytes().decode())


def _follow_parent(sender: Connection) -> None:
    def exit_with_parent() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    send_notes_to(lambda note: sender.send_bytes(note.encode()))
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=exit_with_parent, daemon=True).start()


def _feed(
    executor: Executor,
    jobs: Iterator[Job],
    running: dict[Future[JobResult], Job],
    capacity: Callable[[], int],
    lost: tuple[type[Exception], ...] = (),
) -> Finished:
    """Keep a few jobs in flight, so that memory does not grow with the run."""
    while True:
        for job in islice(jobs, max(capacity() - len(running), 0)):
            placeholder: Future[JobResult] = Future()
            running[placeholder] = job  # so that it is not forgotten if `submit` raises
            running[executor.submit(run_job, job)] = job
            del running[placeholder]
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            try:
                result = future.result()
            except lost:
                result = _died(running[future])
            yield running.pop(future), result


def _run_alone(job: Job) -> JobResult:
    try:
        with process_pool(1) as pool:
            return pool.submit(run_job, job).result()
    except BrokenProcessPool:
        return _died(job)


def _died(job: Job) -> JobResult:
    return JobResult([], f"{describe(job, job.scenarios[0])} or one of the next few: the process that ran it died\n")
