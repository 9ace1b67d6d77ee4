"""Score policies on the same scenarios of the same problems. An interrupted run goes on where it stopped."""

import sys
from pathlib import Path

from eval.running.packages import check_is_ours
from rotation_env import DAY_STREAMS, LIFTING_PROBLEMS, OBJECTIVES, InputError
from rotation_env.support import cli


def main(arguments: list[str]) -> int:
    """Run the command, and return its exit status."""
    check_is_ours("baselines")
    from baselines import BASELINES, DEFAULT_TIME_LIMIT
    from eval.comparison import Comparison
    from eval.presenting.summary import summary_text
    from eval.running.names import DEFAULT_POLICIES, LEARNED
    from eval.running.processes import available_cores

    parser = cli.Parser("eval.compare", __doc__)
    parser.add_argument("--problems", nargs="+", metavar="NAME|PATH", help="default: lifting-1 to lifting-10")
    parser.add_argument(
        "--policies",
        nargs="+",
        metavar="NAME",
        default=DEFAULT_POLICIES,
        help=f"{', '.join([*BASELINES, *LEARNED])}; a folder from agents.train; module:name; sb3:PATH; or LABEL=A,B,C "
        "for training seeds of one agent (default: all but static, the MIPs and the @ variants)",
    )
    parser.add_argument("--scenarios", type=int, metavar="N", help="default: 100, or all recorded days")
    parser.add_argument("--days", default="protocol", help=f"{', '.join(DAY_STREAMS[:3])}, or a CSV of recorded days")
    parser.add_argument("--objective", choices=OBJECTIVES, default="max", help="the lost days that are compared")
    parser.add_argument(
        "--time-limit", type=float, default=DEFAULT_TIME_LIMIT, metavar="SECONDS", help="for each MIP solve"
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="default: results, or results-2 if that holds another run"
    )
    parser.add_argument("--overwrite", action="store_true", help="discard the rows that DIR holds")
    parser.add_argument(
        "--jobs", type=int, default=available_cores(), metavar="N", help="processes (default: one a core)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    options = parser.parse_args(arguments)
    if not options.problems and Path(options.days).is_file() and options.days not in DAY_STREAMS:
        raise InputError(f"say with --problems which problem the days in {options.days} belong to")

    comparison = Comparison(
        options.problems or LIFTING_PROBLEMS,
        options.policies,
        scenarios=options.scenarios,
        days=options.days,
        objective=options.objective,
        time_limit=options.time_limit,
    )
    folder = options.out or comparison.default_folder()
    command = parser.command_line(arguments)
    results = comparison.run(
        folder, jobs=options.jobs, scheduler=options.scheduler, overwrite=options.overwrite, command=command
    )
    print(summary_text(results))
    print(f"Played {results.rows - results.kept} rows, and kept {results.kept} that were already stored.")
    print(f"Wrote results.csv, report.html, tables.md, tables.tex and lost-days.png in {folder}")
    for failure in results.failures:
        print(failure, file=sys.stderr)
    return cli.FAILED if results.failures else 0


if __name__ == "__main__":
    cli.run(main)
