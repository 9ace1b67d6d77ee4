"""Builds the tables of a comparison, and lists them in the order of `tables.md`."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from baselines.mip.solver_limits import Limits
from eval.presenting import notes
from eval.presenting.by_problem import policy_by_problem
from eval.presenting.columns import COLUMNS, PROBLEM, RANKING, RULE, SEEDS
from eval.presenting.standings import (
    Standing,
    by_level,
    everyone,
    is_luck_free,
    known_optimum,
    main_problems,
    problem_sets,
    standings,
)
from eval.presenting.tables import FloatWithMargin, Table
from eval.statistics.intervals import Estimate, estimate
from eval.storage.results import Results
from rotation_env import lost_days
from rotation_env.support.text import listed

_HEURISTIC = "clairvoyant"
_SOLVERS = ("mip", "hindsight")  # each gives a schedule and a bound on the maximum JSI
_LEAST_JSI = 1e-12  # to divide by


def all_tables(results: Results, columns: Sequence[str] | None = None) -> list[Table]:
    """Return every table that has rows. `columns` chooses among `COLUMNS`."""
    tables = overview_tables(results, columns)
    for problem in results.problems:
        tables += tables_of_problem(results, problem, columns)
    return tables + optimum_tables(results)


def overview_tables(
    results: Results, columns: Sequence[str] | None = None
) -> list[Table]:
    """Return the tables of policy by problem, and the rankings over problems."""
    tables = [policy_by_problem(results)]
    if is_luck_free(results):
        tables.append(policy_by_problem(results, plain=True))
    for problems in dict.fromkeys(
        [main_problems(results), *problem_sets(results)[::-1]]
    ):
        if len(problems) > 1:
            ranking = ranking_table(results, problems)
            tables.append(ranking.select(columns) if columns else ranking)
    return [table for table in tables if table.rows]


def tables_of_problem(
    results: Results, problem: str, columns: Sequence[str] | None = None
) -> list[Table]:
    """Return one problem's ranking, its seeds, and its regret in each hour."""
    tables = [problem_table(results, problem), seeds_table(results, problem)]
    if columns:
        tables = [table.select(columns) for table in tables]
    tables.append(_hourly_regret_table(results, problem))
    return [table for table in tables if table.rows]


def optimum_tables(results: Results) -> list[Table]:
    """Return the tables of bounds, of proofs, and of the 2004 heuristic's distance."""
    tables = [_bounds_table(results), _proofs_table(results), distance_table(results)]
    return [table for table in tables if table.rows]


def ranking_table(results: Results, problems: Sequence[str]) -> Table:
    """Rank the agents that finished all of `problems`, by their means over them."""
    named = listed(problems)
    label = f"ranking {named.replace(',', '')}"
    if len(problems) == len(results.problems) > 1:
        named = f"all {len(problems)} problems"
        label = "ranking"
    ranked = standings(results, problems)
    title = f"Ranking over {named}, on {notes.days_used(results)}"
    table = _table_of(ranked, RANKING, title, label)
    if any(each.luck_free for each in ranked):
        measure = "Rows that have a luck-free mean are ranked by it."
        table.note = f"{measure} {table.note}".strip()
    return table


def problem_table(results: Results, problem: str) -> Table:
    """Rank the agents that finished one problem.

    In `records()`, each `mean` is a plain number, so that two can be subtracted.
    """
    _, workers, tasks = results.run["problems"][problem]["shape"]
    size = f"{workers} workers, {tasks} tasks"
    title = f"{problem} ({size}), on {notes.days_used(results)}"
    table = _table_of(standings(results, [problem]), PROBLEM, title, label=problem)
    table.rows = [
        list((record | {"mean": FloatWithMargin.of(record["mean"])}).values())
        for record in table.records()
    ]
    why_no_regret = results.run.get("no_regret", {}).get(problem)
    if why_no_regret and not results.run["days"]["recorded"]:
        reason = notes.capitalized(why_no_regret).replace("`", "")
        table.note = f"{table.note} {reason}.".strip()
    return table


def seeds_table(results: Results, problem: str) -> Table:
    """Give each seed a row, and their mean too, for the agents that have several."""
    agents = [each for each in standings(results, [problem]) if len(each.days) > 1]
    names = []
    rows: list[Standing] = []
    for each in agents:
        by_seed = each.seeds() | {"mean of the seeds": each}
        names += [(each.label, seed) for seed in by_seed]
        rows += by_seed.values()

    title = f"Every seed on {problem}, on {notes.days_used(results)}"
    table = _table_of(rows, SEEDS, title, label=f"seeds {problem}")
    # The agent and the seed name a row here, in place of the level and the agent.
    table.columns = {"agent": "", "seed": ""} | table.columns
    table.printed = ("agent", "seed", *table.printed[2:])
    table.rows = [[*name, *row] for name, row in zip(names, table.rows, strict=True)]
    table.sections = {
        each.label: f"{each.label}, {each.information}" for each in agents
    }
    intervals = "A seed's 95% interval is over days, and the mean's is over seeds too."
    table.note = " ".join([intervals, *notes.policy_notes(agents)])
    return table


def _table_of(ranked: Sequence[Standing], kind: str, title: str, label: str) -> Table:
    """Return a row for each standing, which holds all of `COLUMNS` and prints some."""
    return Table(
        title,
        {column.heading: column.format for column in COLUMNS},
        [[column.value(each) for column in COLUMNS] for each in ranked],
        note=" ".join(notes.policy_notes(ranked)),
        printed=tuple(each.heading for each in COLUMNS if kind in each.printed_in),
        label=label,
        sections=notes.LEVEL_TITLES,
        always=[RULE.heading],
    )


