"""A run's folder: `run.json` says what is run, and `results.csv` grows as rows finish.

While a run plays, rows are only appended. So the worst that a crash or a full disk
leaves is an unfinished last line, which is flagged and played again. Any other change
to the file is one atomic step, and if that would lose anything, it is first copied.

A folder may also hold rows that its last run left out. Their problems and policies are
described under `left_out`, so that a later run can take those rows up again. To change
when rows are played again, see `Store._drop_outdated`.
"""

import json
import math
import os
import warnings
from collections.abc import Collection, Iterable, Mapping
from itertools import count, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eval.policies.fingerprints import any_changed
from eval.storage.results import Results, Row, column_of
from eval.storage.rows_file import HEADER, frame_of, read_rows, text_of
from rotation_env.support import Array
from rotation_env.support.errors import InputError, located
from rotation_env.support.files import read_json, write_atomically, write_json
from rotation_env.support.text import csv_text

FORMAT = 3
RUN_FILE = "run.json"
ROWS_FILE = "results.csv"

Run = dict[str, Any]  # the content of `run.json`

_REQUIRED_KEYS = {"problems", "policies", "scenarios", "days", "objective"}
_FORMAT_WITH_EARLIER_REGRET = 2  # which lacks the correction for the error of the grid
_MOST_FLAGS = 20
_PAIR = ["problem", "policy"]


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Return the scores of a stored run, finished or not.

    Lines that cannot be trusted are left out, with a warning.
    """
    store = Store.read(Path(folder))
    results = store.results
    results.notes += store.doubts_about_regret(results.run["policies"])
    for message in [*results.flags, *results.notes]:
        warnings.warn(message, stacklevel=2)
    return results


def obstacle_in(folder: Path, run: Run, overwrite: bool = False) -> str | None:
    """Return what a folder holds that keeps this run from using it, if anything."""
    if any(folder.glob("trials/*/*.json")) or (folder / "curves.csv").exists():
        return "the trials of eval.learn"
    if overwrite:
        return None
    if not (folder / RUN_FILE).exists():
        has_rows = (folder / ROWS_FILE).exists()
        return f"a {ROWS_FILE} without its {RUN_FILE}" if has_rows else None

    stored = _read_run(folder)
    others = []
    if _kind_of_days(stored) != _kind_of_days(run):
        others.append("days")
    if stored["objective"] != run["objective"]:
        others.append("objective")
    return f"a different run, with other {' and '.join(others)}" if others else None


def check_folder(folder: Path, run: Run, overwrite: bool) -> None:
    """Refuse a folder that this run cannot use."""
    if obstacle := obstacle_in(folder, run, overwrite):
        raise InputError(f"{folder} holds {obstacle}; choose another --out")


class Store:
    """A run's folder, which `read` or `open` gives.

    Attributes:
        results: The run's description, and the scores of its rows. Those that are
            appended count from `finish` on.
    """

    def __init__(self, folder: Path, run: Run, rows: pd.DataFrame) -> None:
        self._folder = folder
        self._rows = rows  # with those that the run leaves out
        self._appended: list[pd.DataFrame] = []
        self._has_more = False
        self.results = Results(run)

    @classmethod
    def read(cls, folder: Path) -> "Store":
        """Read a folder as it stands, and change nothing."""
        store = cls._read_unscored(folder)
        store._gather_scores()
        return store

    @classmethod
    def open(
        cls,
        folder: Path,
        run: Run,
        *,
        overwrite: bool,
        resume: bool,
        users_policies: Collection[str],
        earlier_digests: Mapping[str, list[str]],
    ) -> "Store":
        """Start a run in a folder that we have locked, with the rows that still hold.

        Args:
            overwrite: Discard all stored rows.
            resume: Keep the rows of `users_policies` too, and those under a user's rule
                or objective.
            earlier_digests: By problem, the digests of its first recorded day, of its
                first two, and so on. So days may be added to a file without any loss.
        """
        check_folder(folder, run, overwrite)
        run = {"format": FORMAT, **run, "reads": {}, "bounds": {}}
        store = cls(folder, run, frame_of([]))
        if overwrite or not (folder / RUN_FILE).exists():
            (folder / ROWS_FILE).unlink(missing_ok=True)
            store.save_run()
            write_atomically(folder / ROWS_FILE, HEADER)
            return store

        stored = cls._read_unscored(folder)
        flags = [
            f"{flag}; it is left out, and played again if it is needed"
            for flag in stored.results.flags
        ]
        flags += stored._drop_outdated(run, resume, users_policies, earlier_digests)
        if flags or stored._has_more:
            flags.append(f"{ROWS_FILE} as it was is kept as {_copy_rows(folder)}")

        store._take_over(stored)
        # Outdated rows must go before `run.json` forgets what they are of.
        store.finish()
        store.save_run()
        store.results.flags = flags + store.doubts_about_regret(_held(run)["policies"])
        store.results.kept = store.results.rows
        return store

    def append(self, rows: list[Row]) -> None:
        """Store new rows."""
        with (self._folder / ROWS_FILE).open("ab") as file:
            file.write(csv_text(rows).encode())
        self._appended.append(frame_of(rows))

    def note(
        self,
        problem: str,
        policy: str,
        details: Mapping[str, Any],
        files: Mapping[str, str] = {},
    ) -> None:
        """Add to what `run.json` records of a pair, and of the files that it uses."""
        run = self.results.run
        known = self.results.details(problem, policy)
        known_files = run["reads"].get(policy, {})
        if {**known, **details} != known or files.keys() - known_files.keys():
            run["details"].setdefault(policy, {})[problem] = {**known, **details}
            if files:
                run["reads"][policy] = {**files, **known_files}
            self.save_run()

    def finish(self) -> None:
        """Sort the rows by problem, policy and scenario, with other runs' rows last."""
        run = self.results.run
        rows = pd.concat([self._rows, *self._appended], ignore_index=True)
        self._appended = []
        pairs = list(zip(rows["problem"], rows["policy"], strict=True))
        in_order = dict.fromkeys([*product(run["problems"], run["policies"]), *pairs])
        place_of = {pair: place for place, pair in enumerate(in_order)}
        places = [place_of[pair] for pair in pairs]

        self._rows = rows.iloc[np.lexsort([rows["scenario"], places])]
        self._gather_scores()
        write_atomically(self._folder / ROWS_FILE, text_of(self._rows))

    def save_run(self) -> None:
        """Write `results.run` to `run.json`."""
        write_json(self._folder / RUN_FILE, self.results.run)

    def schedule(self, problem: str, policy: str, scenario: int) -> Array:
        """Return the worker who did each task on a stored day, shape (hours, tasks)."""
        rows = self._rows
        on_day = np.flatnonzero(rows["scenario"].to_numpy() == scenario)
        is_problem = rows["problem"].to_numpy()[on_day] == problem
        is_policy = rows["policy"].to_numpy()[on_day] == policy
        (place,) = on_day[is_problem & is_policy]
        return np.array(json.loads(rows["schedule"].iloc[place]))

    def doubts_about_regret(self, policies: Iterable[str]) -> list[str]:
        """Return a note if any of these policies has regret without its correction."""
        held = _held(self.results.run)["policies"]
        with_regret = set(self._rows.dropna(subset="regret")["policy"])
        names = [
            name
            for name in policies
            if name in with_regret
            and held[name].get("format", self.results.run["format"])
            == _FORMAT_WITH_EARLIER_REGRET
        ]
        if not names:
            return []
        return [
            f"an earlier release stored the rows of {', '.join(names)}, whose regret "
            "can be too high on some problems. A comparison of them in this folder "
            "plays them again"
        ]

    @classmethod
    def _read_unscored(cls, folder: Path) -> "Store":
        run = _read_run(folder)
        held = _held(run)
        path = folder / ROWS_FILE
        with located(str(path)):
            names = [*run["problems"], *run["policies"]]
            file = read_rows(path, names, lambda row: _completed(row, run, held))

        store = cls(folder, run, file.rows)
        store._has_more = file.has_more
        flags = [f"{path}: line {line} {fault}" for line, fault in file.faults.items()]
        if len(flags) > _MOST_FLAGS:
            more = len(flags) - _MOST_FLAGS
            flags[_MOST_FLAGS:] = [f"{path}: so are {more} more lines"]
        store.results.flags = flags
        return store

    def _gather_scores(self) -> None:
        """Fill `results` from the rows."""
        results = self.results
        # A mean over only the days that kept to the usual dynamics would be biased.
        has_other_dynamics = self._rows_of(
            pair
            for pair in self._pairs()
            if results.details(*pair).get("other_dynamics")
        )
        self._rows.loc[has_other_dynamics, ["regret", "adjusted_lost_days"]] = np.nan
        self._rows.loc[has_other_dynamics, "hourly_regret"] = ""

        results.scores, results.information, results.regret_sums = {}, {}, {}
        for cells in self._rows.itertuples(index=False, name=None):
            results.add(Row._make(cells))

    def _pairs(self) -> list[tuple[str, str]]:
        return list(self._rows[_PAIR].drop_duplicates().itertuples(False, None))

    def _rows_of(self, pairs: Iterable[tuple[str, str]]) -> Array:
        """Return which of the rows are of these pairs, shape (rows,)."""
        return pd.MultiIndex.from_frame(self._rows[_PAIR]).isin(list(pairs))

    def _drop_outdated(
        self,
        run: Run,
        resume: bool,
        users_policies: Collection[str],
        earlier_digests: Mapping[str, list[str]],
    ) -> list[str]:
        """Drop the rows that a new run must play again, and return why they go."""
        stored_run = self.results.run
        problems = _changed_problems(stored_run, run, earlier_digests)
        policies = _changed_policies(stored_run, run)
        flags = []

        def drop(is_outdated: Array, column: str, reason: str) -> None:
            if is_outdated.any():
                names = self._rows.loc[is_outdated, column].unique()
                flags.append(reason.format(", ".join(names)))
                self._rows = self._rows[~is_outdated]

        again = "{} changed since the stored rows were played, so they are played again"
        drop(self._rows["problem"].isin(problems), "problem", again)
        if not resume:
            drop(
                self._rows["problem"].isin(_under_users_code(stored_run, run)),
                "problem",
                "all rows of {} are set aside, since your rule or objective may have "
                "changed and --resume was not given",
            )
        drop(self._outdate(policies, run), "policy", again)
        if resume:
            drop(
                self._rows_of(self._cannot_go_on(run, users_policies)),
                "policy",
                "without a method reset(seed), {} plays an unfinished problem again "
                "from its first day",
            )
        else:
            drop(
                self._outdate(users_policies, run),
                "policy",
                "the days of {} are played again, since --resume was not given",
            )
        if run["solve_mips"]:
            is_wanted = self._rows_of(product(run["problems"], run["policies"]))
            drop(
                is_wanted & (self._rows["stored"] == 1),
                "policy",
                "{} played stored schedules, so those days are solved",
            )
        return flags

    def _outdate(self, policies: Collection[str], run: Run) -> Array:
        """Mark these policies' rows as outdated, and return all such that a run needs.

        Those on the problems that it leaves out stay, but no later run will use them.
        """
        details = self.results.run.setdefault("details", {})
        needed = []
        for problem, policy in self._pairs():
            known = details.setdefault(policy, {}).setdefault(problem, {})
            if policy in policies:
                known["outdated"] = True
            is_needed = problem in run["problems"] and policy in run["policies"]
            if is_needed and known.get("outdated"):
                needed.append((problem, policy))
        return self._rows_of(needed)

    def _cannot_go_on(
        self, run: Run, users_policies: Collection[str]
    ) -> list[tuple[str, str]]:
        """Return the unfinished pairs whose next day may depend on those before it."""
        wanted = self._rows[self._rows["scenario"] < run["scenarios"]]
        counts = wanted.groupby(_PAIR).size()
        return [
            (problem, policy)
            for problem, policy in counts.index[counts < run["scenarios"]]
            if problem in run["problems"]
            and policy in users_policies
            and not self.results.details(problem, policy).get("resets")
        ]

    def _take_over(self, stored: "Store") -> None:
        """Take the rows that stay in the folder, with what is known of them."""
        run, stored_run = self.results.run, stored.results.run
        agents = {name: entry["agent"] for name, entry in run["policies"].items()}
        rows = stored._rows
        self._rows = rows.assign(agent=rows["policy"].map(agents).fillna(rows["agent"]))

        for problem, policy in self._pairs():
            known = stored.results.details(problem, policy)
            if known := known | self.results.details(problem, policy):
                run["details"].setdefault(policy, {})[problem] = known
            files = stored_run.get("reads", {}).get(policy)
            if files and not known.get("outdated"):
                run["reads"][policy] = files
        run["bounds"] = stored_run.get("bounds", {})

        held, wanted = _held(stored_run), _held(run)
        run["left_out"] = {"ends": held["ends"]}
        for part in ("problems", "policies", "recorded"):
            names = [name for name in held[part] if name not in wanted[part]]
            run["left_out"][part] = {name: held[part][name] for name in names}
        if stored_run["format"] == _FORMAT_WITH_EARLIER_REGRET:
            for entry in run["left_out"]["policies"].values():
                entry["format"] = stored_run["format"]  # the folder's is about to rise


