"""Train an agent. The output folder goes straight into `python -m eval.compare --policies DIR`."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from agents import AGENTS, require_extra
from agents.common.settings import settings_for
from rotation_env import INFORMATION_LEVELS, OBJECTIVES, InputError, load_problem
from rotation_env.support import cli
from rotation_env.support.errors import check_whole
from rotation_env.support.waiting import waiting

if TYPE_CHECKING:
    from agents.common.checkpoint import Card
    from agents.common.training import Learner


def main(arguments: list[str]) -> int:
    """Run the command, and return its exit status."""
    parser = cli.Parser("agents.train", __doc__)
    parser.add_argument("--agent", required=True, choices=AGENTS)
    parser.add_argument(
        "--problem",
        help="a name or a path. Without it matching-q trains on generated problems, as the generalist always does",
    )
    parser.add_argument("--steps", type=int, help="default: the agent's settings")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, required=True, help="an interrupted run in this folder is resumed")
    parser.add_argument("--information", choices=INFORMATION_LEVELS, default="realtime")
    parser.add_argument("--objective", choices=OBJECTIVES, default="max")
    parser.add_argument("--settings", type=Path, help="a TOML file that overrides the agent's settings")
    options = parser.parse_args(arguments)
    check_whole("--seed", options.seed, 0, 2**32 - 1)
    require_extra(["tensorboard"] if options.agent in ("generalist", "matching-q") else ["tensorboard", "sb3_contrib"])

    with waiting("setting up the learner"):
        import torch

        from agents.common.training import train

        torch.set_num_threads(1)  # the networks are small, and a run then repeats exactly
        prepare = {"generalist": _prepare_generalist, "matching-q": _prepare_matching_q}.get(
            options.agent, _prepare_stock
        )
        learner, card = prepare(options, parser.command_line(arguments))
    best = train(learner, card, options.out)
    print(f"kept step {best.steps}: {best.validation_lost_days:.2f} lost days on validation days, in {options.out}")
    return 0


def _prepare_stock(options: argparse.Namespace, command: str) -> tuple["Learner", "Card"]:
    from agents.common.checkpoint import Card
    from agents.stock.learner import StockLearner

    if options.problem is None:
        raise InputError(f"--problem is required for {options.agent}")
    problem = load_problem(options.problem)
    settings = settings_for(options.agent, len(problem.workers), options.settings, options.steps)
    card = Card(
        agent=options.agent,
        problem=problem.name,
        problem_digest=problem.digest,
        shape=list(problem.shape),
        information=options.information,
        objective=options.objective,
        actions=settings["actions"],
        settings=settings,
        seed=options.seed,
        command=command,
    )
    return StockLearner(card, problem), card


def _prepare_generalist(options: argparse.Namespace, command: str) -> tuple["Learner", "Card"]:
    from agents.common.checkpoint import Card
    from agents.generalist.learner import GeneralistLearner

    if (options.information, options.objective) != ("realtime", "max"):
        raise InputError("the generalist learns with --information realtime and --objective max only")
    if options.problem is not None:
        load_problem(options.problem)
        print("note: the generalist trains on generated problems only, so --problem has no effect", file=sys.stderr)
    card = Card(
        agent="generalist",
        problem="generated problems",
        problem_digest="",
        shape=[],
        information="realtime",
        objective="max",
        actions="assignment",
        settings=settings_for("generalist", 0, options.settings, options.steps),
        seed=options.seed,
        command=command,
    )
    return GeneralistLearner(card), card


def _prepare_matching_q(options: argparse.Namespace, command: str) -> tuple["Learner", "Card"]:
    from agents.common.checkpoint import Card
    from agents.matching_q.learner import MatchingQLearner

    if options.information != "realtime":
        raise InputError("matching-q learns with --information realtime only: its state is each worker's JSI so far")
    if options.problem is None and options.objective != "max":
        raise InputError("matching-q learns --objective total for one problem only; name it with --problem")
    problem = None if options.problem is None else load_problem(options.problem)
    name, workers = ("matching-q", len(problem.workers)) if problem else ("matching-q@any", 0)
    card = Card(
        agent="matching-q",
        problem=problem.name if problem else "generated problems",
        problem_digest=problem.digest if problem else "",
        shape=list(problem.shape) if problem else [],
        information="realtime",
        objective=options.objective,
        actions="assignment",
        settings=settings_for(name, workers, options.settings, options.steps),
        seed=options.seed,
        command=command,
    )
    return MatchingQLearner(card, problem), card


if __name__ == "__main__":
    cli.run(main)
