"""A run's folder. `run.json` says what is being run, and `results.csv` grows as rows finish.

Rows are only ever appended, so the worst that a crash or a full disk leaves is an unfinished last
line, which is dropped and played again. A finished file is put in order in one atomic step.
"""

import csv
import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from eval.running.fingerprints import any_changed, same_policy
from eval.running.results import Results, Row
from rotation_env import INFORMATION_LEVELS
from rotation_env.support import Array
from rotation_env.support.errors import InputError, check_choice, located
from rotation_env.support.files import read_json, write_json, write_whole
from rotation_env.support.text import csv_text, from_cell

FORMAT = 1
RUN_FILE, ROWS_FILE = "run.json", "results.csv"
_HEADER = csv_text([Row._fields]).encode()
_IDENTITY = ("problems", "scenarios", "days", "objective", "time_limit")


def load_results(folder: str | os.PathLike[str]) -> Results:
    """The scores of a stored run, finished or not."""
    return Store(Path(folder)).results


def difference(folder: Path, run: dict[str, Any]) -> str | None:
    """How what the folder holds differs from `run`. None if it is free, or holds the same run."""
    if not (folder / RUN_FILE).exists():
        return f"a {ROWS_FILE} without its {RUN_FILE}" if (folder / ROWS_FILE).exists() else None
    stored = _read_run(folder)
    changed = [name.replace("_", " ") for name in _IDENTITY if stored[name] != run[name]]
    before, now = stored["policies"], run["policies"]
    edited = {name for name in before.keys() & now.keys() if not same_policy(before[name], now[name])}
    edited |= {name for name, digests in stored.get("reads", {}).items() if name in now and any_changed(digests)}
    # A policy that failed before its first row may be mended and run again.
    played = {policy for _, policy in Store(folder).results.scores} if edited else set()
    if policies := sorted(before.keys() ^ now.keys() | edited & played):
        changed.append(f"policies ({', '.join(policies)})")
    return f"a different run, with other {' and '.join(changed)}" if changed else None


class Store:
    """Reads the folder as it stands. Only `open`, `note_reads`, `append` and `finish` change it."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / ROWS_FILE
        self.results = Results(_read_run(folder))
        self._offsets: dict[tuple[str, str], Array] = {}
        self._end = 0
        if self._path.exists():
            with located(str(self._path)):
                self._read_rows()

    @classmethod
    def open(cls, folder: Path, run: dict[str, Any], overwrite: bool) -> "Store":
        """Start `run` in the folder, or take it up where it stopped."""
        if overwrite:
            (folder / ROWS_FILE).unlink(missing_ok=True)
        elif held := difference(folder, run):
            raise InputError(f"{folder} holds {held}; choose another --out, or pass --overwrite")
        earlier = _read_run(folder).get("reads", {}) if not overwrite and (folder / RUN_FILE).exists() else {}
        reads = {name: digests for name, digests in earlier.items() if not any_changed(digests)}
        write_json(folder / RUN_FILE, {"format": FORMAT, **run, "reads": reads})
        store = cls(folder)
        if not store._end:
            write_whole(store._path, _HEADER)
            store._end = len(_HEADER)
        os.truncate(store._path, store._end)
        return store

    def note_reads(self, policy: str, digests: dict[str, str]) -> None:
        """Record the files that a policy read, before its rows. A file keeps the digest that it was first read with."""
        run, here = self.results.run, f"{Path.cwd()}{os.sep}"
        digests = {path.removeprefix(here): digest for path, digest in digests.items()}  # a copied project has its own
        if digests.keys() - (known := run["reads"].get(policy, {})).keys():
            run["reads"][policy] = digests | known
            write_json(self._path.with_name(RUN_FILE), run)

    def append(self, rows: Iterable[Row]) -> int:
        """Store the rows that are new, and count them."""
        fresh = [
            row for row in rows if not self.results.has(row.problem, row.policy, slice(row.scenario, row.scenario + 1))
        ]
        lines = [csv_text([row]).encode() for row in fresh]
        with self._path.open("ab") as file:
            file.write(b"".join(lines))
        for row, line in zip(fresh, lines, strict=True):
            self._note(row, line)
        return len(fresh)

    def finish(self) -> None:
        """Put the rows in order of problem, policy and scenario."""
        run = self.results.run
        pairs = [(problem, policy) for problem in run["problems"] for policy in run["policies"]]

        def lines() -> Iterator[bytes]:
            yield _HEADER
            with self._path.open("rb") as file:
                for offsets in (self._offsets[pair] for pair in pairs if pair in self._offsets):
                    for scenario in np.flatnonzero(offsets):
                        file.seek(offsets[scenario])
                        offsets[scenario], line = self._end, file.readline()
                        self._end += len(line)
                        yield line

        self._end = len(_HEADER)
        write_whole(self._path, lines())

    def schedule(self, problem: str, policy: str, scenario: int) -> Array:
        """[hour, task], as it was played."""
        with self._path.open("rb") as file:
            file.seek(self._offsets[problem, policy][scenario])
            return np.array(json.loads(_parse(file.readline()).schedule))

    def _read_rows(self) -> None:
        run = self.results.run
        with self._path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if number == 1 and not _HEADER.startswith(line):
                    raise InputError("line 1 is not the header that was written; pass --overwrite to start again")
                if not line.endswith(b"\n"):
                    break
                if number == 1:
                    self._end = len(line)
                    continue
                try:
                    row = _parse(line)
                    if not (
                        row.problem in run["problems"]
                        and row.policy in run["policies"]
                        and 0 <= row.scenario < run["scenarios"]
                    ):
                        raise ValueError("it is not a row of this run")
                except (ValueError, csv.Error) as error:
                    raise InputError(f"line {number} is damaged ({error}); delete it to play it again") from None
                self._note(row, line)

    def _note(self, row: Row, line: bytes) -> None:
        self.results.add(row)
        pair = row.problem, row.policy
        if pair not in self._offsets:
            self._offsets[pair] = np.zeros(self.results.run["scenarios"], np.int64)
        self._offsets[pair][row.scenario] = self._end
        self._end += len(line)


def _read_run(folder: Path) -> dict[str, Any]:
    with located(str(folder)):
        run = read_json(folder / RUN_FILE, FORMAT)
        if missing := {*_IDENTITY, "policies"} - run.keys():
            raise InputError(f"{RUN_FILE} is damaged: it lacks {', '.join(sorted(missing))}")
    return run


def _parse(line: bytes) -> Row:
    cells = next(csv.reader([line.decode()]), [])
    values: list[Any] = []
    for cell, kind in zip(cells, Row.__annotations__.values(), strict=True):
        values.append(
            from_cell(cell) if kind is str else kind(cell) if kind in (int, float) else float(cell) if cell else None
        )
    row = Row(*values)
    check_choice("information", row.information, INFORMATION_LEVELS)
    return row
