"""Notes to the user, such as what a long wait is for.

A *note* is one line on standard error, so that it never mixes with a command's results.
Each is shown at most once in a process.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from tqdm import tqdm

PATIENCE = 1.5  # seconds, so that the note is out before two have passed

_said: set[str] = set()
_elsewhere: list[Callable[[str], None]] = []  # see `send_notes_to`


def write_line(text: str) -> None:
    """Write a line on standard error, above any progress bar that is showing."""
    # A closed or missing standard error is no reason to fail.
    with suppress(OSError, ValueError, AttributeError):
        tqdm.write(text, file=sys.stderr, nolock=True)


def say(reason: str) -> None:
    """Show a note, unless this process has shown it already."""
    if reason in _said:
        return
    _said.add(reason)
    if _elsewhere:
        _elsewhere[-1](reason)
    else:
        write_line(f"rotation-env: {reason}")


def send_notes_to(receiver: Callable[[str], None]) -> None:
    """Pass this process's notes to `receiver`, so that a parent shows each once."""
    _elsewhere.append(receiver)


@contextmanager
def waiting(reason: str, likely: bool = True) -> Iterator[None]:
    """Say `reason` if the block takes long. Unless that is `likely`, set no timer."""
    if not likely:
        yield
        return
    timer = threading.Timer(PATIENCE, say, [reason])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
