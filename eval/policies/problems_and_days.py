"""The problems and the days that the policies of a comparison play.

Days are either drawn from a stream, such as the protocol's, or recorded. Recorded days
come from a user's file or from a `Scenarios`.
"""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from rotation_env import DAY_STREAMS, InputError, Problem, Scenarios
from rotation_env.arguments import problem_argument
from rotation_env.days.recorded import read_days
from rotation_env.problems.problem_file import ProblemSource
from rotation_env.support.errors import check_whole, located, shown

PROTOCOL_SCENARIOS = 100
MAX_SCENARIOS = 1_000_000

DaysSource = str | os.PathLike[str] | Scenarios


class ChosenDays(NamedTuple):
    """The days of a comparison.

    Attributes:
        name: The name of the stream, or of the recorded days. Each row holds it.
        scenarios: How many days each policy plays on each problem.
        argument: What stands for these days on a command line.
        recorded: Each problem's recorded days, by its name. Empty for a stream.
        doubts: What may be wrong with the file of recorded days.
    """

    name: str
    scenarios: int
    argument: str
    recorded: dict[str, Scenarios]
    doubts: list[str]

    @property
    def stream(self) -> str | None:
        """The name of the stream, or None for recorded days."""
        return None if self.recorded else self.name

    def day(self, problem: Problem, scenario: int) -> Scenarios:
        """Return one day of a problem."""
        if self.recorded:
            return self.recorded[problem.name].part(range(scenario, scenario + 1))
        return problem.scenarios(1, self.name, first=scenario)


def load_distinct(
    sources: Sequence[ProblemSource],
) -> tuple[list[Problem], dict[str, str]]:
    """Load each problem once, and refuse two different problems of one name.

    Returns:
        The problems, and by each one's name what stands for it on a command line.
    """
    problems: dict[str, Problem] = {}
    arguments = {}
    for source in sources:
        problem = problem_argument(source)
        first_of_its_name = problems.setdefault(problem.name, problem)
        if first_of_its_name != problem:
            raise InputError(
                f"two different problems have the name {problem.name!r}; rename one"
            )
        is_in_memory = isinstance(source, Problem)
        arguments[problem.name] = "MODULE:PROBLEM" if is_in_memory else str(source)
    return list(problems.values()), arguments


def choose_days(
    problems: list[Problem], days: DaysSource, scenarios: int | None
) -> ChosenDays:
    """Check a request for days, and read them if they are recorded.

    Args:
        problems: The problems that the days must fit.
        days: The name of a stream, the path of a file, or a `Scenarios`.
        scenarios: How many days to play. By default 100, or all recorded days.
    """
    recorded, doubts = _load_recorded(problems, days)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)  # at the line that made the `Comparison`

    held = min(map(len, recorded.values()), default=None)
    if scenarios is None:
        scenarios = held or PROTOCOL_SCENARIOS
    most = held or MAX_SCENARIOS
    scenarios = check_whole("the number of scenarios", scenarios, 1, most)

    if isinstance(days, Scenarios):
        name = f"Scenarios({days.source})"
        argument = "DAYS.csv"
    else:
        name = Path(days).name
        argument = str(days)
    return ChosenDays(name, scenarios, argument, recorded, doubts)


def _load_recorded(
    problems: list[Problem], days: DaysSource
) -> tuple[dict[str, Scenarios], list[str]]:
    """Return each problem's recorded days, and what may be wrong with their file."""
    if isinstance(days, str) and days in DAY_STREAMS:
        return {}, []
    if isinstance(days, Scenarios):
        with located("days"):
            return {problem.name: days.of_problem(problem) for problem in problems}, []

    rule = f"days must be one of {', '.join(DAY_STREAMS)}"
    if not isinstance(days, str | os.PathLike):
        raise InputError(f"{rule}, a file or a Scenarios; got {shown(days)}")
    path = Path(days)
    if not path.exists():
        raise InputError(f"{rule}, or a CSV or .xlsx file; there is no file {path}")

    recorded = {}
    doubts: list[str] = []
    for problem in problems:
        recorded[problem.name], found = read_days(problem, path)
        doubts += found
    return recorded, list(dict.fromkeys(doubts))


def unbroken_ranges(scenarios: list[int]) -> list[range]:
    """Convert rising numbers to ranges: 0, 1, 3 become range(0, 2) and range(3, 4)."""
    ranges: list[range] = []
    for number in scenarios:
        if ranges and ranges[-1].stop == number:
            ranges[-1] = range(ranges[-1].start, number + 1)
        else:
            ranges.append(range(number, number + 1))
    return ranges
