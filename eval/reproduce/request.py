"""What the parts of the reproduction share: the options, and a way to play policies."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eval.comparison import Comparison
from eval.policies.problems_and_days import PROTOCOL_SCENARIOS
from eval.storage.results import Results
from rotation_env.problems.problem_file import ProblemSource
from rotation_env.support import Array


class Request(NamedTuple):
    """The options of the command, which every part is given.

    Attributes:
        folder: Where results, tables and plots are written.
        scenarios: How many days to play, or None for each part's own number.
        time_limit: The seconds that each MIP solve may take.
        jobs: How many processes to use.
        overwrite: Whether to discard the rows that the folder holds.
        command: The command as it was typed, for the record.
    """

    folder: Path
    scenarios: int | None
    time_limit: float
    jobs: int
    overwrite: bool
    command: str

    def play(
        self,
        part: str,
        problems: Sequence[ProblemSource],
        policies: Sequence[str],
        scenarios: int = PROTOCOL_SCENARIOS,
    ) -> Results:
        """Play the policies on the protocol's days, and return the results.

        Args:
            part: The subfolder that keeps the results.
            problems: The problems to play.
            policies: The policies' names, as `eval.compare` takes them.
            scenarios: How many days to play, unless the command gave a number.
        """
        count = self.scenarios or scenarios
        comparison = Comparison(problems, policies, scenarios=count)
        results = comparison.run(
            self.folder / part,
            jobs=self.jobs,
            overwrite=self.overwrite,
            command=self.command,
            report=False,
        )
        if results.failures:
            raise RuntimeError("\n".join(results.failures))
        return results


def scores_of(results: Results, *policies: str, figure: str = "max_lost_days") -> Array:
    """Return a policy's score on each day of each problem, shape (problems, days).

    Args:
        results: What was played.
        policies: On each problem, the first of these that played it is taken.
        figure: The column of the results, such as `max_lost_days` or `max_jsi`.
    """
    by_problem = []
    for problem in results.problems:
        policy = next(name for name in policies if results.has(problem, name))
        by_problem.append(results.scores[problem, policy][figure])
    return np.array(by_problem)
