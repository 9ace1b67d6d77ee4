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
    """The options of the command, which every part is given."""

    folder: Path
    scenarios: int | None  # None for each part's own number of days
    time_limit: float  # seconds for each MIP solve
    jobs: int
    overwrite: bool
    command: str  # as it was typed, for the record

    def play(
        self,
        part: str,
        problems: Sequence[ProblemSource],
        policies: Sequence[str],
        scenarios: int = PROTOCOL_SCENARIOS,
    ) -> Results:
        """Play the policies on the protocol's days, in the subfolder `part`.

        `scenarios` counts only if the command gave no number.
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

    On each problem, the first of `policies` that played it is taken.
    """
    by_problem = []
    for problem in results.problems:
        policy = next(name for name in policies if results.has(problem, name))
        by_problem.append(results.scores[problem, policy][figure])
    return np.array(by_problem)
