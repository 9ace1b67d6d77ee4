"""Makes the tables and the notes of a folder of trials.

Each budget has three tables: the ranking, the scores by agent and problem, and every
seed. A marked trial appears only in the last. `outputs.py` writes them to files.
"""

from collections import defaultdict

import numpy as np

from agents import AGENTS
from agents.common.agent import agent_named
from eval.learning.budget import budget_text
from eval.learning.record import TrialRecord
from eval.learning.rows import (
    LEARNED_MODEL,
    MODEL_FREE,
    Case,
    Gathered,
    excess_of,
    ranked_cases,
    standings,
)
from eval.learning.scoring import FRESH_DAYS, TRANSFER_CURVE_DAYS, VALIDATION_DAYS
from eval.learning.suite import (
    SHORT_BUDGET,
    SUITE_BUDGETS,
    SUITE_PROBLEMS,
    SUITE_VERSION,
    pinned_scores,
)
from eval.learning.transfer import TEST_PROBLEMS, TUNING_PROBLEMS
from eval.presenting.tables import Table
from eval.statistics.intervals import Estimate, estimate

# The names of the rows that give the suite's pinned scores.
REFERENCE_ROWS = ("recourse", "best known")
_LOOKAHEAD_ROW = "lookahead (reference)"
_TIME = "ms a decision"
_REASONS = {
    MODEL_FREE: "Taken to be model-free, since trial.use_model() was not called",
    LEARNED_MODEL: "Taken to learn its model, since trial.learn_model() was called",
}
_NOTE_ON_TRANSFER = (
    "The suite `transfer` is for policies that do not search. `lookahead` searches, "
    "and needs no training, so it is only a reference. A time is the processor's, with "
    "the making of the policy and the env's step, on the machine that ran that row; a "
    "batched policy shares it among many days. The curves are on "
    f"{TRANSFER_CURVE_DAYS} validation days of each of {len(TUNING_PROBLEMS)} tuning "
    "problems."
)


def summary_tables(gathered: Gathered, digits: int = 2) -> list[Table]:
    """Return each budget's ranking, and its scores with `digits` decimals."""
    tables = []
    for budget in gathered.budgets():
        if ranked_cases(gathered, budget):
            tables.append(ranking_table(gathered, budget))
        tables.append(problems_table(gathered.by_problem(), budget, digits))
    return tables


def ranking_table(gathered: Gathered, budget: int) -> Table:
    """Rank the agents within each kind, and show the kinds in one table."""
    count = len(ranked_cases(gathered, budget))
    score = "excess"
    note = "The excess is the mean of the lost days above the best known"
    if gathered.is_tuning:
        scope = "on validation days (tuning, and not a score to report)"
        score = "lost days"
        means = _kind_of_means(gathered, gathered.cases(budget))
        note = f"The lost days are the mean over the problems of {means}"
    elif gathered.is_transfer:
        scope = f"on the {len(TEST_PROBLEMS)} unseen problems of the suite `transfer`"
        if budget not in SUITE_BUDGETS or budget == SHORT_BUDGET:
            scope += " (not a budget of the suite)"
    elif count == len(SUITE_PROBLEMS) and budget in SUITE_BUDGETS:
        scope = f"on the suite, version {SUITE_VERSION}"
    else:
        scope = (
            f"on {count} of the suite's {len(SUITE_PROBLEMS)} problems "
            "(not a score on the suite)"
        )

    ranking = standings(gathered, budget)
    note += ", with a 95% interval over seeds."
    if any(standing.rank is None for standing in ranking):
        note += " A rank needs a seed with an unmarked trial on each of these problems."

    columns = {"kind": "", "agent": "", "rank": "d", score: ".2f", "seeds": "d"}
    table = Table(
        title=f"Ranking at {budget_text(budget)} steps, {scope}",
        columns=columns | {"trials": ""},
        note=note,
        sections={each.kind: f"{each.kind} agents" for each in ranking},
    )
    for each in ranking:
        source = gathered.source(each.agent, budget)
        row = [each.kind, each.agent, each.rank, each.score, each.seeds, source]
        table.rows.append(row)
    if gathered.is_transfer:
        (case,) = gathered.cases(budget)
        _add_times_and_references(table, gathered, case)
    return table