def _hourly_regret_table(results: Results, problem: str) -> Table:
    """Show in which hours each policy loses its days."""
    hours, _, _ = results.run["problems"][problem]["shape"]
    headings = [*map(str, range(1, hours + 1)), "whole day"]
    table = Table(
        f"{problem}: mean regret in each hour, in lost days",
        {"knows": "", "policy": ""} | dict.fromkeys(headings, ".2f"),
        label=f"regret by hour {problem}",
        sections=notes.LEVEL_TITLES,
    )
    shown = []
    cells = {}
    for each in standings(results, [problem]):
        policies = each.series[0].policies
        sums = [results.regret_sums.get((problem, policy)) for policy in policies]
        if each.regret is not None and all(one is not None for one in sums):
            by_hour = np.array(sums).sum(axis=0) / each.regret.size  # shape (hours,)
            cells[each.agent] = [*by_hour, estimate(each.regret)]
            shown.append(each)
    shown = by_level(sorted(shown, key=lambda each: cells[each.agent][-1].mean))
    table.rows = [[each.information, each.label, *cells[each.agent]] for each in shown]
    how_to_read = "The hours add up to the whole day, which has a 95% interval."
    table.note = " ".join([how_to_read, *notes.policy_notes(shown)])
    return table


def _bounds_table(results: Results) -> Table:
    """Give each problem's bound and best known score, beside that of `hindsight`."""
    table = Table(
        "What is known of the best real-time policy's expected lost days",
        {
            "problem": "",
            "hindsight": ".1f",
            "bound": ".2f",
            "best known": ".2f",
            "by": "",
        },
        note="The optimum lies between the bound and the best known. These are "
        "expectations, which a mean over some days can fall below. hindsight knows "
        "the whole day.",
        label="bounds",
    )
    if any(any(each.detail("other_dynamics")) for each in everyone(results)):
        table.note += " They hold only under the problem's own dynamics."
    for problem in results.problems:
        if known := known_optimum(results, problem):
            hindsight = None
            if "hindsight" in known:
                hindsight = Estimate(known["hindsight"], known["hindsight_margin"])
            best = Estimate(known["best"], known["margin"])
            table.rows.append(
                [problem, hindsight, known["bound"], best, known["holder"]]
            )
    return table


def _proofs_table(results: Results) -> Table:
    """Show how often each solver proved its schedule best, and its gaps."""
    table = Table(
        "Proofs",
        {
            "problem": "",
            "policy": "",
            "proven": ".0%",
            "mean gap": ".2%",
            "worst gap": ".2%",
            "median seconds": ".2f",
            "stored": ".0%",
        },
        note="A day that is not proven has the best schedule found. Its gap is to the "
        "solver's bound: on the maximum JSI, or for mip-total on total lost days.",
    )
    limits = Limits(results.run["time_limit"], results.run.get("node_limit"))
    if limits != Limits():
        table.title += f", with {limits} for each MIP solve"
    if "mip-rolling" in results.run["policies"]:
        table.note += (
            " For mip-rolling, proofs and gaps are of each hour's plan for the "
            "forecast, and not of the day."
        )
    for problem in results.problems:
        for series in results.series(problem).values():
            scores = series.scores
            if np.isnan(scores["gap"]).any():
                continue
            row = [
                problem,
                Standing(results, [problem], [series]).label,
                scores["proven"].mean(),
                estimate(scores["gap"]),
                scores["gap"].max(),
                np.median(scores["seconds"]),
                scores["stored"].mean() or None,
            ]
            table.rows.append(row)
    return table


def distance_table(results: Results) -> Table:
    """Show how far the 2004 heuristic ends above the best schedule for a known day.

    That schedule lies between the best that a solver found and the solver's bound.
    """
    table = Table(
        f"{_HEURISTIC}'s distance from the optimum",
        {
            "size": "",
            "optimum from": "",
            "proven": ".0%",
            "JSI above best": ".2%",
            "JSI above bound": ".2%",
            "lost days above best": ".2%",
            "in days": ".2f",
            "in days above bound": ".2f",
        },
        note="JSI and lost days are the worst worker's. The last two columns are "
        "differences in lost days. The 2004 report has 0.31% at 4×4 and 0.74% at 8×8.",
    )
    played = defaultdict(list)  # by size and solver, both policies' scores by problem
    for problem, entry in results.run["problems"].items():
        if problem in results.rules:  # the solvers know nothing of its optimum
            continue
        series = results.series(problem)
        _, workers, tasks = entry["shape"]
        for solver in _SOLVERS:
            if solver in series and _HEURISTIC in series:
                both = [series[_HEURISTIC].scores[0], series[solver].scores[0]]
                played[f"{workers}×{tasks}", solver].append(both)

    for key, scores in played.items():
        heuristic, solved = np.stack(scores, axis=1)  # each of shape (problems, days)
        jsi = heuristic["max_jsi"]
        lost = heuristic["max_lost_days"]
        distances = [
            (jsi - solved["max_jsi"]) / np.maximum(solved["max_jsi"], _LEAST_JSI),
            (jsi - solved["bound"]) / np.maximum(solved["bound"], _LEAST_JSI),
            lost / solved["max_lost_days"] - 1,
            lost - solved["max_lost_days"],
            lost - lost_days(solved["bound"]),
        ]
        means = [estimate(each.mean(axis=0)) for each in distances]
        table.rows.append([*key, solved["proven"].mean(), *means])
    solvers = [each for each in everyone(results) if each.agent in _SOLVERS]
    table.note = " ".join([table.note, *notes.on_stored_schedules(solvers)])
    return table
