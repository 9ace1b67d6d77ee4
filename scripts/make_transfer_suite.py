"""Write `eval/learning/transfer.toml`: the scores that the suite `transfer` pins.

As on the main suite, validation days choose each problem's best known policy, and the
fresh days of a trial score it. It takes about half an hour on one core. It passes over
the problems that the file holds, so it can be stopped and started again; empty the file
to pin anew. If any pinned score changes, raise the version in `TRANSFER`.
"""

import tomllib
from typing import Any

import numpy as np
import tomli_w

from eval.learning.scoring import timed_scores, validation_score
from eval.learning.suite import TRANSFER_FILE, Pinned, pinned_scores
from eval.learning.transfer import TEST_PROBLEMS, TRANSFER, scored_problems
from eval.policies.resolve import resolve
from eval.statistics.adjusted_scores import has_regret
from rotation_env import Problem
from rotation_env.support.files import write_atomically
from scripts.make_records import SUITE_CANDIDATES, can_play
from scripts.make_suite import table_of

REFERENCES = ("recourse", "lookahead")
COMMENT = (
    "# Written by scripts/make_transfer_suite.py. The fields are those of `Pinned`."
)


def played(policy: str, problem: Problem, stream: str) -> Any:
    (spec,) = resolve([policy])
    scores = timed_scores(spec, problem, stream)
    print(problem.name, policy, stream, scores.adjusted_lost_days, flush=True)
    return scores


def holder_of(problem: Problem) -> str:
    if of_main_suite := pinned_scores(problem.name, problem.digest):
        return of_main_suite.holder
    if has_regret(problem):
        return "optimal"
    candidates = [name for name in SUITE_CANDIDATES if can_play(name, problem)]
    return min(
        candidates,
        key=lambda name: played(name, problem, "validation").adjusted_lost_days,
    )


def pin_problem(problem: Problem) -> Pinned:
    holder = holder_of(problem)
    policies = dict.fromkeys([*REFERENCES, holder])
    fresh = {name: played(name, problem, "fresh") for name in policies}
    return Pinned(
        digest=problem.digest,
        holder=holder,
        best_known=round(fresh[holder].adjusted_lost_days, 3),
        recourse=round(fresh["recourse"].adjusted_lost_days, 3),
        lookahead=round(fresh["lookahead"].adjusted_lost_days, 3),
        recourse_seconds=fresh["recourse"].decision_seconds,
        lookahead_seconds=fresh["lookahead"].decision_seconds,
    )


def pin_means(tables: dict[str, Any], lines: dict[str, float]) -> Pinned:
    means = {}
    for key in ("best_known", *REFERENCES, "recourse_seconds", "lookahead_seconds"):
        mean = np.mean([tables[name][key] for name in TEST_PROBLEMS])
        means[key] = round(float(mean), 9)
    return Pinned(TRANSFER.digest, holder="", **means | lines)


def store(tables: dict[str, Any], name: str, pinned: Pinned) -> None:
    tables[name] = table_of(pinned)
    write_atomically(TRANSFER_FILE, f"{COMMENT}\n\n{tomli_w.dumps(tables)}")


if __name__ == "__main__":
    # The curves' lines come first, so that no time for a decision includes compiling.
    lines = {}
    for spec in resolve(REFERENCES):
        lines[f"{spec.name}_on_validation"] = round(validation_score(spec, TRANSFER), 3)
    print(lines, flush=True)

    tables = tomllib.loads(TRANSFER_FILE.read_text("utf-8"))
    for problem in scored_problems(is_tuning=False):
        if problem.name not in tables:
            store(tables, problem.name, pin_problem(problem))
    store(tables, TRANSFER.name, pin_means(tables, lines))
