"""Keep the test days away from training and from policies.

Whatever draws a day calls `check_stream`. Training and policies run in the block
`without_test_days`, and the code that scores them in `judging`. This prevents
accidents, and is no sandbox: it holds within one process.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from rotation_env.support.errors import InputError

TEST_STREAMS = ("protocol", "fresh")

# A guard covers the whole process, since a learner may start threads. A thread can have
# a guard of its own instead, or with "", none.
_guarded_work: list[str] = []
_work_of_thread: ContextVar[str | None] = ContextVar("work_of_thread", default=None)


@contextmanager
def without_test_days(work: str) -> Iterator[None]:
    """Refuse test days within the block. `work` names it, as in "a trial"."""
    _guarded_work.append(work)
    try:
        with thread_without_test_days(work):
            yield
    finally:
        _guarded_work.remove(work)


@contextmanager
def thread_without_test_days(work: str) -> Iterator[None]:
    """Refuse test days within the block, and leave other threads alone."""
    token = _work_of_thread.set(work)
    try:
        yield
    finally:
        _work_of_thread.reset(token)


def judging() -> AbstractContextManager[None]:
    """Let this thread draw test days within the block, to score a policy on them."""
    return thread_without_test_days("")


def check_stream(stream: str) -> None:
    """Refuse to draw a day of this stream, if it is a test day under a guard."""
    work = _work_of_thread.get()
    if work is None and _guarded_work:
        work = _guarded_work[-1]
    if work and stream in TEST_STREAMS:
        raise InputError(
            f"{stream} days are test days, which {work} may not draw; use another "
            "stream: days='planning' to simulate, or 'validation' to choose"
        )
