"""Train agents under `runs/`, ship their weights, and print every seed's result.

    python -m scripts.train_shipped ppo matching-ppo --problems lifting-9

Name the agents to train, or none for all, which takes about six hours on one core. A
run that is finished is not repeated. Where an agent has several seeds, the one that
is best on validation days is shipped. `ppo` and `matching-ppo` have only seed 0.
"""

import csv
import shutil
from pathlib import Path
from typing import Any

from agents import SHIPPED_FOLDER, train
from agents.common.agent import agent_named
from agents.common.checkpoint import load_checkpoint, save_checkpoint
from agents.train import CURVE_FILE
from benchmarks.problem_sets import OTHER_LIFTING_PROBLEMS
from eval.presenting.tables import Table
from rotation_env import (
    DISRUPTED_PROBLEMS,
    GENERATED_PROBLEMS,
    LIFTING_PROBLEMS,
    STAFFING_PROBLEMS,
)
from rotation_env.support import cli
from rotation_env.support.errors import check_choice

ROOT = Path(__file__).parents[1]
LONG_BUDGET = 10_000_000
MOST_SEEDS = 3

# The agents that are trained for each problem, and their problems.
PROBLEMS = {
    "ppo": LIFTING_PROBLEMS + DISRUPTED_PROBLEMS,
    "matching-ppo": LIFTING_PROBLEMS,
    "maskable-ppo": (*LIFTING_PROBLEMS, "staffing-9"),
    "dqn": LIFTING_PROBLEMS[:5],
    "matching-q": (
        LIFTING_PROBLEMS + GENERATED_PROBLEMS + STAFFING_PROBLEMS + DISRUPTED_PROBLEMS
    ),
}
# The policies that serve any crew, and the folders of their runs.
FOR_ANY_CREW = {
    "generalist": Path("runs/generalist/seed-0"),
    "matching-q@any": Path("runs/matching-q/any/seed-0"),
}


def seeds_for(agent: str, problem: str) -> range:
    if agent == "matching-q" and problem in LIFTING_PROBLEMS:
        return range(MOST_SEEDS)
    if agent in ("maskable-ppo", "dqn") and problem == "lifting-1":
        return range(MOST_SEEDS)
    return range(1)


def budget_flags(agent: str, problem: str) -> str:
    """Return the flags of `agents.train` that differ from the agent's defaults."""
    if agent in ("ppo", "matching-ppo") and problem in LIFTING_PROBLEMS:
        tuned = agent_named(agent).tuned_settings(LONG_BUDGET)
        assert tuned is not None, f"{agent} has no settings for 10M steps"
        return f"--steps {LONG_BUDGET} --settings {tuned.relative_to(ROOT).as_posix()}"

    # Away from the cliff of the injury curve there is little to learn.
    if agent == "matching-q" and problem in OTHER_LIFTING_PROBLEMS + GENERATED_PROBLEMS:
        return "--steps 400000"
    if agent == "matching-q" and problem in STAFFING_PROBLEMS:
        return "--steps 200000"
    return ""


def ship(run: Path, name: str) -> None:
    """Copy a run's checkpoint into the package, without its logs."""
    folder = SHIPPED_FOLDER / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    card, weights = load_checkpoint(run)
    save_checkpoint(folder, card, weights)


def seconds_of(run: Path) -> float:
    lines = (run / CURVE_FILE).read_text("utf-8").splitlines()
    *_, last_point = csv.DictReader(lines)
    return float(last_point["seconds"])


def train_for_problem(agent: str, problem: str) -> list[Any]:
    """Train every seed, ship one, and return the row of the printed table."""
    runs = []
    scores: list[Any] = []
    for seed in seeds_for(agent, problem):
        run = f"runs/{agent}/{problem}/seed-{seed}"
        flags = f"--agent {agent} --problem {problem} --seed {seed} --out {run}"
        train.main(f"{flags} {budget_flags(agent, problem)}".split())
        card, _ = load_checkpoint(Path(run))
        runs.append(Path(run))
        scores.append(card.validation_lost_days)

    best_seed = scores.index(min(scores))
    ship(runs[best_seed], f"{agent}-{problem}")
    missing = [None] * (MOST_SEEDS - len(scores))
    return [agent, problem, *scores, *missing, best_seed, max(map(seconds_of, runs))]


def train_for_any_crew(policy: str) -> None:
    agent, _, _ = policy.partition("@")
    run = FOR_ANY_CREW[policy]
    train.main(["--agent", agent, "--seed", "0", "--out", run.as_posix()])
    ship(run, policy.replace("@", "-"))


def main(arguments: list[str]) -> int:
    every_agent = [*PROBLEMS, *FOR_ANY_CREW]
    parser = cli.Parser("scripts.train_shipped", __doc__)
    parser.add_argument("agents", nargs="*", default=every_agent, metavar="AGENT")
    parser.add_argument("--problems", nargs="+", help="default: all of each agent's")
    options = parser.parse_args(arguments)

    jobs = []
    for agent in options.agents:
        check_choice("agent", agent, every_agent)
        if agent in PROBLEMS:
            for problem in options.problems or PROBLEMS[agent]:
                check_choice(f"a problem of {agent}", problem, PROBLEMS[agent])
                jobs.append((agent, problem))

    columns = {"agent": "", "problem": ""}
    columns |= {f"seed {seed}": ".2f" for seed in range(MOST_SEEDS)}
    columns |= {"shipped": "d", "longest run, s": ".0f"}
    table = Table("Lost days on validation days, for every training seed", columns)
    table.rows = [train_for_problem(agent, problem) for agent, problem in jobs]
    for agent in options.agents:
        if agent in FOR_ANY_CREW:
            train_for_any_crew(agent)
    if table.rows:
        print(table.markdown())
    return 0


if __name__ == "__main__":
    cli.run(main)
