"""A folder of trials, such as the `--out` of `eval.learn`.

Each trial that has ended is one file, `trials/AGENT/PROBLEM_BUDGET_seed-N.json`, and
`trial.folder` is that path without `.json`. No finished trial is ever deleted: one that
is replaced moves to `replaced/N`, which is a folder of trials too, as are the shipped
baselines. `references/` keeps the score of `recourse` on problems outside the suite.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from itertools import count, product
from pathlib import Path

from filelock import FileLock, Timeout

from eval.learning.budget import budget_text
from eval.learning.record import TrialKey, TrialRecord, read_record, write_record
from eval.learning.scoring import validation_score
from eval.learning.suite import pinned_scores
from eval.learning.transfer import TRANSFER, Subject
from eval.learning.user_code import changed_files
from eval.learning.variant import Variant
from eval.policies.resolve import resolve
from eval.storage.store import RUN_FILE
from rotation_env import Objective
from rotation_env.support.errors import InputError, check_number, located
from rotation_env.support.files import read_json, write_json
from rotation_env.support.status import say, waiting

_PLAIN_NAME = re.compile(r"[a-z0-9][a-z0-9-]{0,39}")
_LONGEST_READABLE_PART = 40
_HASH_DIGITS = 8
_REFERENCE_FORMAT = 1
_MAX_LOST_DAYS = 1e300


class TrialFolder:
    """Reads and writes the trials in a folder. Change it only within `locked`."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def records(self) -> list[TrialRecord]:
        """Return every trial, in order of agent, problem, budget and seed."""
        return self._read_all("trials/*/*.json")

    def records_on(self, problem: str, budget: int) -> list[TrialRecord]:
        """Return the trials of one problem at one budget, and read no others."""
        return self._read_all(f"trials/*/{_trial_name(problem, budget, '*')}.json")

    def records_of(self, agent: str) -> list[TrialRecord]:
        """Return the trials of one agent, and read no others."""
        return self._read_all(f"trials/{_safe_name(agent)}/*.json")

    def agents(self) -> list[str]:
        """Return the names of the agents that have a trial, in order."""
        files = self.path.glob("trials/*/*.json")
        one_file_each = {path.parent: path for path in files}
        return sorted(read_record(path).agent for path in one_file_each.values())

    def finished(self, key: TrialKey) -> TrialRecord | None:
        """Return this trial, unless it is missing or has failed."""
        if not self.file_of(key).exists():
            return None
        record = read_record(self.file_of(key))
        return None if record.failure else record

    def file_of(self, key: TrialKey) -> Path:
        """Return the place for a trial's record."""
        return self.own_folder(key).with_suffix(".json")

    def own_folder(self, key: TrialKey) -> Path:
        """Return the place for a trial's weights and logs."""
        name = _trial_name(key.problem, key.budget, str(key.seed))
        return self.path / "trials" / _safe_name(key.agent) / name

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Make the folder, and wait until no other process is writing its files."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.path / ".writing.lock").acquire()
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot be used as an output folder: {error.strerror}"
            ) from None
        with lock:
            yield

    def claim(self, key: TrialKey) -> AbstractContextManager[object]:
        """Keep any other run from starting this trial, until the result is exited."""
        try:
            return FileLock(self._claim_file(key)).acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"another run is training seed {key.seed} of {key.agent!r} on "
                f"{key.problem} in {self.path}"
            ) from None

    def check_unclaimed(self, key: TrialKey) -> None:
        """Refuse a trial that another run has claimed."""
        if self._claim_file(key).exists():
            with self.claim(key):
                pass

    def make_room(
        self,
        codes: dict[str, str],
        variants: Sequence[Variant],
        is_tuning: bool,
        overwrite: bool,
        again: Iterable[TrialKey] = (),
    ) -> None:
        """Refuse new trials that would be mixed with stored ones, or move those aside.

        Args:
            codes: The digest of each new agent's code, by the agent's name.
            variants: The tasks that they would learn.
            is_tuning: Whether they would be scored on validation days.
            overwrite: Whether the trials of another version may be moved aside.
            again: Further trials to move aside.
        """
        if (self.path / RUN_FILE).exists():
            raise InputError(
                f"{self.path} holds a comparison, whose tables would be replaced; "
                "choose another folder"
            )

        self.check_shares_tables(variants)
        digests = {each.problem: each.problem_digest for each in variants}
        outdated = list(again)
        for record in self.records():
            if codes and record.is_tuning != is_tuning:
                held = "tuning" if record.is_tuning else "test"
                raise InputError(
                    f"{self.path} holds {held} trials, and tuning and test trials "
                    "share no tables; choose another folder"
                )
            if change := _change_since(record, codes):
                if not overwrite and not record.failure:
                    raise InputError(
                        f"{self.path} holds trials of {record.agent!r} that {change}. "
                        "Give the new learner another name or another folder, or move "
                        "the old trials aside with --overwrite (overwrite=True)"
                    )
                outdated.append(record.key)
            elif digests.get(record.problem) not in (None, record.problem_digest):
                raise InputError(
                    f"{self.path} holds trials on another problem with the name "
                    f"{record.problem!r}; rename the problem, or choose another folder"
                )
            elif _is_of_other_code(record, variants):
                if not overwrite and not record.failure:
                    raise InputError(
                        f"{self.path} holds trials on {record.problem!r} under another "
                        "version of the rule or of the objective. Choose another "
                        "folder, or move them aside with --overwrite (overwrite=True)"
                    )
                outdated.append(record.key)

        files = [self.file_of(key) for key in outdated]
        self._move_aside(files + [self.own_folder(key) for key in outdated])

    def check_shares_tables(self, variants: Sequence[Variant]) -> None:
        """Refuse these tasks if the folder's are of another suite or objective."""
        for record, variant in product(self.records(), variants[:1]):
            if record.is_transfer != (variant.digest == TRANSFER.digest):
                raise InputError(
                    f"{self.path} holds trials of another suite, and two suites share "
                    "no tables; choose another folder"
                )
            if record.objective != variant.objective:
                raise InputError(
                    f"{self.path} holds trials under the objective "
                    f"{record.objective!r}, and two objectives share no tables; ask "
                    "for that one with --objective, or choose another folder"
                )

    def empty_own_folders(self, keys: Iterable[TrialKey]) -> None:
        """Move aside what earlier attempts left, so that no trial starts from it."""
        self._move_aside([self.own_folder(key) for key in keys])

    def add(self, record: TrialRecord) -> None:
        """Keep a trial that has ended."""
        file = self.file_of(record.key)
        if self.finished(record.key):  # by another run, in the meantime
            if record.failure:
                return
            self._move_aside([file])
        file.parent.mkdir(parents=True, exist_ok=True)
        write_record(file, record)

    def recourse_score(self, digest: str) -> float | None:
        """Return the kept validation score of `recourse` on a problem, or None."""
        file = self._reference_file(digest)
        if not file.exists():
            return None
        with located(str(file)):
            score = read_json(file, _REFERENCE_FORMAT).get("recourse")
            return check_number("recourse", score, 0, _MAX_LOST_DAYS)

    def keep_recourse_score(
        self, problem: Subject, objective: Objective, variant: Variant
    ) -> None:
        """Play `recourse` for its line in a problem's plot, unless that is known."""
        file = self._reference_file(variant.digest)
        if file.exists() or pinned_scores(problem.name, variant.digest):
            return
        with waiting(f"playing `recourse` on {problem.name}, for its line in the plot"):
            (recourse,) = resolve(["recourse"])
            lost_days = validation_score(recourse, problem, objective)
        with self.locked():
            file.parent.mkdir(exist_ok=True)
            write_json(file, {"format": _REFERENCE_FORMAT, "recourse": lost_days})

    def _move_aside(self, paths: list[Path]) -> None:
        present = [path for path in dict.fromkeys(paths) if path.exists()]
        if not present:
            return
        places = (self.path / "replaced" / str(number) for number in count(1))
        place = next(each for each in places if not each.exists())
        for path in present:
            new_path = place / path.relative_to(self.path)
            new_path.parent.mkdir(parents=True, exist_ok=True)
            path.rename(new_path)
        say(f"the files of earlier trials have moved to {place}")

    def _read_all(self, pattern: str) -> list[TrialRecord]:
        records = []
        for file in sorted(self.path.glob(pattern)):
            record = read_record(file)
            # A renamed copy of a file would otherwise count as one more seed.
            right_file = self.file_of(record.key)
            if file != right_file:
                raise InputError(
                    f"{file} holds the trial that belongs in {right_file}; move it away"
                )
            records.append(record)
        return sorted(records, key=lambda record: record.key)

    def _claim_file(self, key: TrialKey) -> Path:
        return self.path / ".claims" / _safe_name(repr(tuple(key)))

    def _reference_file(self, digest: str) -> Path:
        return self.path / "references" / f"{_safe_name(digest)}.json"


