"""A trial: one seed of one learner on one problem, within a budget of steps.

`Trial` is the one object that a user's training code sees. Its base class,
`ValidationRun`, counts the steps and makes the learning curve. This file adds the final
scores on test days, and stores the record in a folder.
"""

import json
import os
import time
from pathlib import Path
from types import TracebackType
from typing import Any

from eval.execution.global_generators import seed_global_generators
from eval.learning.budget import DEFAULT_BUDGET
from eval.learning.csv_files import write_csv_files
from eval.learning.folder import SHIPPED_TRIALS, TrialFolder
from eval.learning.gathering import gather
from eval.learning.record import DECIMALS, TrialKey, TrialRecord
from eval.learning.references import prepare_references
from eval.learning.scoring import scores_on_test_days
from eval.learning.tables import REFERENCE_ROWS
from eval.learning.validation_run import ValidationRun
from eval.policies.packages import versions
from rotation_env import InputError
from rotation_env.problems.problem_file import ProblemSource
from rotation_env.support.errors import shown
from rotation_env.support.status import say

_LONGEST_NAME = 200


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
    block raises, nothing is kept.

    Args:
        agent: The learner's name in the tables.
        problem: A bundled name, a TOML file's path, or a `Problem`.
        seed: The training seed.
        budget: The steps that the learner has, as a number or as text such as `10M`.
        out: The folder of trials, or None to keep nothing.
        code: Any text that stands for this version of the learner. A folder refuses two
            versions under one name.
        overwrite: Whether to replace this trial if the folder holds it, and to discard
            the agent's trials of another `code`.

    Attributes:
        record: The scores, once the trial has ended.
    """

    def __init__(
        self,
        agent: str,
        problem: ProblemSource,
        seed: int = 0,
        budget: int | str = DEFAULT_BUDGET,
        out: str | os.PathLike[str] | None = "runs",
        *,
        code: str = "",
        overwrite: bool = False,
    ) -> None:
        super().__init__(problem, seed, budget)
        self.agent = check_agent_name(agent)
        self.record: TrialRecord | None = None
        self._folder = None if out is None else TrialFolder(Path(out))
        self._code = str(code)
        self._overwrite = overwrite

    @property
    def is_stored(self) -> bool:
        """Whether the folder holds this trial of this `code`, so it can be skipped."""
        key = TrialKey(self.agent, self.problem.name, self.budget, self.seed)
        return self._folder is not None and self._folder.code_of(key) == self._code

    def __enter__(self) -> "Trial":
        if self.record is not None:
            raise InputError("this trial has ended; make a new one")
        if self._folder is not None:
            if SHIPPED_TRIALS.holds_agent(self.agent):
                raise InputError(
                    f"a shipped baseline has the name {self.agent!r}; "
                    f"call yours 'my-{self.agent}'"
                )
            with self._folder.locked():
                self._check_folder(self._folder)
        seed_global_generators(self.seed)
        self._training_since = time.process_time()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error is not None:
            return
        self.record = self._final_record()
        if self._folder is not None:
            self._store(self._folder, self.record)

    def _final_record(self) -> TrialRecord:
        """End the curve, and score the final policy on the test days."""
        spec = self.finish_curve()
        # A planner may step its envs on the test days too, so the count is taken first.
        steps = self.steps
        scores = scores_on_test_days(spec, self.problem)
        luck_free = scores.adjusted_lost_days
        if luck_free is not None:
            luck_free = round(luck_free, DECIMALS)

        return TrialRecord(
            agent=self.agent,
            problem=self.problem.name,
            problem_digest=self.problem.digest,
            budget=self.budget,
            seed=self.seed,
            steps=steps,
            model_use=self.model_use,
            information=scores.information,
            lost_days=round(scores.lost_days, DECIMALS),
            adjusted_lost_days=luck_free,
            protocol_lost_days=round(scores.protocol_lost_days, DECIMALS),
            curve=list(self.curve),
            code=self._code,
            settings=_as_json_values(self.settings),
            versions=versions(),
        )

    def _check_folder(self, folder: TrialFolder) -> None:
        """Refuse a folder in which this trial would replace or be mixed with others."""
        codes = {} if self._overwrite else {self.agent: self._code}
        folder.check_takes(codes, [self.problem])
        if self.is_stored and not self._overwrite:
            raise InputError(
                f"{folder.path} holds seed {self.seed} of {self.agent!r} on "
                f"{self.problem.name} already. Pass over it if `trial.is_stored`, "
                "or train it again with overwrite=True"
            )

    def _store(self, folder: TrialFolder, record: TrialRecord) -> None:
        with folder.locked():
            # Another process may have written since the trial began.
            self._check_folder(folder)
            folder.discard_other_code({self.agent: self._code})
            folder.add(record)
            write_csv_files(folder.path, gather(folder))
        if record.mark:
            say(
                f"{self.agent} took {record.steps:,} of {self.budget:,} steps, "
                f"and is not ranked: {record.mark}."
            )
        prepare_references(self.problem, folder)


def _as_json_values(settings: dict[str, Any]) -> dict[str, Any]:
    """Turn into text all that JSON cannot hold, such as a class or an infinity."""
    text = json.dumps(settings, default=repr)
    return json.loads(text, parse_constant=str)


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
