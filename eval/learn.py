"""Train learners within a budget of steps, and plot them beside the shipped baselines.

A finished trial is kept in DIR, and is never run twice. Without --agents nothing is
trained, and the curves and tables are made from the trials that DIR holds.
"""

import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from eval.policies.packages import check_is_ours
from rotation_env import InputError
from rotation_env.arguments import objective_argument
from rotation_env.ergonomics.objectives import DEFAULT_OBJECTIVE
from rotation_env.support import cli
from rotation_env.support.errors import check_whole
from rotation_env.support.status import waiting

# Most of `eval` imports `baselines`, a name that another project has too. So the
# functions import it only after `main` has checked that it is ours.
if TYPE_CHECKING:
    from eval.learning.experiment import Tally
    from eval.learning.rows import Gathered
    from eval.learning.transfer import Subject

DEFAULT_SEEDS = 5
MAX_SEEDS = 1000
_MAX_FIRST_SEED = 10**9
_SCREEN_WIDTH = 100


def main(arguments: list[str]) -> int:
    """Run the command, and return its exit status."""
    check_is_ours("baselines")
    parser = _parser()
    options = parser.parse_args(arguments)

    from eval.execution.runner import runner_for
    from eval.learning.budget import DEFAULT_BUDGET, parse_budget
    from eval.learning.experiment import Experiment
    from eval.learning.folder import TrialFolder
    from eval.learning.learners import learners_named
    from eval.learning.outputs import write_outputs
    from eval.learning.rows import Case, gather

    if options.set and not options.agents:
        raise InputError("--set needs --agents, whose settings it gives")
    # This imports a user's module anew, so its problems are taken only afterwards.
    learners = learners_named(options.agents, options.set)
    problems = _subjects(options.suite, options.problems)
    budget = parse_budget(options.budget or DEFAULT_BUDGET)
    seeds = check_whole("--seeds", options.seeds, 1, MAX_SEEDS)
    first_seed = check_whole("--first-seed", options.first_seed, 0, _MAX_FIRST_SEED)
    experiment = Experiment(
        learners,
        problems,
        budget,
        range(first_seed, first_seed + seeds),
        tune=options.tune,
        overwrite=options.overwrite,
        command=parser.command_line(arguments),
        objective=objective_argument(options.objective or DEFAULT_OBJECTIVE),
    )

    folder = TrialFolder(options.out.absolute())
    # Another process would import a script that calls `main` again.
    apart = __name__ == "__main__"
    with runner_for(options.jobs, options.scheduler, apart=apart, fresh=True) as runner:
        tally = experiment.run(folder, runner)

    # A bare `--out DIR` shows what DIR holds, and the suite only if it holds nothing.
    named = ("agents", "problems", "budget", "suite", "objective")
    is_bare = not any(getattr(options, flag) for flag in named)
    cases = [Case(budget, each.problem, each.digest) for each in experiment.variants]
    with folder.locked(), waiting("drawing the curves"):
        if not is_bare:
            folder.check_shares_tables(experiment.variants)
        gathered = gather(folder, also=[] if is_bare and folder.records() else cases)
        if not gathered.records:
            raise InputError(
                "no baseline is shipped for this task at this budget; "
                "name some with --agents"
            )
        write_outputs(folder.path, gathered)
    _print_summary(gathered, tally, options.out)
    return cli.FAILED if tally.failed or gathered.conflicts else 0


def _subjects(suite: str | None, names: list[str] | None) -> "list[Subject]":
    from eval.learning.suite import SUITE_PROBLEMS
    from eval.learning.transfer import TRANSFER
    from eval.policies.problems_and_days import load_distinct

    if suite != "transfer":
        problems, _ = load_distinct(names or SUITE_PROBLEMS)
        return list(problems)
    if names:
        raise InputError("--suite transfer has its own problems; leave out --problems")
    return [TRANSFER]


def _print_summary(gathered: "Gathered", tally: "Tally", folder: Path) -> None:
    from eval.learning.outputs import OUTPUT_FILES
    from eval.learning.tables import notes, summary_tables

    for table in summary_tables(gathered, digits=1):
        print(table, end="\n\n")

    counts = (
        f"Ran {tally.trained} trials, kept {tally.kept} that were stored, "
        f"and {tally.failed} failed."
    )
    files = f"{folder} holds {', '.join(OUTPUT_FILES)}."
    wrapper = textwrap.TextWrapper(
        _SCREEN_WIDTH, break_long_words=False, break_on_hyphens=False
    )
    for sentence in [*notes(gathered), counts, files]:
        print(wrapper.fill(sentence))
    if gathered.conflicts:
        agents = ", ".join(gathered.conflicts)
        print(f"error: the trials of {agents} do not belong together", file=sys.stderr)


def _parser() -> cli.Parser:
    from eval.execution.runner import add_runner_flags
    from eval.learning.suite import SUITE_PROBLEMS
    from eval.learning.transfer import SUITES

    parser = cli.Parser("eval.learn", __doc__)
    parser.add_argument(
        "--agents",
        nargs="+",
        default=[],
        metavar="NAME",
        help="module:function, for a function that takes the trial, with LABEL= "
        "before it to name it; or one of our agents, such as ppo, to train it again",
    )
    parser.add_argument(
        "--set",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY=V1,V2",
        help="keyword arguments of the function, or settings of our agents. Each "
        "combination is a row",
    )
    parser.add_argument(
        "--tune",
        action="store_true",
        help="play no test day, and rank the rows on validation days",
    )
    parser.add_argument(
        "--suite",
        choices=SUITES,
        help="main (default) has a trial for each problem. In transfer, one trial "
        "trains on random crews, and is scored on 13 unseen problems",
    )
    parser.add_argument(
        "--problems",
        nargs="+",
        metavar="NAME|PATH",
        help=f"or module:name, for a Problem. Default: {', '.join(SUITE_PROBLEMS)}",
    )
    parser.add_argument(
        "--objective",
        metavar="NAME",
        help="max (default), total, or module:name for an Objective of your own",
    )
    parser.add_argument(
        "--budget",
        metavar="STEPS",
        help="simulated hours: the suite has 10k, 1M (default) and 10M; up to 1000M",
    )
    parser.add_argument(
        "--seeds", type=int, default=DEFAULT_SEEDS, metavar="N", help="default: 5"
    )
    parser.add_argument(
        "--first-seed", type=int, default=0, metavar="SEED", help="default: 0"
    )
    parser.add_argument(
        "--out", type=Path, default=Path("runs"), metavar="DIR", help="default: runs"
    )
    parser.add_argument(
        "--overwrite",
        action="store_true",
        help="run these trials again. The old ones move to DIR/replaced, with those "
        "that other code made under these agents' names",
    )
    add_runner_flags(parser)
    return parser


if __name__ == "__main__":
    cli.run(main)
