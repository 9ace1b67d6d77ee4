"""The command `python -m eval.export_days`, which writes a problem's days as CSV.

The file has the form that `load_days` and `eval.compare --days` read, so it also serves
as a template for recording real days.
"""

from pathlib import Path

from rotation_env import DAY_STREAMS, InputError, save_days
from rotation_env.arguments import problem_argument
from rotation_env.support import cli

_DESCRIPTION = (
    "Write a problem's days as a tidy CSV, "
    "in the form that `eval.compare --days` reads."
)


def main(arguments: list[str]) -> int:
    """Run the command, and return its exit status."""
    options = _parser().parse_args(arguments)
    problem = problem_argument(options.problem)
    scenarios = problem.scenarios(options.scenarios, options.days)

    path = options.out
    may_replace = options.overwrite and path.is_file()
    if path.exists() and not may_replace:
        raise InputError(f"{path} exists; choose another --out, or pass --overwrite")
    path.parent.mkdir(parents=True, exist_ok=True)
    save_days(scenarios, path)
    last = len(scenarios) - 1
    print(f"Wrote {options.days} days 0 to {last} of {problem.name} to {path}")
    return 0


def _parser() -> cli.Parser:
    parser = cli.Parser("eval.export_days", _DESCRIPTION)
    parser.add_argument("problem", metavar="NAME|PATH")
    parser.add_argument("--scenarios", type=int, default=100, metavar="N")
    parser.add_argument("--days", choices=DAY_STREAMS, default="protocol")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE")
    parser.add_argument(
        "--overwrite", action="store_true", help="replace FILE if it exists"
    )
    return parser


if __name__ == "__main__":
    cli.run(main)
