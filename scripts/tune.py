"""Tune an agent for a budget, on validation days: `python -m scripts.tune ppo 1M`.

It is a greedy search. `tuning/plan.toml` lists changes to the agent's settings. Each is
tried on top of those that were kept so far, with one run on each of the plan's
problems, and is kept if the mean final score falls. A plan may have a second part,
`large`, whose changes apply only to large crews.

Every run is added to `tuning/AGENT-BUDGET.csv` as it ends, so the search can be stopped
and started again. The kept changes are written beside the agent's code, where
`eval.learn` finds them.
"""

import csv
import json
import tempfile
import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any

import tomli_w

from agents.registry import code_folder
from eval.learning.learners import our_learner, train_with_settings
from eval.learning.validation_run import ValidationRun
from rotation_env.support import cli
from rotation_env.support.errors import check_choice
from rotation_env.support.files import write_atomically
from rotation_env.support.text import csv_text

FOLDER = Path(__file__).with_name("tuning")
SEED = 1000  # none of the seeds that are reported
COLUMNS = ("changes", "problem", "validation_lost_days", "seconds")

Changes = dict[str, Any]  # in the layout of a settings file


def plan_for(agent: str, budget: str) -> dict[str, Any]:
    plans = tomllib.loads((FOLDER / "plan.toml").read_text("utf-8"))
    check_choice("an agent of plan.toml", agent, plans)
    check_choice(f"a budget of {agent} in plan.toml", budget, plans[agent])
    return plans[agent][budget]


def search(agent: str, budget: str) -> Changes:
    """Return the changes that are kept. Only runs that are not stored are made."""
    plan = plan_for(agent, budget)
    kept = greedy_search(plan, partial(final_score, agent, budget))
    if "large" not in plan:
        return kept

    def score_on_large_crew(changes: Changes, problem: str) -> float:
        return final_score(agent, budget, kept | {"large": changes}, problem)

    return kept | {"large": greedy_search(plan["large"], score_on_large_crew)}


def greedy_search(
    plan: dict[str, Any], score: Callable[[Changes, str], float]
) -> Changes:
    """Try a plan's changes in turn, and keep each that lowers the mean score."""
    kept: Changes = {}
    best_score = float("inf")
    for change in plan["changes"]:
        candidate = combined(kept, change)
        mean_score = mean(score(candidate, problem) for problem in plan["problems"])
        if mean_score < best_score:
            kept = candidate
            best_score = mean_score
    return kept


def combined(kept: Changes, change: Changes) -> Changes:
    """Apply a change. The tables `model` and `policy` are changed key by key."""
    result = dict(kept)
    for name, value in change.items():
        if isinstance(value, dict):
            value = kept.get(name, {}) | value
        result[name] = value
    return result


def runs_file(agent: str, budget: str) -> Path:
    return FOLDER / f"{agent}-{budget}.csv"


def stored_runs(agent: str, budget: str) -> list[dict[str, str]]:
    path = runs_file(agent, budget)
    if not path.exists():
        return []
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def final_score(agent: str, budget: str, changes: Changes, problem: str) -> float:
    """Return the final policy's validation score, from a stored run or a new one."""
    described = json.dumps(changes)
    for stored in stored_runs(agent, budget):
        if stored["changes"] == described and stored["problem"] == problem:
            return float(stored["validation_lost_days"])

    our_learner(agent).load()
    run = ValidationRun(problem, SEED, budget)
    with tempfile.TemporaryDirectory() as scratch:
        settings_file = Path(scratch, "settings.toml")
        settings_file.write_text(tomli_w.dumps(changes), "utf-8")
        train_with_settings(agent, run, settings_file)
    run.finish_curve()

    final = run.curve[-1]
    row = (described, problem, final.lost_days, final.seconds)
    print(*row, flush=True)
    earlier_rows = [stored.values() for stored in stored_runs(agent, budget)]
    write_atomically(runs_file(agent, budget), csv_text([COLUMNS, *earlier_rows, row]))
    return final.lost_days


def main(arguments: list[str]) -> int:
    parser = cli.Parser("scripts.tune", __doc__)
    parser.add_argument("agent")
    parser.add_argument("budget", help="1M or 10M")
    options = parser.parse_args(arguments)
    agent = options.agent
    budget = options.budget

    kept = search(agent, budget)
    heading = (
        f"# What `python -m scripts.tune {agent} {budget}` changed in settings.toml, "
        f"for trials of {budget} steps.\n"
    )
    path = code_folder(agent) / f"{agent}-{budget}.toml"
    write_atomically(path, heading + tomli_w.dumps(kept))
    return 0


if __name__ == "__main__":
    cli.run(main)
