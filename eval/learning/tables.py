"""Makes the tables and the notes of a folder of trials.

Each budget has three tables: the ranking, the scores by agent and problem, and every
seed. A marked trial appears only in the last. `outputs.py` writes them to files.
"""

import numpy as np

from eval.learning.budget import budget_text
from eval.learning.gathering import Gathered
from eval.learning.ranking import ranked_cases, standings
from eval.learning.record import TrialRecord
from eval.learning.scoring import FRESH_DAYS
from eval.learning.suite import (
    SUITE_BUDGETS,
    SUITE_PROBLEMS,
    SUITE_VERSION,
    excess_of,
    pinned_scores,
)
from eval.presenting.tables import Table
from eval.statistics.intervals import Estimate, estimate

# The names of the rows that give the suite's pinned scores.
REFERENCE_ROWS = ("recourse", "best known")

# Each heading leads to the format of its column's values.
_RANKING_COLUMNS = {
    "kind": "",
    "agent": "",
    "rank": "d",
    "excess": ".2f",
    "seeds": "d",
    "trials": "",
}
_SEED_COLUMNS = {
    "agent": "",
    "problem": "",
    "seed": "d",
    "steps": ",d",
    "fresh": ".2f",
    "luck-free": ".2f",
    "protocol": ".2f",
    "excess": ".2f",
    "mark": "",
}
_SEEDS_NOTE = (
    f"The final policy's lost days: its plain and luck-free means on {FRESH_DAYS:,} "
    "fresh days, and its plain mean on the protocol's days. Both are test days."
)


def summary_tables(gathered: Gathered, digits: int = 2) -> list[Table]:
    """Return each budget's ranking, and its scores with `digits` decimals."""
    tables = []
    for budget in gathered.budgets():
        if ranked_cases(gathered, budget):
            tables.append(ranking_table(gathered, budget))
        tables.append(problems_table(gathered, budget, digits))
    return tables


def ranking_table(gathered: Gathered, budget: int) -> Table:
    """Rank the agents by their mean excess, the model-free apart from the others."""
    problem_count = len(ranked_cases(gathered, budget))
    if problem_count == len(SUITE_PROBLEMS) and budget in SUITE_BUDGETS:
        scope = f"on the suite, version {SUITE_VERSION}"
    else:
        scope = (
            f"on {problem_count} of the suite's {len(SUITE_PROBLEMS)} problems "
            "(not a score on the suite)"
        )

    ranking = standings(gathered, budget)
    note = (
        "The excess is the mean of the lost days above the best known, "
        "with a 95% interval over seeds."
    )
    if any(standing.rank is None for standing in ranking):
        note += " A rank needs a seed with an unmarked trial on each of these problems."

    table = Table(
        title=f"Ranking at {budget_text(budget)} steps, {scope}",
        columns=dict(_RANKING_COLUMNS),
        note=note,
        sections={each.kind: f"{each.kind} agents" for each in ranking},
    )
    for each in ranking:
        source = gathered.source(each.agent)
        row = [each.kind, each.agent, each.rank, each.excess, each.seeds, source]
        table.rows.append(row)
    return table


def problems_table(gathered: Gathered, budget: int, digits: int = 2) -> Table:
    """Give each agent's mean score on each problem, above the suite's pinned scores."""
    cases = gathered.cases(budget)
    columns = {"agent": ""}
    for case in cases:
        heading = case.problem
        while heading in columns:  # a namesake must not replace another column
            heading += " (another)"
        columns[heading] = f".{digits}f"
    table = Table(
        title=f"Lost days after {budget_text(budget)} steps",
        columns=columns,
        note=(
            f"Luck-free means on {FRESH_DAYS:,} fresh days, with 95% intervals over "
            "seeds. Lower is better."
        ),
    )

    for agent in gathered.agents():
        trials_by_case = [gathered.trials(agent, case) for case in cases]
        if any(trials_by_case):
            means = [_mean_over_seeds(trials) for trials in trials_by_case]
            table.rows.append([agent, *means])

    pinned = [pinned_scores(case.problem, case.digest) for case in cases]
    if any(pinned):
        recourse = [scores.recourse if scores else None for scores in pinned]
        best_known = [scores.best_known if scores else None for scores in pinned]
        for name, row in zip(REFERENCE_ROWS, (recourse, best_known), strict=True):
            table.rows.append([name, *row])
    return table


def seeds_tables(gathered: Gathered) -> list[Table]:
    """Give every trial a row, the marked ones too.

    Each agent and budget has a table of its own, so that a table fits a page.
    """
    tables = []
    for budget in gathered.budgets():
        for agent in gathered.agents():
            table = Table(
                title=f"Every seed of {agent} at {budget_text(budget)} steps",
                columns=dict(_SEED_COLUMNS),
                note=_SEEDS_NOTE,
                printed=[heading for heading in _SEED_COLUMNS if heading != "agent"],
            )
            for case in gathered.cases(budget):
                table.rows += map(_seed_row, gathered.trials(agent, case))
            if table.rows:
                tables.append(table)
    return tables


def notes(gathered: Gathered) -> list[str]:
    """Return the sentences that a reader of the tables needs."""
    sentences = []
    if gathered.shipped_agents:
        names = ", ".join(sorted(gathered.shipped_agents))
        sentences.append(f"Stored results that ship with rotation-env: {names}.")
    for agent in gathered.agents():
        trials = gathered.all_trials(agent)
        if agent not in gathered.shipped_agents:
            sentences.append(_note_on_kind(agent, trials))
        sentences += _notes_on_marks(agent, trials)
    return sentences


def _note_on_kind(agent: str, trials: list[TrialRecord]) -> str:
    for record in trials:
        if record.model_use:
            return f"{agent} is model-based: {record.model_use}."
    return (
        f"{agent} is taken to be model-free, since it did not call trial.use_model()."
    )


def _notes_on_marks(agent: str, trials: list[TrialRecord]) -> list[str]:
    marks = [record.mark for record in trials if record.mark]
    return [
        f"{agent}: {marks.count(mark)} of {len(trials)} trials are marked '{mark}', "
        "and are in no mean or rank."
        for mark in sorted(set(marks))
    ]


def _mean_over_seeds(trials: list[TrialRecord]) -> Estimate | None:
    scores = [record.adjusted_lost_days for record in trials if not record.mark]
    return estimate(np.array(scores)) if scores else None


def _seed_row(record: TrialRecord) -> list[object]:
    """Return a trial's values, in the order of `_SEED_COLUMNS`."""
    return [
        record.agent,
        record.problem,
        record.seed,
        record.steps,
        record.lost_days,
        record.adjusted_lost_days,
        record.protocol_lost_days,
        excess_of(record),
        record.mark or None,
    ]