def _add_times_and_references(ranking: Table, gathered: Gathered, case: Case) -> None:
    """Turn a ranking into that of the suite `transfer`, which has only one kind."""
    rows = ranking.records()
    for row in rows:
        times = [each.decision_seconds for each in gathered.trials(row["agent"], case)]
        known = [seconds for seconds in times if seconds is not None]
        row[_TIME] = 1000 * float(np.mean(known)) if known else None

    pinned = pinned_scores(case.problem, case.digest)
    if pinned and not gathered.is_tuning:
        for name in ("lookahead", "recourse"):
            excess = getattr(pinned, name) - pinned.best_known
            row = {"agent": name, "excess": excess, "trials": "reference"}
            rows.append(row | {_TIME: 1000 * getattr(pinned, f"{name}_seconds")})

    del ranking.columns["kind"]
    ranking.columns[_TIME] = ".3f"
    ranking.sections = {}
    ranking.rows = [[row.get(heading) for heading in ranking.columns] for row in rows]


def problems_table(gathered: Gathered, budget: int, digits: int = 2) -> Table:
    """Give each agent's mean score on each problem, above the suite's pinned scores."""
    cases = gathered.cases(budget)
    columns = {"agent": ""}
    for case in cases:
        heading = case.problem
        is_of_suite = heading in SUITE_PROBLEMS and not gathered.is_transfer
        if is_of_suite and not pinned_scores(
            heading, gathered.variant(case).problem_digest
        ):
            heading += " (edited)"
        while heading in columns:  # a namesake must not replace another column
            heading += " (another)"
        columns[heading] = f".{digits}f"
    score = gathered.other_objective or "lost days"
    note = f"{_kind_of_means(gathered, cases)} on {_days_of(gathered)}"
    table = Table(
        title=_capitalised(f"{score} after {budget_text(budget)} steps"),
        columns=columns,
        note=_capitalised(f"{note}, with 95% intervals over seeds. Lower is better."),
    )

    for agent in gathered.agents():
        if any(gathered.trials(agent, case) for case in cases):
            means = [_mean_over_seeds(gathered.scores(agent, case)) for case in cases]
            table.rows.append([agent, *means])

    pinned = [pinned_scores(case.problem, case.digest) for case in cases]
    if any(pinned) and not gathered.is_tuning:
        recourse = [scores.recourse if scores else None for scores in pinned]
        best_known = [scores.best_known if scores else None for scores in pinned]
        for name, row in zip(REFERENCE_ROWS, (recourse, best_known), strict=True):
            table.rows.append([name, *row])
        lookahead = [scores.lookahead if scores else None for scores in pinned]
        if any(lookahead):
            table.rows.append([_LOOKAHEAD_ROW, *lookahead])
    return _transposed(table, digits) if gathered.is_transfer else table


def _transposed(table: Table, digits: int) -> Table:
    """Give each problem a row, where there are too many for a column each."""
    problems = list(table.columns)[1:]
    agents, *scores = zip(*table.rows, strict=True)
    columns = {"": ""} | dict.fromkeys(agents, f".{digits}f")
    rows = [[problem, *row] for problem, row in zip(problems, scores, strict=True)]
    return Table(table.title, columns, list(rows), table.note)


def seeds_tables(gathered: Gathered) -> list[Table]:
    """Give every trial a row, the marked ones too.

    Each agent and budget has a table of its own, so that a table fits a page.
    """
    gathered = gathered.by_problem()
    plain = "validation" if gathered.is_tuning else "fresh"
    columns = {"agent": "", "problem": "", "seed": "d", "steps": ",d"}
    columns |= dict.fromkeys([plain, "luck-free", "protocol", "excess"], ".2f")
    columns |= {"mark": ""}
    has_luck_free = any(
        each.adjusted_lost_days is not None for each in gathered.records
    )
    means = "plain and luck-free means" if has_luck_free else "plain mean"
    note = f"The final policy's lost days: its {means} on {_days_of(gathered)}"
    if not gathered.is_tuning:
        note += ", and its plain mean on the protocol's days. Both are test days"

    tables = []
    for budget in gathered.budgets():
        for agent in gathered.agents():
            table = Table(
                title=f"Every seed of {agent} at {budget_text(budget)} steps",
                columns=dict(columns),
                note=f"{note}.",
                printed=[heading for heading in columns if heading != "agent"],
            )
            for case in gathered.cases(budget):
                table.rows += map(_seed_row, gathered.trials(agent, case))
            if table.rows:
                tables.append(table)
    return tables


