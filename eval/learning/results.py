"""A folder's trials as CSV files and as DataFrames. docs/formats.md has the columns."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from agents.common.training import CurvePoint
from eval.learning.folder import SHIPPED_TRIALS, TrialFolder
from eval.learning.record import FORMAT, TrialKey, TrialRecord
from eval.learning.rows import Case, Gathered, excess_of, gather
from eval.learning.scoring import DECIMALS
from eval.learning.suite import SUITE_VERSION
from eval.learning.transfer import TRANSFER
from rotation_env import InputError
from rotation_env.support.files import write_atomically
from rotation_env.support.text import csv_text

_CURVE_COLUMNS = (*TrialKey._fields, *CurvePoint._fields, "format")
_DAY_COLUMNS = (*TrialKey._fields, "day", "lost_days")
_SCORE_COLUMNS = (
    *TrialKey._fields,
    "steps",
    "lost_days",
    "adjusted_lost_days",
    "protocol_lost_days",
    "excess",
    "kind",
    "mark",
    "source",
    "suite",
    "format",
    "reward",
    "scored_on",
    "decision_seconds",
    "objective",
)


class Trials(NamedTuple):
    """A folder's trials, as DataFrames."""

    scores: pd.DataFrame  # the columns of `scores.csv`, with a row for each score
    curves: pd.DataFrame  # those of `curves.csv`, with a row for each point
    days: pd.DataFrame  # a row for each day of each final score


def load_trials(folder: str | os.PathLike[str]) -> Trials:
    """Read the trials in a folder, with the shipped ones that compare with them.

    The result has the DataFrames `scores`, `curves` and `days`. The last has the
    columns `agent`, `problem`, `budget`, `seed`, `day` and `lost_days`. It has no rows
    for a shipped trial, or for one of format 1.
    """
    path = Path(folder)
    gathered = gather(TrialFolder(path))
    if not gathered.records:
        if not (path / "curves.csv").exists():
            raise InputError(f"{path} holds no trials")
        # `eval.learn` has drawn only shipped trials here.
        drawn = set(pd.read_csv(path / "curves.csv").problem)
        shipped = [each for each in SHIPPED_TRIALS.records() if each.problem in drawn]
        gathered = gather(TrialFolder(path), also=map(Case.of, shipped))

    days = []
    for record in gathered.by_problem().records:
        key = record.key
        days += [(*key, day, lost_days) for day, lost_days in enumerate(record.days)]
    scores = pd.DataFrame(_score_rows(gathered), columns=_SCORE_COLUMNS)
    numbers = ["lost_days", "adjusted_lost_days", "protocol_lost_days", "excess"]
    numbers += ["decision_seconds"]
    return Trials(
        scores=scores.astype(dict.fromkeys(numbers, float)),
        curves=pd.DataFrame(_curve_rows(gathered), columns=_CURVE_COLUMNS),
        days=pd.DataFrame(days, columns=_DAY_COLUMNS),
    )


def write_csv_files(folder: Path, gathered: Gathered) -> None:
    """Write `curves.csv` and `scores.csv`."""
    curves = [_CURVE_COLUMNS, *_curve_rows(gathered)]
    write_atomically(folder / "curves.csv", csv_text(curves))
    scores = [_SCORE_COLUMNS, *_score_rows(gathered)]
    write_atomically(folder / "scores.csv", csv_text(scores))


def _curve_rows(gathered: Gathered) -> list[Any]:
    rows = []
    for record in gathered.records:
        rows += [(*record.key, *point, FORMAT) for point in record.curve]
    return rows


def _score_rows(gathered: Gathered) -> list[Any]:
    return [_score_row(record, gathered) for record in gathered.by_problem().records]


def _score_row(record: TrialRecord, gathered: Gathered) -> list[object]:
    excess = excess_of(record)
    suite = TRANSFER.digest if record.is_transfer else SUITE_VERSION
    return [
        *record.key,
        record.steps,
        record.lost_days,
        record.adjusted_lost_days,
        record.protocol_lost_days,
        None if excess is None else round(excess, DECIMALS),
        gathered.kind(record.agent),
        record.mark,
        gathered.source(record.agent, record.budget),
        None if excess is None else suite,
        FORMAT,
        record.reward,
        record.scored_on,
        record.decision_seconds,
        record.objective,
    ]
