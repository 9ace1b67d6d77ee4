"""How close regret is to the truth, and `optimal` to a finer solution.

Name the parts to run, or none for all, which takes about ten minutes on one core.
"""

import sys
from typing import Any

from baselines import make_policy
from baselines.planners.optimal import Optimal
from benchmarks.fresh_days import play_fresh_days
from benchmarks.parts import print_tables
from eval.presenting.tables import Table
from eval.statistics.adjusted_scores import has_regret, measure_days
from eval.statistics.intervals import estimate
from eval.statistics.regret_check import (
    STORED_VERDICTS,
    TOLERANCE,
    needs_correction,
    probe_errors,
)
from rotation_env import Problem, generate_problem, load_problem
from rotation_env.problems.problem_file import BUNDLED_PROBLEMS
from rotation_env.support import Array

POLICIES = ("lookahead", "recourse", "cyclic", "random", "fixed")
# The error of corrected regret scatters less, so fewer days measure it as well.
CORRECTED_DAYS = 300
UNCORRECTED_DAYS = 1000
FINER = 1.5
FINER_DAYS = 1000
VERDICT_DAYS = 3000

GENERATED = [
    generate_problem(4, 2, seed=2, load=1.45, name="4x2"),
    generate_problem(4, 1, seed=101, load=1.35, name="4x1"),
    generate_problem(4, 3, seed=102, load=1.45, skill_levels=3, name="4x3-skills"),
    generate_problem(4, 2, seed=103, load=1.4, skill_levels=2, name="4x2-skills"),
    generate_problem(3, 2, seed=104, load=1.45, skill_levels=2, name="3x2-skills"),
    generate_problem(4, 4, seed=105, load=1.47, variability=0.02, name="4x4-steady"),
]


def measures_of(policy: Any, problem: Problem, count: int) -> tuple[Array, Array]:
    """Play fresh days. Return their luck-free scores and regrets, shape (days,)."""
    played = play_fresh_days(policy, problem, count)
    measures = measure_days(problem, "fresh", 0, played, "realtime", "max")
    luck_free, hourly_regret, _ = measures
    assert luck_free is not None and hourly_regret is not None
    return luck_free, hourly_regret.sum(axis=1)


def errors() -> Table:
    """Compare regret with the unbiased, luck-free difference from `optimal`."""
    title = (
        "Regret less the luck-free difference from optimal, in lost days, on fresh days"
    )
    columns = {"problem": "", "corrected": "", "days": ",d"}
    table = Table(title, columns | dict.fromkeys(POLICIES, "+.2f"))

    bundled = filter(has_regret, map(load_problem, BUNDLED_PROBLEMS))
    for problem in [*bundled, *GENERATED]:
        corrected = needs_correction(problem, "max")
        count = CORRECTED_DAYS if corrected else UNCORRECTED_DAYS
        best, _ = measures_of(Optimal(problem), problem, count)
        row: list[Any] = [problem.name, "yes" if corrected else "no", count]
        for name in POLICIES:
            luck_free, regret = measures_of(make_policy(name, problem), problem, count)
            row.append(estimate(regret - (luck_free - best)))
        table.rows.append(row)
        print(f"{problem.name} is done", file=sys.stderr)
    return table


def finer() -> Table:
    """Play `optimal` on a finer grid too. What that gains, `optimal` misses."""
    title = (
        f"What a grid {FINER} times as fine gains on optimal, in lost days, "
        f"on {FINER_DAYS:,} fresh days"
    )
    table = Table(title, {"problem": "", "luck-free gain": "+.2f"})
    bundled = [load_problem("lifting-1"), load_problem("generated-2")]
    for problem in bundled + GENERATED[:3]:
        fine, _ = measures_of(Optimal(problem, fineness=FINER), problem, FINER_DAYS)
        usual, _ = measures_of(Optimal(problem), problem, FINER_DAYS)
        table.rows.append([problem.name, estimate(usual - fine)])
    return table


def verdicts() -> Table:
    """Work out `STORED_VERDICTS` again."""
    title = (
        "The most that a probe's uncorrected regret may be off, "
        f"on {VERDICT_DAYS:,} planning days"
    )
    columns = {"problem": "", "lost days": ".2f"}
    table = Table(title, columns | {"needs the correction": "", "stored": ""})
    for name, stored in STORED_VERDICTS.items():
        error = max(probe_errors(load_problem(name), "max", VERDICT_DAYS))
        table.rows.append([name, error, str(error > TOLERANCE), str(stored)])
    return table


if __name__ == "__main__":
    print_tables({"errors": errors, "finer": finer, "verdicts": verdicts})
