"""Train learners within a budget of steps, and plot them beside the shipped baselines.

A finished trial is kept in DIR, and is never run twice. Without --agents nothing is
trained, and the curves and tables are made from the trials that DIR holds.
"""

import argparse
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from eval.policies.packages import check_is_ours
from rotation_env import InputError
from rotation_env.support import cli
from rotation_env.support.errors import check_whole
from rotation_env.support.status import waiting

# Most of `eval` imports `baselines`, a name that another project has too. So the
# functions import it only after `main` has checked that it is ours.
if TYPE_CHECKING:
    from eval.learning.experiment import Experiment, Tally
    from eval.learning.folder import TrialFolder
    from eval.learning.gathering import Gathered

DEFAULT_SEEDS = 5
MAX_SEEDS = 1000
_SCREEN_WIDTH = 100


def main(arguments: list[str]) -> int:
    """Run the command, and return its exit status."""
    check_is_ours("baselines")
    from eval.learning.folder import TrialFolder

    parser = _parser()
    options = parser.parse_args(arguments)
    experiment = _experiment_of(options)
    folder = TrialFolder(options.out)
    tally = experiment.run(
        folder,
        jobs=options.jobs,
        scheduler=options.scheduler,
        overwrite=options.overwrite,
        command=parser.command_line(arguments),
        # Another process would import a script that calls `main` again.
        apart=__name__ == "__main__",
    )
    for failure in tally.failures:
        print(failure, file=sys.stderr)

    gathered = _write_outputs(options, experiment, folder)
    if gathered.records:
        _print_summary(gathered, tally, folder)
    elif not tally.failures:
        raise InputError(
            "no baseline is shipped for these problems at this budget; "
            "name some with --agents"
        )
    return cli.FAILED if tally.failures else 0


def _experiment_of(options: argparse.Namespace) -> "Experiment":
    from eval.learning.budget import DEFAULT_BUDGET, parse_budget
    from eval.learning.experiment import Experiment
    from eval.learning.learners import learners_named
    from eval.learning.suite import SUITE_PROBLEMS
    from eval.policies.problems_and_days import load_distinct

    problems, _ = load_distinct(options.problems or SUITE_PROBLEMS)
    return Experiment(
        budget=parse_budget(options.budget or DEFAULT_BUDGET),
        seeds=check_whole("--seeds", options.seeds, 1, MAX_SEEDS),
        problems=problems,
        learners=learners_named(options.agents),
    )


def _write_outputs(
    options: argparse.Namespace, experiment: "Experiment", folder: "TrialFolder"
) -> "Gathered":
    """Write the plots and the tables, if there are trials, and return those trials."""
    from eval.learning.gathering import Case, gather
    from eval.learning.outputs import write_outputs

    # A bare `--out DIR` shows what DIR holds, and the suite only if it holds nothing.
    is_bare = not (options.agents or options.problems or options.budget)
    cases = []
    if not is_bare or not folder.records():
        for problem in experiment.problems:
            cases.append(Case(experiment.budget, problem.name, problem.digest))

    with folder.locked(), waiting("drawing the curves"):
        gathered = gather(folder, also=cases)
        if gathered.records:
            write_outputs(folder.path, gathered)
    return gathered


def _print_summary(gathered: "Gathered", tally: "Tally", folder: "TrialFolder") -> None:
    from eval.learning.outputs import OUTPUT_FILES
    from eval.learning.tables import notes, summary_tables

    for table in summary_tables(gathered, digits=1):
        print(table, end="\n\n")

    counts = (
        f"Ran {tally.trained} trials, kept {tally.kept} that were stored, "
        f"and {len(tally.failures)} failed."
    )
    files = f"{folder.path} holds {', '.join(OUTPUT_FILES)}."
    wrapper = textwrap.TextWrapper(
        _SCREEN_WIDTH, break_long_words=False, break_on_hyphens=False
    )
    for sentence in [*notes(gathered), counts, files]:
        print(wrapper.fill(sentence))


def _parser() -> cli.Parser:
    from eval.execution.runner import add_runner_flags
    from eval.learning.suite import SUITE_PROBLEMS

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
        "--problems",
        nargs="+",
        metavar="NAME|PATH",
        help=f"default: {', '.join(SUITE_PROBLEMS)}",
    )
    parser.add_argument(
        "--budget",
        metavar="STEPS",
        help="simulated hours: 1M (default), 10M, 50k, up to 1000M",
    )
    parser.add_argument(
        "--seeds",
        type=int,
        default=DEFAULT_SEEDS,
        metavar="N",
        help="0 to N - 1 (default: 5)",
    )
    parser.add_argument(
        "--out", type=Path, default=Path("runs"), metavar="DIR", help="default: runs"
    )
    parser.add_argument(
        "--overwrite",
        action="store_true",
        help="run these trials again, and discard those that other code made "
        "under these agents' names",
    )
    add_runner_flags(parser)
    return parser


if __name__ == "__main__":
    cli.run(main)
