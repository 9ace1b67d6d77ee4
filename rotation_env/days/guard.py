"""Keep the test days away from training and from policies.

Whatever draws a day calls `check_stream`. Training and policies run in the block
`without_test_days`, and the code that scores them in `judging`. This prevents
accidents, and is no sandbox: it holds within one process.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rotation_env.support.errors import InputError

TEST_STREAMS = ("protocol", "fresh")

# A guard covers the whole process, since a learner may start threads. Leave to judge
# is given to one thread, so that it does not reach those.
_guarded_work: list[str] = []
_is_judging = ContextVar("is_judging", default=False)


@contextmanager
def without_test_days(work: str) -> Iterator[None]:
    """Refuse test days within the block. `work` names it, as in "a trial"."""
    _guarded_work.append(work)
    token = _is_judging.set(False)
    try:
        yield
    finally:
        _is_judging.reset(token)
        _guarded_work.remove(work)


@contextmanager
def judging() -> Iterator[None]:
    """Let this thread draw test days within the block, to score a policy on them."""
    token = _is_judging.set(True)
    try:
        yield
    finally:
        _is_judging.reset(token)


def check_stream(stream: str) -> None:
    """Refuse to draw a day of this stream, if it is a test day under a guard."""
    if stream in TEST_STREAMS and _guarded_work and not _is_judging.get():
        raise InputError(
            f"{stream} days are test days, which {_guarded_work[-1]} may not draw; use "
            "another stream: days='planning' to simulate, or 'validation' to choose"
        )
