"""Showing how far a long task has come. No other file makes a progress bar."""

import time
from typing import Self

from tqdm import tqdm

from rotation_env.support.status import write_line

_SECONDS_BETWEEN_LINES = 20


class Progress:
    """Counts finished work on standard error. Use it in a `with` statement.

    A terminal gets a bar. A log would keep every redrawing of a bar, so it gets at most
    one line for each tenth of the task. `unit` is in the singular, such as "day".
    """

    def __init__(
        self, total: int, unit: str, *, done: int = 0, label: str = ""
    ) -> None:
        self.total = total
        self.done = done
        self._unit = unit
        self._started_at = self._told_at = time.monotonic()
        self._told = done
        self._bar = tqdm(
            total=total, initial=done, unit=unit, unit_scale=total >= 1e5, disable=None
        )
        self.has_bar = not self._bar.disable
        self.describe(label)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._bar.close()

    def describe(self, label: str) -> None:
        """Name the task, or the part of it that is under way."""
        self._label = f" ({label})" if label else ""
        self._bar.set_description(label[:40], refresh=False)  # the bar needs room too

    def advance(self, count: int = 1) -> None:
        """Count some more units as finished."""
        self.advance_to(self.done + count)

    def advance_to(self, done: int) -> None:
        """Set how many units are finished. More than the total counts as the total."""
        done = min(done, self.total)
        self._bar.update(done - self.done)
        self.done = done

        now = time.monotonic()
        is_due = now - self._told_at >= _SECONDS_BETWEEN_LINES
        if is_due and done - self._told >= self.total / 10 and not self.has_bar:
            self._told, self._told_at = done, now
            write_line(
                f"rotation-env: {done:,} of {self.total:,} {self._unit}s "
                f"after {now - self._started_at:,.0f} s{self._label}"
            )
