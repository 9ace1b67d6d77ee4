"""The command `python -m eval.reproduce`, which runs the parts of the reproduction.

It prints each part's tables, and writes them to `<part>.md` in the output folder.
"""

from pathlib import Path

from baselines.mip.solver_limits import MAX_TIME_LIMIT
from eval.execution.runner import MAX_PROCESSES, available_cores
from eval.reproduce import information, reference, staffing_tables, sweep, table_2
from eval.reproduce.request import Request
from rotation_env.support import cli
from rotation_env.support.errors import check_number, check_whole
from rotation_env.support.files import locked_folder, write_atomically

PARTS = {
    "table-2": table_2.tables,
    "information": information.tables,
    "reference": reference.tables,
    "sweep": sweep.tables,
    "staffing": staffing_tables.tables,
}
CAVEAT = (
    "The report's problems were never published. Ours are reconstructions, fitted to "
    "its tables, so agreement shows that the tables are consistent with this code, "
    "and not that we have the authors' data."
)
_DESCRIPTION = (
    "Set our numbers beside those that the 2004 report printed, misses included, and "
    "measure the value of information."
)
_SCENARIO_RANGE = (2, 10**6)  # a standard deviation needs two days
_TIME_LIMIT_RANGE = (1e-9, MAX_TIME_LIMIT)  # seconds


def main(arguments: list[str]) -> int:
    """Run the command, and return its exit status."""
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.scenarios is not None:
        check_whole("--scenarios", options.scenarios, *_SCENARIO_RANGE)
    request = Request(
        folder=options.out,
        scenarios=options.scenarios,
        time_limit=check_number("--time-limit", options.time_limit, *_TIME_LIMIT_RANGE),
        jobs=check_whole("--jobs", options.jobs, 1, MAX_PROCESSES),
        overwrite=options.overwrite,
        command=parser.command_line(arguments),
    )
    print(CAVEAT)
    with locked_folder(request.folder):
        for part in options.parts:
            _run_part(part, request)
    print(f"\nWrote the tables and figures in {request.folder}")
    return 0


def _parser() -> cli.Parser:
    parser = cli.Parser("eval.reproduce", _DESCRIPTION)
    parser.add_argument("--out", type=Path, default=Path("reproduction"), metavar="DIR")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument(
        "--scenarios",
        type=int,
        metavar="N",
        help="default: 1000 for Table 2, and 100 for the rest",
    )
    parser.add_argument(
        "--time-limit",
        type=float,
        default=60.0,
        metavar="SECONDS",
        help="for each MIP solve",
    )
    parser.add_argument("--jobs", type=int, default=available_cores(), metavar="N")
    parser.add_argument(
        "--overwrite", action="store_true", help="discard the rows that DIR holds"
    )
    return parser


def _run_part(part: str, request: Request) -> None:
    tables = PARTS[part](request)
    print("", *tables, sep="\n\n", flush=True)
    sections = [CAVEAT, *(table.markdown() for table in tables)]
    write_atomically(request.folder / f"{part}.md", "\n\n".join(sections) + "\n")


if __name__ == "__main__":
    cli.run(main)