def _read_run(folder: Path) -> Run:
    with located(str(folder)):
        run = read_json(folder / RUN_FILE, FORMAT)
        if missing := sorted(_REQUIRED_KEYS - run.keys()):
            raise InputError(f"{RUN_FILE} is damaged: it lacks {', '.join(missing)}")
    return run


def _kind_of_days(run: Run) -> tuple[str, bool]:
    return run["days"]["name"], bool(run["days"]["recorded"])


def _held(run: Run) -> Run:
    """Describe all that a folder holds. Its `ends` are the runs' numbers of days."""
    left_out = run.get("left_out", {})
    return {
        "problems": left_out.get("problems", {}) | run["problems"],
        "policies": left_out.get("policies", {}) | run["policies"],
        "recorded": left_out.get("recorded", {}) | run["days"]["recorded"],
        "ends": sorted({*left_out.get("ends", ()), run["scenarios"]}),
    }


def _completed(row: Row, run: Run, held: Run) -> Row:
    """Refuse a row of another folder. Formats 1 and 2 gain their `lost_days` here."""
    if row.problem not in held["problems"]:
        raise ValueError(f"{row.problem!r} is not one of this folder's problems")
    if row.policy not in held["policies"]:
        raise ValueError(f"{row.policy!r} is not one of this folder's policies")
    if not 0 <= row.scenario < held["ends"][-1]:
        raise ValueError(f"this folder has no scenario {row.scenario}")
    if row.days != run["days"]["name"]:
        raise ValueError(f"its days are {row.days!r}")
    lost_days = getattr(row, column_of(run["objective"]))
    if lost_days is None or math.isnan(lost_days):
        raise ValueError("lost_days is missing")
    return row._replace(lost_days=lost_days)