def notes(gathered: Gathered) -> list[str]:
    """Return the sentences that a reader of the tables needs."""
    sentences = _notes_on_task(gathered)
    if shipped_agents := gathered.shipped_agents:
        names = ", ".join(sorted(shipped_agents))
        sentences.append(f"Stored results that ship with rotation-env: {names}.")
    if gathered.is_transfer:
        sentences.append(_NOTE_ON_TRANSFER)
    else:
        sentences += _notes_on_kinds(gathered)
    for agent in gathered.agents():
        trials = gathered.all_trials(agent)
        sentences += _note_on_arguments(agent, trials[0])
        sentences += _notes_on_marks(agent, trials)
        sentences += _note_on_failures(agent, trials)
    return [*sentences, *gathered.conflicts.values()]


def _notes_on_task(gathered: Gathered) -> list[str]:
    """Name another objective and each rule, and say who takes no account of them."""
    sentences = []
    if gathered.other_objective:
        sentences.append(
            f"Every score is {gathered.other_objective}. The plots' line of recourse "
            "aims at the worst worker."
        )
    ruled = [record for record in gathered.records if record.rule]
    for problem, rule in dict.fromkeys((each.problem, each.rule) for each in ruled):
        sentences.append(f"{problem} has the rule {rule}.")
    blind = ["the plots' line of recourse"]
    for agent in dict.fromkeys(record.agent for record in ruled):
        name = agent.split()[0]  # without the values of `--set`
        if name in AGENTS and not agent_named(name).knows_rules:
            blind.append(agent)
    if ruled:
        sentences.append(f"Ignoring the rule: {', '.join(blind)}.")
    return sentences


def _note_on_arguments(agent: str, record: TrialRecord) -> list[str]:
    """Give the values of `--set` that the agent's name leaves out."""
    unnamed = [key for key in record.arguments if f" {key}=" not in agent]
    values = " ".join(f"{key}={record.arguments[key]}" for key in unnamed)
    return [f"{agent} had --set {values}."] if unnamed else []


def _note_on_failures(agent: str, trials: list[TrialRecord]) -> list[str]:
    """Give the cause of the first failure. The table of seeds names them all."""
    for record in trials:
        if record.failure:
            trial = f"{record.problem}, seed {record.seed}"
            return [f"{agent} failed on {trial}: {record.failure}"]
    return []


def _notes_on_kinds(gathered: Gathered) -> list[str]:
    """Say why each of the folder's own agents is of its kind."""
    by_reason = defaultdict(list)
    for agent in gathered.agents():
        if agent not in gathered.shipped_agents:
            uses = [record.model_use for record in gathered.all_trials(agent)]
            model_based = f"Model-based, since {next(filter(None, uses), '')}"
            by_reason[_REASONS.get(gathered.kind(agent), model_based)].append(agent)
    return [f"{reason}: {', '.join(agents)}." for reason, agents in by_reason.items()]


def _notes_on_marks(agent: str, trials: list[TrialRecord]) -> list[str]:
    marks = [record.mark for record in trials if record.mark]
    return [
        f"{agent}: {marks.count(mark)} of {len(trials)} trials are marked '{mark}', "
        "and are in no mean or rank."
        for mark in sorted(set(marks))
    ]


def _days_of(gathered: Gathered) -> str:
    if gathered.is_tuning:
        return f"{VALIDATION_DAYS:,} validation days"
    return f"{FRESH_DAYS:,} fresh days"


def _kind_of_means(gathered: Gathered, cases: list[Case]) -> str:
    plain = [case.problem for case in cases if not gathered.is_luck_free(case)]
    if len(plain) == len(cases):
        return "plain means"
    return "luck-free means" + (f" (plain for {', '.join(plain)})" if plain else "")


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


def _mean_over_seeds(scores: dict[int, float]) -> Estimate | None:
    return estimate(np.array(list(scores.values()))) if scores else None


def _seed_row(record: TrialRecord) -> list[object]:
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
