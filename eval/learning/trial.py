"""`Trial`, the one object that a user's training code sees.

It adds the final scores to a `ValidationRun`, and keeps its record in a folder.
"""

import os
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Self

from eval.learning.budget import DEFAULT_BUDGET
from eval.learning.folder import SHIPPED_TRIALS, TrialFolder
from eval.learning.record import TrialKey, TrialRecord
from eval.learning.results import write_csv_files
from eval.learning.rows import gather
from eval.learning.scoring import final_scores
from eval.learning.settings import plain_settings
from eval.learning.tables import REFERENCE_ROWS
from eval.learning.transfer import RandomCrews
from eval.learning.user_code import FileWatch, changed_files
from eval.learning.validation_run import ValidationRun
from eval.learning.variant import Variant, variant_of
from eval.policies.packages import versions
from rotation_env import InputError, Objective
from rotation_env.ergonomics.objectives import DEFAULT_OBJECTIVE
from rotation_env.problems.problem_file import ProblemSource
from rotation_env.support.errors import shown
from rotation_env.support.status import say

_LONGEST_NAME = 200
_LONGEST_FAILURE = 400


class Trial(ValidationRun):
    """Hands out counted envs, makes a learning curve, and scores the final policy.

    The learner's loop stays its own::

        with Trial("mine", "lifting-9", seed=0) as trial:
            envs = trial.make_vec(256)
            while not trial.finished:
                ...
                trial.report(policy)

    Entering seeds the global generators of Python, NumPy and torch. Leaving scores the
    policy that was reported last on test days, and keeps the trial in `out`. If the
    block raises an `Exception`, the trial is kept as failed.

    Args:
        agent: The learner's name in the tables.
        problem: A bundled name, a TOML file's path, or a `Problem`.
        seed: The training seed.
        budget: The steps that the learner has, as a number or as text such as `10M`.
        out: The folder of trials, or None to keep nothing.
        code: Any text that stands for this version of the learner. A folder refuses two
            versions under one name.
        overwrite: Whether to move aside this trial if the folder holds it, and the
            trials of another version of the agent, the rule or the objective.
        tune: Whether the final score is on validation days, with no test day played.
        suite: `transfer`, in place of a problem, to learn random crews and be scored on
            unseen problems.
        objective: `max`, `total`, or an `Objective`. A folder holds only one.

    Attributes:
        record: The scores, once the trial has ended.
    """

    _seeds_when_made = False

    def __init__(
        self,
        agent: str,
        problem: ProblemSource | RandomCrews | None = None,
        seed: int = 0,
        budget: int | str = DEFAULT_BUDGET,
        out: str | os.PathLike[str] | None = "runs",
        *,
        code: str = "",
        overwrite: bool = False,
        tune: bool = False,
        suite: str = "main",
        objective: str | Objective = DEFAULT_OBJECTIVE,
    ) -> None:
        super().__init__(problem, seed, budget, suite=suite, objective=objective)
        self.agent = check_agent_name(agent)
        self.record: TrialRecord | None = None
        self._key = TrialKey(self.agent, self.subject.name, self.budget, self.seed)
        self._code = str(code)
        self._variant = self._read_variant()
        self._overwrite = overwrite
        self._tune = tune
        self._files = FileWatch()
        self._claim = ExitStack()
        self._out = None
        if out is not None:
            # The learner may change the working directory.
            self._out = TrialFolder(Path(out).absolute())
            self._own_folder = self._out.own_folder(self._key)

    @property
    def is_stored(self) -> bool:
        """Whether the folder holds this trial, finished, and of this version."""
        record = self._out and self._out.finished(self._key)
        if not record or changed_files(record.files):
            return False
        if record.variant.digest != self._variant.digest:
            return False
        return record.code == self._code and record.is_tuning == self._tune

    def __enter__(self) -> Self:
        if self.record is not None:
            raise InputError("this trial has ended; make a new one")
        if self._out is not None:
            self._make_room(self._out)
        self._block.enter_context(self._files.watching())
        return super().__enter__()

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> None:
        with self._claim:
            try:
                with self._block:
                    if error is None:
                        self.record = self._final_record()
            except Exception as error_in_scoring:
                error = error_in_scoring
                raise
            finally:
                if isinstance(error, Exception):
                    self.record = self._failed_record(error)
                if self.record is not None and self._out is not None:
                    self._store(self._out, self.record)

    def _read_variant(self) -> Variant:
        with self._counter.paused():  # in case another run is open around this one
            return variant_of(self.subject, self.objective)

    def _make_room(self, out: TrialFolder) -> None:
        if self.agent in SHIPPED_TRIALS.agents():
            raise InputError(
                f"a shipped baseline has the name {self.agent!r}; "
                f"call yours 'my-{self.agent}'"
            )
        with out.locked(), ExitStack() as claim:
            claim.enter_context(out.claim(self._key))
            codes = {self.agent: self._code}
            again = [self._key] if self._overwrite else []
            out.make_room(codes, [self._variant], self._tune, self._overwrite, again)
            if self.is_stored:
                raise InputError(
                    f"{out.path} holds seed {self.seed} of {self.agent!r} on "
                    f"{self.subject.name} already. Pass over it if `trial.is_stored`, "
                    "or train it again with overwrite=True"
                )
            out.empty_own_folders([self._key])
            self._claim = claim.pop_all()

    def _final_record(self) -> TrialRecord:
        self.finish_curve()
        record = self._record_of_training()
        if not self._tune:
            self._counter.held_out = ()
        with self._scoring():
            scores = final_scores(
                self._spec(), self.subject, self._scored_on, self.objective
            )
        return replace(record, **scores._asdict())

    def _failed_record(self, cause: BaseException | str) -> TrialRecord:
        if not isinstance(cause, str):
            cause = f"{type(cause).__name__}: {cause}"
        printable = "".join(each if each.isprintable() else " " for each in cause)
        failure = " ".join(printable.split())[:_LONGEST_FAILURE]
        return replace(self._record_of_training(), failure=failure)

    @property
    def _scored_on(self) -> str:
        return "validation" if self._tune else "fresh"

    def _record_of_training(self) -> TrialRecord:
        return TrialRecord(
            **self._key._asdict() | self._variant._asdict(),
            steps=self.steps,
            model_use=self.model_use,
            curve=list(self.curve),
            learns_model=self.learns_model,
            reward=", ".join(sorted(self._counter.rewards)),
            scored_on=self._scored_on,
            code=self._code,
            files=dict(self._files.digests),
            settings=plain_settings(self.settings, self._own_folder),
            versions=versions(),
        )

    def _store(self, out: TrialFolder, record: TrialRecord) -> None:
        with out.locked():
            out.add(record)
            gathered = gather(out)
            write_csv_files(out.path, gathered)
        if record.failure:
            return
        if record.mark:
            say(f"{self.agent} {why_unranked(record)}.")
        if self.agent in gathered.conflicts:
            say(gathered.conflicts[self.agent])
        with self._counter.paused():  # in case another run is open around this one
            out.keep_recourse_score(self.subject, self.objective, self._variant)


def why_unranked(record: TrialRecord) -> str:
    """Return a clause that announces a finished trial's mark."""
    steps = f"{record.steps:,} of {record.budget:,} steps"
    return f"took {steps}, and is not ranked: {record.mark}"


def check_agent_name(name: object) -> str:
    """Return `name`, if it can stand in a table."""
    if isinstance(name, str):
        is_one_line = name.isprintable() and bool(name.strip())
        if name in REFERENCE_ROWS:
            raise InputError(f"the tables have a row {name!r}; choose another name")
        if is_one_line and len(name) <= _LONGEST_NAME:
            return name
    raise InputError(
        f"an agent's name is one line of up to {_LONGEST_NAME} characters; "
        f"got {shown(name)}"
    )
