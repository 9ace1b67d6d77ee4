"""How every command ends: one message for a user's mistake, and no traceback."""

import argparse
import io
import shlex
import sys
from collections.abc import Callable
from typing import NoReturn

from rotation_env.support.errors import InputError

FAILED, MISTAKE, INTERRUPTED = 1, 2, 130


class Parser(argparse.ArgumentParser):
    """Takes no abbreviations, so that a new flag cannot break a script, and skips the usage on errors."""

    def __init__(self, module: str, description: str | None) -> None:
        super().__init__(prog=f"python -m {module}", description=description, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        """Raise `InputError`, where argparse would print its usage and exit."""
        raise InputError(message)

    def command_line(self, arguments: list[str]) -> str:
        """The command as it could be typed again."""
        return f"{self.prog} {shlex.join(arguments)}".strip()


def run(main: Callable[[list[str]], int]) -> NoReturn:
    """Call a command's `main` and exit with its status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may be outside the terminal's encoding
    try:
        status = main(sys.argv[1:])
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        status = MISTAKE
    except OSError as error:
        print(f"error: {error}. What was stored is kept; mend this and run the command again.", file=sys.stderr)
        status = FAILED
    except KeyboardInterrupt:
        print("\ninterrupted. What was stored is kept; run the command again to finish.", file=sys.stderr)
        status = INTERRUPTED
    sys.exit(status)
