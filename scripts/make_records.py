"""Write `baselines/records.toml`: what is known of each bundled problem's optimum.

That is its lower bound, its best known score, and the mean of `hindsight`. Validation
days choose the policy that holds the best known score, and fresh days score it.

Name some problems to measure only those. The six of the suite take about 15 minutes on
two cores. It keeps its rows in `results-benchmarks`, so it can be stopped and started
again.
"""

import argparse
import math
import tomllib

import tomli_w

from baselines import realtime_bound
from baselines.records import RECORDS_FILE, Record
from benchmarks.stored_scores import LUCK_FREE, PLAIN, scores
from eval.learning.scoring import FRESH_DAYS
from eval.learning.suite import SUITE_PROBLEMS
from eval.policies.resolve import resolve
from eval.statistics.adjusted_scores import has_regret
from eval.statistics.intervals import estimate
from rotation_env import (
    HANDOVER_PROBLEMS,
    LIFTING_PROBLEMS,
    InputError,
    Problem,
    load_problem,
)
from rotation_env.problems.problem_file import BUNDLED_PROBLEMS
from rotation_env.support.files import write_atomically

# `hindsight` and the bound do not hold under a rule.
PROBLEMS = [name for name in BUNDLED_PROBLEMS if name not in HANDOVER_PROBLEMS]

# Every excess rests on the records of the suite, so they get the wider choice.
SUITE_CANDIDATES = (
    "lookahead",
    "generalist",
    "matching-q",
    "matching-q@search",
    "matching-q@any",
    "matching-ppo",
)
SUITE_CHOOSING_DAYS = 1000
CHOOSING_DAYS = 100
HINDSIGHT_DAYS = 100
DAYS_OF_MAIN_PROBLEMS = FRESH_DAYS  # so that a trial's excess compares the same days
DAYS_OF_OTHER_PROBLEMS = 200
DECIMALS = 3


def can_play(policy: str, problem: Problem) -> bool:
    (spec,) = resolve([policy])
    try:
        spec.check_plays(problem)
    except InputError:
        return False
    return True


def holder_of(problem: Problem) -> str:
    """Return the name of the best candidate for this problem."""
    if has_regret(problem):
        return "optimal"

    if problem.name in SUITE_PROBLEMS:
        candidates = [name for name in SUITE_CANDIDATES if can_play(name, problem)]
        days = SUITE_CHOOSING_DAYS
    else:
        agent = "matching-q" if problem.disrupted else "matching-q@search"
        candidates = ["lookahead", agent]
        days = CHOOSING_DAYS

    def validation_score(policy: str) -> float:
        return scores(policy, problem.name, days, "validation")[LUCK_FREE].mean()

    return min(candidates, key=validation_score)


def bound_of(problem: Problem) -> float | None:
    if problem.disrupted:
        return None
    return math.floor(100 * realtime_bound(problem)) / 100  # down, to stay a bound


def record_for(problem: Problem) -> Record:
    holder = holder_of(problem)
    is_main = problem.disrupted or problem.name in LIFTING_PROBLEMS + SUITE_PROBLEMS
    days = DAYS_OF_MAIN_PROBLEMS if is_main else DAYS_OF_OTHER_PROBLEMS
    best = estimate(scores(holder, problem.name, days)[LUCK_FREE])
    hindsight = estimate(scores("hindsight", problem.name, HINDSIGHT_DAYS)[PLAIN])
    return Record(
        holder=holder,
        best=round(float(best.mean), DECIMALS),
        margin=round(float(best.margin), DECIMALS),
        days=days,
        hindsight=round(float(hindsight.mean), DECIMALS),
        hindsight_margin=round(float(hindsight.margin), DECIMALS),
        bound=bound_of(problem),
    )


def store(problem: Problem, record: Record) -> None:
    """Write one problem's record, and keep those of the others."""
    tables = tomllib.loads(RECORDS_FILE.read_text("utf-8"))
    fields = record._asdict().items()  # TOML cannot hold those that are None
    known = {key: value for key, value in fields if value is not None}
    tables[problem.name] = {"digest": problem.digest} | known

    in_order = {name: tables[name] for name in PROBLEMS if name in tables}
    comment = "# Written by scripts/make_records.py. The fields are those of `Record`."
    write_atomically(RECORDS_FILE, f"{comment}\n\n{tomli_w.dumps(in_order)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=PROBLEMS)
    names = parser.parse_args().problems
    for name in names:
        if name not in PROBLEMS:
            parser.error(f"{name} is not a bundled problem without a rule")

    for problem in map(load_problem, names):
        record = record_for(problem)
        print(problem.name, record, flush=True)
        store(problem, record)


if __name__ == "__main__":
    main()