def _changed_problems(
    stored: Run, run: Run, earlier_digests: Mapping[str, list[str]]
) -> set[str]:
    held = _held(stored)
    if stored.get("users_objective") != run.get("users_objective"):
        return set(held["problems"])
    changed = set()
    for name, entry in run["problems"].items():
        if held["problems"].get(name, entry) != entry:
            changed.add(name)
    for name, digest in run["days"]["recorded"].items():
        if held["recorded"].get(name, digest) not in [digest, *earlier_digests[name]]:
            changed.add(name)
    return changed


def _under_users_code(stored: Run, run: Run) -> set[str]:
    """Return the stored problems whose rows rest on this run's own rules or objective.

    The problems that it leaves out count too. Their rows could otherwise be resumed
    later, beside those of a newer version of the code.
    """
    held = _held(stored)["problems"]
    if "users_objective" in run:
        return set(held)
    entries = run["problems"].values()
    rules = {entry["rule"] for entry in entries if entry.get("is_users_rule")}
    return {
        name
        for name, entry in held.items()
        if entry.get("is_users_rule") and entry["rule"] in rules
    }


def _changed_policies(stored: Run, run: Run) -> set[str]:
    held = _held(stored)["policies"]
    changed = set()
    for name, entry in run["policies"].items():
        is_another = held.get(name, entry)["fingerprint"] != entry["fingerprint"]
        if is_another or any_changed(stored.get("reads", {}).get(name, {})):
            changed.add(name)
    return changed


def _copy_rows(folder: Path) -> Path:
    """Copy `results.csv` to the first free name, and return that."""
    paths = (folder / f"results-earlier-{number}.csv" for number in count(1))
    free_path = next(path for path in paths if not path.exists())
    write_atomically(free_path, (folder / ROWS_FILE).read_bytes())
    return free_path
