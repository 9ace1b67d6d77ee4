"""Regret and luck-free scores beside the plain ones, and what scoring costs.

Name the parts to run, or none for all, which takes about half an hour on one core.
"""

from functools import partial
from typing import Any

import numpy as np

from baselines import make_policy
from baselines.planners.optimal import q_function
from benchmarks.fresh_days import play_fresh_days
from benchmarks.parts import print_tables
from benchmarks.problem_sets import CLIFF_PROBLEMS, SMALL_CLIFF_PROBLEMS
from benchmarks.stored_scores import LUCK_FREE, PLAIN, difference, scores
from benchmarks.timing import race
from eval import evaluate
from eval.presenting.tables import Table
from eval.statistics.dynamics import jsi_by_hour
from eval.statistics.intervals import estimate
from eval.statistics.regret import hourly_regret
from rotation_env import Policy, Problem, load_problem
from rotation_env.support import Array

DAYS = 10_000
GRID_DAYS = 300
TIMED_DAYS = 2000
FINER = 1.5

# `benchmarks.regret` has the problems whose regret is corrected.
REGRET_CASES = {
    "lifting-1": ("lookahead", "recourse", "robust", "cyclic", "random"),
    "lifting-5": ("lookahead", "recourse", "robust"),
}


def regret() -> Table:
    columns = {"problem": "", "policy": ""}
    for name in ("regret", "plain difference", "luck-free difference", "sd ratio"):
        columns[name] = ".2f"
    title = f"Regret, and the difference from optimal, on {DAYS:,} fresh days"
    table = Table(title, columns)

    for problem, policies in REGRET_CASES.items():
        best = scores("optimal", problem, DAYS)
        for policy in policies:
            own = scores(policy, problem, DAYS)
            plain = difference(policy, "optimal", problem, DAYS, PLAIN)
            luck_free = difference(policy, "optimal", problem, DAYS, LUCK_FREE)
            std_ratio = own["regret"].std() / (own[PLAIN] - best[PLAIN]).std()
            measured = [estimate(own["regret"]), plain, luck_free, std_ratio]
            table.rows.append([problem, policy, *measured])
    return table


def grid() -> Table:
    policies = ("optimal", "recourse", "cyclic")
    title = (
        f"How regret changes on a grid that is {FINER} times as fine, "
        f"on {GRID_DAYS} fresh days"
    )
    table = Table(title, {"problem": ""} | dict.fromkeys(policies, "+.3f"))

    for problem in map(load_problem, SMALL_CLIFF_PROBLEMS):
        usual_values = q_function(problem)
        finer_values = q_function(problem, fineness=FINER)
        days = problem.scenarios(GRID_DAYS, "fresh")
        row: list[Any] = [problem.name]
        for name in policies:
            played = play_fresh_days(make_policy(name, problem), problem, GRID_DAYS)
            schedules = np.array([day.schedule for day in played])
            jsi = jsi_by_hour(days, schedules)
            usual = hourly_regret(usual_values, schedules, jsi)  # (days, hours)
            finer = hourly_regret(finer_values, schedules, jsi)
            row.append(estimate((finer - usual).sum(axis=1)))
        table.rows.append(row)
    return table


def luck_cells(plain: Array, luck_free: Array) -> list[Any]:
    """Compare two scores of the same days, each of the shape (1, days)."""
    std_ratio = luck_free.std() / plain.std()
    worth_of_100_days = round(100 / std_ratio**2, -1)
    mean_luck = estimate(plain - luck_free)
    return [mean_luck, plain.std(), luck_free.std(), std_ratio, worth_of_100_days]


def luck() -> Table:
    columns = {
        "problem": "",
        "score of": "",
        "mean luck": "+.2f",
        "plain sd": ".2f",
        "luck-free sd": ".2f",
        "ratio": ".2f",
        "100 days are worth": ",.0f",
    }
    table = Table(f"Luck, on {DAYS:,} fresh days", columns)
    for problem in CLIFF_PROBLEMS:
        recourse = scores("recourse", problem, DAYS)
        lookahead = scores("lookahead", problem, DAYS)
        for name, own in (("recourse", recourse), ("lookahead", lookahead)):
            table.rows.append([problem, name, *luck_cells(own[PLAIN], own[LUCK_FREE])])

        plain = recourse[PLAIN] - lookahead[PLAIN]
        luck_free = recourse[LUCK_FREE] - lookahead[LUCK_FREE]
        table.rows.append([problem, "their difference", *luck_cells(plain, luck_free)])
    return table


def batching() -> Table:
    columns = {
        "problem": "",
        "batched, ms a day": ".3f",
        "singly": ".3f",
        "ratio": ".1f",
    }
    title = f"The time of `evaluate` for one quick policy, on {TIMED_DAYS:,} days"
    table = Table(title, columns)
    for problem in map(load_problem, ("lifting-1", "lifting-9")):
        policy = least_loaded_first(problem)
        options: dict[str, Any] = {"days": "validation", "scenarios": TIMED_DAYS}
        score = partial(evaluate, policy, problem, against=[], **options)
        batched, singly = race(partial(score, batched=True), score, rounds=3)
        milliseconds = [1000 * seconds / TIMED_DAYS for seconds in (batched, singly)]
        table.rows.append([problem.name, *milliseconds, singly / batched])
    return table


def least_loaded_first(problem: Problem) -> Policy:
    """Return a policy that takes one observation or a batch, and costs very little."""
    jsi_starts = problem.hours + 1
    jsi = slice(jsi_starts, jsi_starts + len(problem.workers))
    return lambda observation: observation[..., jsi].argsort()


if __name__ == "__main__":
    print_tables({"regret": regret, "grid": grid, "luck": luck, "batching": batching})
