"""The record of a trial that has ended, and its JSON file."""

import json
import math
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple, get_origin

from agents.common.training import CurvePoint
from eval.learning.budget import ranked_steps
from eval.learning.settings import is_finite
from eval.learning.transfer import TEST_PROBLEMS, TRANSFER, TUNING_PROBLEMS
from eval.learning.variant import Variant
from eval.statistics.adjusted_scores import UNSEEN_HOURS
from rotation_env.ergonomics.objectives import WORST_WORKER
from rotation_env.support.errors import InputError, located, shown
from rotation_env.support.files import read_json, write_atomically

FORMAT = 2
# The fields that a trial of the suite `transfer` keeps for each problem too.
SCORES_OF_A_PROBLEM = (
    "lost_days",
    "adjusted_lost_days",
    "protocol_lost_days",
    "decision_seconds",
    "days",
)


class TrialKey(NamedTuple):
    """What tells one trial from another."""

    agent: str
    problem: str
    budget: int
    seed: int


@dataclass(frozen=True)
class TrialRecord:
    """What is kept of a trial. A score is of the final policy, and None if it failed.

    Its lost days are those of its objective. `Variant` describes the task's fields.

    Attributes:
        steps: The hours that it simulated in all.
        model_use: Why the agent counts as model-based, or "" if it does not.
        learns_model: Whether the learner has said that it fits a model of its own.
        reward: The reward of the envs that it stepped, or several with commas between.
        scored_on: The stream of the final score: `fresh`, or `validation` in tuning.
        information: The level of information of the final policy.
        lost_days: The mean of `days`.
        adjusted_lost_days: The luck-free mean on the same days, where that is valid.
        protocol_lost_days: The mean on the protocol's days, unless it is of tuning.
        other_dynamics: Whether the env was not the benchmark's, as after an edit.
        failure: The error that ended it, or "".
        code: A digest of what was trained. It keeps two learners from sharing a name.
        files: The digest of each other file of the user's that it read, by its path.
        arguments: What `--set` gave the learner.
        settings: What the learner put in `trial.settings`.
        days: The lost days on each day of the final score.
        decision_seconds: On the suite `transfer`, the processor time for a decision.
        by_problem: On that suite, the `SCORES_OF_A_PROBLEM` by each problem's name.
            The record's own scores are their means.
        row_mark: A fault that `rows.py` finds among its fellows. It is not stored.
    """

    agent: str
    problem: str
    problem_digest: str
    budget: int
    seed: int
    steps: int
    model_use: str
    curve: list[CurvePoint]
    rule: str = ""
    objective: str = WORST_WORKER.name
    objective_description: str = WORST_WORKER.description
    objective_code: str = ""
    variant_code: str = ""
    learns_model: bool = False
    reward: str = ""
    scored_on: str = "fresh"
    information: str = ""
    lost_days: float | None = None
    adjusted_lost_days: float | None = None
    protocol_lost_days: float | None = None
    other_dynamics: bool = False
    failure: str = ""
    code: str = ""
    files: dict[str, str] = field(default_factory=dict)
    command: str = ""
    arguments: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    days: list[float] = field(default_factory=list, repr=False)
    decision_seconds: float | None = None
    by_problem: dict[str, Any] = field(default_factory=dict, repr=False)
    row_mark: str = ""

    @property
    def key(self) -> TrialKey:
        """The agent, problem, budget and seed."""
        return TrialKey(self.agent, self.problem, self.budget, self.seed)

    @property
    def variant(self) -> Variant:
        """The task that was learned."""
        return Variant(*(getattr(self, name) for name in Variant._fields))

    @property
    def is_tuning(self) -> bool:
        """Whether its final score is on validation days."""
        return self.scored_on == "validation"

    @property
    def is_transfer(self) -> bool:
        """Whether it is of the suite `transfer`."""
        return self.problem_digest == TRANSFER.digest

    def parts(self) -> list["TrialRecord"]:
        """Return a record for each problem that is scored. All share its mark."""
        if not self.is_transfer:
            return [self]
        parts = []
        for name in TUNING_PROBLEMS if self.is_tuning else TEST_PROBLEMS:
            scores = self.by_problem.get(name, {})  # a failed trial has none
            parts.append(replace(self, problem=name, row_mark=self.mark, **scores))
        return parts

    @property
    def mark(self) -> str:
        """The reason why this trial is not ranked, or "" for one that is."""
        if self.failure:
            return "failed"
        if self.steps not in ranked_steps(self.budget):
            return "short of budget" if self.steps < self.budget else "over budget"
        if self.other_dynamics:
            return "other dynamics"
        # A trial of the suite `transfer` lists the levels of all its policies.
        if not set(self.information.split(", ")) <= set(UNSEEN_HOURS):
            return "sees ahead"
        return self.row_mark


