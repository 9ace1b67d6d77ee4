"""Running generators on a Dask cluster, and hearing what they yield as they go.

A task's result would come only at its end, and be lost with its worker. So each task
sends what it yields as Dask's structured events. If a worker is lost, the scheduler
itself gives its tasks to the others.
"""

import pickle
import queue
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from itertools import count
from typing import Any

from rotation_env import InputError
from rotation_env.support.status import write_line

_SECONDS_TO_CONNECT = 10
_SECONDS_BETWEEN_EVENTS = 0.1  # of one task, since all pass through the scheduler
_TASKS_FOR_EACH_THREAD = 2  # so that no thread waits, and memory does not grow

Work = Callable[[Any], Generator[Any, None, None]]

# The threads of a worker share the solvers and the global random generators.
_one_task_at_a_time = threading.Lock()


class Lost(str):
    """Why a task could not be finished."""


class Cluster:
    """A connection to a scheduler. Its methods raise `ConnectionError` if that goes."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._client = _connect(address)
        self._running: dict[int, tuple[Any, Any]] = {}  # each label, and its future
        self._numbers = count()
        self._threads: int | None = None

        self._topic = f"rotation-env-{uuid.uuid4().hex}"
        self._events: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._client.subscribe_topic(self._topic, self._events.put)

    @property
    def is_busy(self) -> bool:
        """Whether any task has more to tell."""
        return bool(self._running)

    def count_threads(self) -> int:
        """Return how many threads the workers have in all."""
        with suppress(OSError, AttributeError, CancelledError):
            if self._client.status == "running":
                return sum(self._client.nthreads().values())
        raise self._lost_scheduler()

    def room(self) -> int:
        """Return how many more tasks to submit now, and say if there is no worker."""
        threads = self.count_threads()
        if threads == 0 and self._threads != 0:
            cause = "no worker is here"
            if self._threads:
                cause = "the cluster has no workers left, and finished work is kept"
            write_line(
                f"rotation-env: {cause}; waiting for workers to join {self._address}"
            )
        self._threads = threads
        return _TASKS_FOR_EACH_THREAD * threads - len(self._running)

    def submit(self, work: Work, argument: Any, label: Any) -> None:
        """Have a worker run `work(argument)`. Any None that it yields is left out."""
        number = next(self._numbers)
        future = self._client.submit(
            _run_task, work, pickle.dumps(argument), self._topic, number, pure=False
        )
        self._running[number] = (label, future)

    def news(self, seconds: float) -> Iterator[tuple[Any, Any]]:
        """Wait up to so long, and yield each thing that has come after its label."""
        events = []
        with suppress(queue.Empty):
            events.append(self._events.get(timeout=seconds))
        events += [self._events.get() for _ in range(self._events.qsize())]

        for _, event in events:
            if event["task"] not in self._running:
                continue
            label, _ = self._running[event["task"]]
            if event["is_last"]:
                del self._running[event["task"]]
            for news in pickle.loads(event["news"]):
                yield label, news

        for number, (label, future) in list(self._running.items()):
            if future.cancelled():
                raise self._lost_scheduler()
            if future.status == "error":
                del self._running[number]
                yield label, Lost(f"on the cluster, {future.exception()!r}")

    def close(self) -> None:
        """Disconnect, which cancels the tasks that are left."""
        self._client.close()

    def _lost_scheduler(self) -> ConnectionError:
        return ConnectionError(f"the Dask scheduler at {self._address} was lost")


def _connect(address: str) -> Any:
    try:
        from dask import config
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs the `cluster` extra; in the checkout: "
            "pip install '.[cluster]'"
        ) from None
    has_certificates = config.get("distributed.comm.tls.ca-file", None)
    if address.startswith("tls://") and not has_certificates:
        raise InputError(
            f"{address} needs certificates; name them in Dask's configuration, as "
            "ca-file, client.cert and client.key under distributed.comm.tls"
        )
    try:
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None


def _run_task(work: Work, pickled: bytes, topic: str, number: int) -> None:
    """On a worker, send what a generator yields, until it ends or is cancelled."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    unsent: list[Any] = []
    sent_at = time.monotonic()

    def send(is_last: bool) -> None:
        event = {"task": number, "news": pickle.dumps(unsent), "is_last": is_last}
        worker.log_event(topic, event)
        unsent.clear()

    with _one_task_at_a_time, closing(work(pickle.loads(pickled))) as all_news:
        for news in all_news:
            if task.state == "cancelled":  # Dask itself stops no task that has begun
                raise CancelledError
            if news is not None:
                unsent.append(news)
            if unsent and time.monotonic() > sent_at + _SECONDS_BETWEEN_EVENTS:
                send(is_last=False)
                sent_at = time.monotonic()
    send(is_last=True)
