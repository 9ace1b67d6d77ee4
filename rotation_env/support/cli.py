"""What all commands share: how they read their flags, and how they end.

A command builds a `Parser` in its `main`, and hands `main` to `run`. A user's mistake,
a failed write or Ctrl-C then ends in one message and an exit status, with no traceback.
"""

import argparse
import io
import os
import shlex
import signal
import socket
import sys
import threading
import time
import warnings
from collections.abc import Callable
from typing import NoReturn

from rotation_env.support.errors import InputError
from rotation_env.support.status import say

# Exit statuses.
FAILED = 1
MISTAKE = 2
INTERRUPTED = 130  # what a shell reports after Ctrl-C

_GRACE_SECONDS = 1.2  # after Ctrl-C, for the command to end by itself
_ON_INTERRUPT = (
    "\ninterrupted. What was stored is kept; run the command again to finish."
)


class Parser(argparse.ArgumentParser):
    """An argument parser that reports a mistake as an `InputError`.

    It takes no abbreviated flags, so that a new flag cannot break a user's script.
    """

    def __init__(self, module: str, description: str | None) -> None:
        super().__init__(
            prog=f"python -m {module}", description=description, allow_abbrev=False
        )

    def error(self, message: str) -> NoReturn:
        """Raise `InputError`, where argparse would print its usage and exit."""
        raise InputError(message)

    def command_line(self, arguments: list[str]) -> str:
        """Return the command as it could be typed again."""
        return f"{self.prog} {shlex.join(arguments)}".strip()


def run(main: Callable[[list[str]], int]) -> NoReturn:
    """Call a command's `main` with the command line, and exit with its status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Names may have characters that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
    user_was_told = threading.Event()
    _watch_for_ctrl_c(user_was_told)
    try:
        status = main(sys.argv[1:])
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        status = MISTAKE
    except OSError as error:
        advice = "What was stored is kept; mend this and run the command again."
        print(f"error: {error}. {advice}", file=sys.stderr)
        status = FAILED
    except KeyboardInterrupt:
        user_was_told.set()
        print(_ON_INTERRUPT, file=sys.stderr)
        status = INTERRUPTED
    sys.exit(status)


def _watch_for_ctrl_c(user_was_told: threading.Event) -> None:
    """Start a thread that ends the process soon after Ctrl-C.

    Python itself raises `KeyboardInterrupt` only once a solver or a kernel has
    returned, but it writes the signal's number to a socket at once. Ending abruptly
    loses nothing: rows are flushed as they come, and other files are replaced whole.
    """
    receiver, sender = socket.socketpair()

    def watch() -> None:
        with receiver, sender:
            while receiver.recv(1) != bytes([signal.SIGINT]):
                pass
            time.sleep(_GRACE_SECONDS)
            try:
                if not user_was_told.is_set():
                    os.write(2, f"{_ON_INTERRUPT}\n".encode())  # to standard error
            finally:
                os._exit(INTERRUPTED)

    # Only the main thread may ask for signals.
    if threading.current_thread() is threading.main_thread():
        sender.setblocking(False)
        signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
        threading.Thread(target=watch, daemon=True).start()
