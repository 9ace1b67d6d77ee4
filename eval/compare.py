"""Score policies on the same days of the same problems.

A run can be interrupted, and can grow. Its folder keeps the rows of our policies and of
checkpoints while they still hold. Your factories and sb3: models, and all rows under a
rule or an objective of yours, are played again unless you pass --resume.
"""

import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from eval.policies.packages import check_is_ours
from rotation_env import (
    DAY_STREAMS,
    DISRUPTED_PROBLEMS,
    LIFTING_PROBLEMS,
    OBJECTIVES,
    InputError,
)
from rotation_env.support import cli
from rotation_env.support.status import say

# The functions import the rest of `eval` themselves. It needs our `baselines`, and
# `main` must first be able to explain a clash with another package of that name.
if TYPE_CHECKING:
    from eval.comparison import Comparison
    from eval.storage.results import Results

_DEFAULT_DAYS = "protocol"


def main(arguments: list[str]) -> int:
    """Run the command, and return its exit status."""
    check_is_ours("baselines")
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.list:
        from eval.presenting.listing import listing_text

        print(listing_text())
        return 0

    comparison = _comparison(options)
    folder = options.out or comparison.default_folder()
    try:
        results = comparison.run(
            folder,
            jobs=options.jobs,
            scheduler=options.scheduler,
            overwrite=options.overwrite,
            resume=options.resume,
            command=parser.command_line(arguments),
            day_limit=options.day_limit,
            # Another process would import a calling script again, and would lack the
            # policies that the script holds in memory.
            apart=__name__ == "__main__",
            columns=options.columns,
        )
    except (KeyboardInterrupt, OSError):
        names = [*(options.policies or []), *(options.problems or [])]
        if any(":" in name for name in [*names, options.objective]):
            say("to go on from the stored rows of your own code, add --resume")
        raise
    # Tracebacks come first, so that they do not push the table off the screen.
    for failure in results.failures:
        print(failure, file=sys.stderr)
    print(_output(results, options, folder))
    return cli.FAILED if results.failures else 0


def _comparison(options: Namespace) -> "Comparison":
    from eval.comparison import Comparison
    from eval.policies.resolve import DEFAULT_POLICIES, DISRUPTED_POLICIES

    is_days_file = options.days not in DAY_STREAMS and Path(options.days).is_file()
    if is_days_file and not options.problems:
        raise InputError(
            f"say with --problems which problem the days in {options.days} belong to"
        )
    problems = DISRUPTED_PROBLEMS if options.disrupted else LIFTING_PROBLEMS
    policies = DISRUPTED_POLICIES if options.disrupted else DEFAULT_POLICIES
    return Comparison(
        options.problems or problems,
        options.policies or policies,
        scenarios=options.scenarios,
        days=options.days,
        objective=options.objective,
        time_limit=options.time_limit,
        node_limit=options.node_limit,
        solve_mips=options.solve_mips,
    )


def _output(results: "Results", options: Namespace, folder: Path) -> str:
    """Return the screen, or every table, and then where the files are."""
    from eval.presenting.screen import (
        next_steps,
        own_problems,
        screen_text,
        summary_text,
    )
    from eval.presenting.standings import main_problems
    from eval.presenting.summary import ranking_table
    from eval.presenting.terminal import wrapped

    closing = wrapped(
        f"Played {results.rows - results.kept} rows, and kept {results.kept}. "
        f"See {folder / 'report.html'}, and the tables beside it."
    )
    day_arguments = []
    if options.days != _DEFAULT_DAYS:
        day_arguments += ["--days", options.days]
    if options.scenarios is not None:
        day_arguments += ["--scenarios", str(options.scenarios)]
    own = own_problems(options.problems or [])
    closing += next_steps(results, own, day_arguments, options.objective)

    if options.tables:
        return "\n".join([summary_text(results, options.columns), *closing])
    screen = screen_text(results, closing)
    if options.columns and (problems := main_problems(results)):
        return f"{ranking_table(results, problems).select(options.columns)}\n\n{screen}"
    return screen


def _parser() -> cli.Parser:
    parser = cli.Parser("eval.compare", __doc__)
    _add_what_to_play(parser)
    _add_solver_limits(parser)
    _add_where_to_play(parser)
    _add_what_to_show(parser)
    return parser


def _add_what_to_play(parser: cli.Parser) -> None:
    from eval.presenting.listing import our_policies

    problems = parser.add_mutually_exclusive_group()
    problems.add_argument(
        "--problems",
        nargs="+",
        metavar="NAME|PATH",
        help="names from --list, problem files, or the module:name of a Problem "
        "(default: lifting-1 to lifting-10)",
    )
    problems.add_argument(
        "--disrupted", action="store_true", help="play disrupted-1 to disrupted-8"
    )
    parser.add_argument(
        "--policies",
        nargs="+",
        metavar="NAME",
        help=f"{', '.join(our_policies())} (see --list); a folder from agents.train, "
        "or a folder above several; module:name; sb3:PATH[@STATISTICS|@none]; or "
        "LABEL=A,B,C for training seeds of one agent. In a path, {problem} stands for "
        "each problem's name (default: all but static, generalist, transfer-ppo and "
        "the @ variants)",
    )
    parser.add_argument(
        "--scenarios", type=int, metavar="N", help="default: 100, or all recorded days"
    )
    parser.add_argument(
        "--days",
        default=_DEFAULT_DAYS,
        help="protocol, validation, fresh, or a CSV or .xlsx file of days",
    )
    parser.add_argument(
        "--objective",
        default="max",
        help=f"the lost days that are compared: {', '.join(OBJECTIVES)}, or the "
        "module:name of an Objective",
    )


def _add_solver_limits(parser: cli.Parser) -> None:
    parser.add_argument(
        "--solve-mips",
        action="store_true",
        help="solve the MIPs even where schedules are stored",
    )
    parser.add_argument(
        "--node-limit",
        type=int,
        metavar="N",
        help="for each MIP solve (default: by the policy and the problem's size)",
    )
    parser.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="for each MIP solve, in place of the default node limit",
    )


def _add_where_to_play(parser: cli.Parser) -> None:
    from eval.execution.runner import add_runner_flags

    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="default: results, or results-2 if that holds a run on other days",
    )
    stored_rows = parser.add_mutually_exclusive_group()
    stored_rows.add_argument(
        "--resume",
        action="store_true",
        help="keep the stored rows of my factories and sb3: models, and those under "
        "my rule or objective, none of which has changed",
    )
    stored_rows.add_argument(
        "--overwrite", action="store_true", help="discard the rows that DIR holds"
    )
    add_runner_flags(parser)
    parser.add_argument(
        "--day-limit",
        type=float,
        metavar="SECONDS",
        help="a policy of yours that takes longer over one day fails",
    )


def _add_what_to_show(parser: cli.Parser) -> None:
    from eval.presenting.columns import COLUMNS
    from eval.presenting.tables import hyphenated

    names = ", ".join(hyphenated(column.heading) for column in COLUMNS)
    parser.add_argument(
        "--list",
        action="store_true",
        help="describe each policy and each problem in a line, and play nothing",
    )
    parser.add_argument(
        "--tables",
        action="store_true",
        help="print every table, in place of the one screen",
    )
    parser.add_argument(
        "--columns",
        nargs="+",
        metavar="NAME",
        help="the columns of the rankings, the problems' tables and the seeds' tables: "
        f"{names.replace('%', '%%')}",
    )


if __name__ == "__main__":
    cli.run(main)