def _change_since(record: TrialRecord, codes: dict[str, str]) -> str:
    """Say how a trial differs from the learner that has its name, or return ""."""
    if record.agent not in codes:
        return ""
    if record.code != codes[record.agent]:
        return "other code made, or other values of --set"
    if changed := changed_files(record.files):
        return f"read {changed[0]}, which has changed since"
    return ""


def _is_of_other_code(record: TrialRecord, variants: Sequence[Variant]) -> bool:
    """Return whether its rule or its objective is another version of one of theirs."""
    for variant in variants:
        if variant.objective_code != record.objective_code:
            return True
        is_namesake = variant.problem == record.problem
        if is_namesake and variant.variant_code != record.variant_code:
            return True
    return False


def _trial_name(problem: str, budget: int, seed: str) -> str:
    return f"{_safe_name(problem)}_{budget_text(budget)}_seed-{seed}"


def _safe_name(name: str) -> str:
    """Return a name that every file system takes, and that no other name shares."""
    if _PLAIN_NAME.fullmatch(name):
        return name
    readable = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")
    digest = hashlib.sha256(name.encode()).hexdigest()
    return f"{readable[:_LONGEST_READABLE_PART]}_{digest[:_HASH_DIGITS]}"


SHIPPED_TRIALS = TrialFolder(Path(__file__).with_name("shipped"))