_STORED_FIELDS = [each for each in fields(TrialRecord) if each.name != "row_mark"]
# The fields that a file may leave out.
_OPTIONAL: dict[str, Any] = {
    **Variant._field_defaults,
    "learns_model": False,
    "decision_seconds": None,
    "by_problem": {},
}


def record_text(record: TrialRecord) -> str:
    """Return a trial's file, in which each field takes one line."""
    lines = [f' "format": {FORMAT}']
    for each in _STORED_FIELDS:
        value = json.dumps(getattr(record, each.name), allow_nan=False)
        lines.append(f' "{each.name}": {value}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


def write_record(path: Path, record: TrialRecord) -> None:
    """Write the file all at once, so that a trial is either whole or absent."""
    write_atomically(path, record_text(record))


def read_record(path: Path) -> TrialRecord:
    """Read a trial's file, and refuse it if anything is damaged."""
    with located(str(path.parent)):
        content = _OPTIONAL | read_json(path, FORMAT)
        if content["format"] == 1:
            content = _missing_from_format_1(content.get("agent")) | content
        with located(f"{path.name} is damaged, so delete it to train that trial again"):
            values = {}
            for each in _STORED_FIELDS:
                values[each.name] = _checked_field(content, each.name, each.type)
            values["curve"] = [_checked_point(point) for point in values["curve"]]
            if not (values["curve"] or values["failure"]):
                raise InputError("its curve is empty")
            record = TrialRecord(**values)
            _check_scores(record)
    return record


def _check_scores(record: TrialRecord) -> None:
    if record.is_transfer and not record.failure:
        for name in TUNING_PROBLEMS if record.is_tuning else TEST_PROBLEMS:
            scores = _checked_field(record.by_problem, name, dict)
            if scores.keys() != set(SCORES_OF_A_PROBLEM):
                raise InputError(f"`{name}` must hold {', '.join(SCORES_OF_A_PROBLEM)}")
            for key in scores:
                _checked_field(scores, key, TrialRecord.__annotations__[key])
    for part in record.parts():
        if not all(map(is_finite, part.days)):
            raise InputError("`days` must hold numbers")


def _missing_from_format_1(agent: object) -> dict[str, Any]:
    return {
        # Its envs had only one reward, and `matching-q` steps none of them.
        "reward": "" if agent == "matching-q" else "projected",
        "scored_on": "fresh",
        "other_dynamics": False,
        "failure": "",
        "files": {},
        "arguments": {},
        "days": [],
    }


def _checked_field(content: dict[str, Any], name: str, annotation: Any) -> Any:
    """Return a field's value, if it is there, is of its type, and is finite."""
    if name not in content:
        raise InputError(f"it lacks `{name}`")
    value = content[name]

    # `isinstance` takes `list` and `float | None`, but not `list[int]`.
    container = get_origin(annotation)
    expected = container if container in (list, dict) else annotation
    is_not_finite = isinstance(value, float) and not math.isfinite(value)
    if not isinstance(value, expected) or is_not_finite:
        raise InputError(f"`{name}` cannot be {shown(value)}")
    return value


def _checked_point(point: Any) -> CurvePoint:
    is_whole = isinstance(point, list) and len(point) == len(CurvePoint._fields)
    if not is_whole or not all(map(is_finite, point)):
        raise InputError(f"its curve holds {shown(point)}")
    return CurvePoint(*point)
