"""The record of a finished trial, and its JSON file.

A trial is one seed of one agent on one problem, within a budget of steps. `trial.py`
makes its record, and `folder.py` decides where the file goes.
"""

import json
import math
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple, get_origin

from agents.common.training import CurvePoint
from eval.learning.budget import TOLERANCE
from rotation_env.support.errors import InputError, located, shown
from rotation_env.support.files import read_json, write_atomically

FORMAT = 1
DECIMALS = 6  # of a final score


class TrialKey(NamedTuple):
    """What tells one trial from another."""

    agent: str
    problem: str
    budget: int
    seed: int


@dataclass(frozen=True)
class TrialRecord:
    """What is kept of a trial. Each score is the mean of the worst worker's lost days.

    Attributes:
        steps: The hours that it simulated in all.
        model_use: Why the agent counts as model-based, or "" for a model-free one.
        information: The level of information of the final policy.
        lost_days: The final policy's score on the 2,000 fresh days.
        adjusted_lost_days: Its luck-free score on the same days, where that is valid.
        protocol_lost_days: Its score on the protocol's 100 days.
        curve: The learning curve, on validation days.
        code: A digest of what was trained. It keeps two learners from sharing a name.
        command: The command that ran the trial, if one did.
        settings: What the learner put in `trial.settings`.
        versions: The versions of the packages that were installed.
    """

    agent: str
    problem: str
    problem_digest: str
    budget: int
    seed: int
    steps: int
    model_use: str
    information: str
    lost_days: float
    adjusted_lost_days: float | None
    protocol_lost_days: float
    curve: list[CurvePoint]
    code: str = ""
    command: str = ""
    settings: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)

    @property
    def key(self) -> TrialKey:
        """The agent, problem, budget and seed."""
        return TrialKey(self.agent, self.problem, self.budget, self.seed)

    @property
    def mark(self) -> str:
        """The reason why this trial is not ranked, or "" for one that is."""
        if self.steps < self.budget:
            return "short of budget"
        if self.steps > self.budget * (1 + TOLERANCE):
            return "over budget"
        if self.adjusted_lost_days is None:
            return "sees ahead"
        return ""


def write_record(path: Path, record: TrialRecord) -> None:
    """Write the file all at once, so that a trial is either whole or absent."""
    # Each field takes one line, which keeps the file short and its diffs readable.
    lines = []
    for name, value in {"format": FORMAT, **asdict(record)}.items():
        lines.append(f" {json.dumps(name)}: {json.dumps(value, allow_nan=False)}")
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read_record(path: Path) -> TrialRecord:
    """Read a trial's file, and refuse it if anything is damaged."""
    with located(str(path.parent)):
        content = read_json(path, FORMAT)
        with located(f"{path.name} is damaged, so delete it to train that trial again"):
            values = {}
            for each in fields(TrialRecord):
                values[each.name] = _checked_field(content, each.name, each.type)
            values["curve"] = _checked_curve(values["curve"])
    return TrialRecord(**values)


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


def _checked_curve(points: list[Any]) -> list[CurvePoint]:
    if not points:
        raise InputError("its curve is empty")
    for point in points:
        if not _is_curve_point(point):
            raise InputError(f"its curve holds {shown(point)}")
    return [CurvePoint(*point) for point in points]


def _is_curve_point(point: Any) -> bool:
    if not isinstance(point, list) or len(point) != len(CurvePoint._fields):
        return False
    return all(isinstance(each, int | float) and math.isfinite(each) for each in point)
