"""A trial as a job for the processes and the cluster that play comparisons.

`TrialJob` has the methods that `eval.execution.runner.Job` asks of any job.
"""

import traceback
from collections.abc import Generator
from typing import NamedTuple

from eval.learning.learners import AnyLearner
from eval.learning.record import TrialKey, TrialRecord
from eval.learning.trial import Trial
from rotation_env import InputError, Problem


class TrialJob(NamedTuple):
    """All that a process needs to run one trial.

    It writes no file. Its record goes back to the process that asked for it.
    """

    learner: AnyLearner
    problem: Problem
    budget: int
    seed: int

    @property
    def key(self) -> TrialKey:
        """The trial's agent, problem, budget and seed."""
        return TrialKey(self.learner.name, self.problem.name, self.budget, self.seed)

    @property
    def is_ours(self) -> bool:
        """A trial must not start from the modules, or weights, that another left."""
        return False

    def run(self) -> Generator[TrialRecord | str, None, None]:
        """Run the trial, and yield its record or the reason why it failed."""
        try:
            yield self._run()
        except InputError as error:
            yield f"{self.heading}: {error}\n"
        except (Exception, SystemExit):
            yield f"{self.heading}:\n{traceback.format_exc()}"

    @property
    def heading(self) -> str:
        """The first words of a failure's message."""
        return (
            f"agent {self.learner.name!r} failed on problem {self.problem.name!r}, "
            f"seed {self.seed}"
        )

    def _run(self) -> TrialRecord:
        trial = Trial(
            self.learner.name,
            self.problem,
            self.seed,
            self.budget,
            out=None,
            code=self.learner.code,
        )
        self.learner.load()
        with trial:
            self.learner.train(trial)
        assert trial.record is not None
        return trial.record
