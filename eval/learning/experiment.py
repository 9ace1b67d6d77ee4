"""Runs many trials: every learner on every problem, with several seeds.

Each trial is a job for the same processes or cluster that play comparisons. Its record
comes back to this process, which stores it at once.
"""

import os
import sys
import traceback
from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import NamedTuple

from eval.execution.process import Ended
from eval.execution.runner import Runner
from eval.learning.folder import TrialFolder
from eval.learning.learners import Learner
from eval.learning.record import TrialKey, TrialRecord, record_text
from eval.learning.rows import conflicts_among
from eval.learning.settings import plain_settings
from eval.learning.transfer import Subject, objective_of
from eval.learning.trial import Trial, why_unranked
from eval.learning.user_code import text_digest
from eval.learning.variant import Variant, variant_of
from rotation_env import InputError, Objective
from rotation_env.ergonomics.objectives import WORST_WORKER
from rotation_env.support.errors import located
from rotation_env.support.files import locked_folder, write_atomically
from rotation_env.support.progress import Progress
from rotation_env.support.status import write_line

# This file says that a run with `--overwrite` has moved its old trials aside. So if it
# is stopped, the same command keeps the new ones.
_OVERWRITING_FILE = ".overwriting"


class Outcome(NamedTuple):
    """How a trial ended."""

    record: TrialRecord
    error: str = ""  # all that the user is told of a failure


class TrialJob(NamedTuple):
    """All that a process needs to run one trial."""

    learner: Learner
    problem: Subject
    objective: Objective
    variant: Variant  # as it was when the command started
    budget: int
    seed: int
    tune: bool
    out: Path
    working_directory: Path
    is_ours: bool = False
    kind: str = "trial"

    @property
    def key(self) -> TrialKey:
        """The trial's agent, problem, budget and seed."""
        return TrialKey(self.learner.name, self.problem.name, self.budget, self.seed)

    def run(self) -> Generator[Outcome, None, None]:
        """Run the trial."""
        # A cluster's worker starts in another folder, and may have none at this path.
        with suppress(FileNotFoundError):
            os.chdir(self.working_directory)
        yield _TrialOfJob(self).run()


class _TrialOfJob(Trial):
    """A trial that the command stores, and whose learner is imported within it."""

    def __init__(self, job: TrialJob) -> None:
        name, _, budget, seed = job.key
        self._job = job
        super().__init__(
            name,
            job.problem,
            seed,
            budget,
            None,
            code=job.learner.code,
            tune=job.tune,
            objective=job.objective,
        )
        self._own_folder = TrialFolder(job.out).own_folder(job.key)

    def _read_variant(self) -> Variant:
        return self._job.variant

    def run(self) -> Outcome:
        learner = self._job.learner
        try:
            if super()._read_variant() != self._job.variant:
                raise InputError(
                    "the rule or the objective is not as it was when the command "
                    "started, so nothing was trained. Give the command again"
                )
            with self:
                self._files.ignore(learner.load())
                self._begin()  # again, so that the imports take no draws and no time
                learner.train(self)
        except InputError as error:
            return self.failed(error, str(error))
        except (Exception, SystemExit) as error:
            return self.failed(error, traceback.format_exc())
        assert self.record is not None
        return Outcome(self.record)

    def failed(self, cause: BaseException | str, details: str) -> Outcome:
        return Outcome(self._failed_record(cause), details)


@dataclass
class Tally:
    """What became of the trials that were asked for."""

    trained: int = 0
    kept: int = 0  # the folder held these already
    failed: int = 0

    @property
    def done(self) -> int:
        """The number of trials that need no more work."""
        return self.trained + self.kept + self.failed


@dataclass(frozen=True)
class Experiment:
    """A request for trials.

    Attributes:
        tune: Whether the final scores are on validation days.
        overwrite: Whether to move aside these trials, and the learners' other versions.
        command: What the user typed, to be kept with each trial.
    """

    learners: list[Learner]
    problems: list[Subject]
    budget: int
    seeds: range
    tune: bool = False
    overwrite: bool = False
    command: str = ""
    objective: Objective = WORST_WORKER

    def __post_init__(self) -> None:
        for learner, problem in product(self.learners, self.problems):
            with located(f"agent {learner.name!r}"):
                learner.check(problem, self.budget, self.objective)

    @cached_property
    def variants(self) -> list[Variant]:
        """The task on each problem."""
        return [
            variant_of(problem, objective_of(problem, self.objective))
            for problem in self.problems
        ]

    def run(self, folder: TrialFolder, runner: Runner) -> Tally:
        """Run the trials that the folder lacks, and store each as it ends."""
        # Seed 0 of everything comes first, so a run that is cut short has whole seeds.
        places = (folder.path.absolute(), Path.cwd())
        pairs = zip(self.problems, self.variants, strict=True)
        tasks = [(problem, self.objective, variant) for problem, variant in pairs]
        wanted = [
            TrialJob(learner, *task, self.budget, seed, self.tune, *places)
            for seed, learner, task in product(self.seeds, self.learners, tasks)
        ]
        with locked_folder(folder.path):
            to_run = self._make_room(folder, wanted)
            tally = Tally(kept=len(wanted) - len(to_run))
            if to_run:
                self._collect(runner, to_run, folder, tally)
            (folder.path / _OVERWRITING_FILE).unlink(missing_ok=True)

            for problem, objective, variant in tasks:
                if wanted and folder.records_on(problem.name, self.budget):
                    folder.keep_recourse_score(problem, objective, variant)
        return tally

    def _make_room(self, folder: TrialFolder, wanted: list[TrialJob]) -> list[TrialJob]:
        """Prepare the folder, and return the jobs that are to run."""
        codes = {learner.name: learner.code for learner in self.learners}
        keys = [job.key for job in wanted]
        request = text_digest([repr(codes), repr(keys), repr(self.variants)])
        marker = folder.path / _OVERWRITING_FILE
        goes_on = marker.exists() and marker.read_text() == request

        with folder.locked():
            again = keys if self.overwrite and not goes_on else []
            variants = self.variants if wanted else []
            for key in keys:
                folder.check_unclaimed(key)
            folder.make_room(codes, variants, self.tune, self.overwrite, again)
            if self.overwrite:
                write_atomically(marker, request)
            to_run = [job for job in wanted if not folder.finished(job.key)]
            folder.empty_own_folders(job.key for job in to_run)
        return to_run

    def _collect(
        self, runner: Runner, jobs: list[TrialJob], folder: TrialFolder, tally: Tally
    ) -> None:
        """Store each trial as it arrives, count it, and tell of it."""
        total = tally.kept + len(jobs)
        stored = set()
        in_conflict: set[str] = set()
        progress = Progress(total, "trial", done=tally.done)
        with closing(runner.run(jobs)) as all_news, progress:
            for job, news in all_news:
                if isinstance(news, Ended) and news.failure and job.key not in stored:
                    news = _TrialOfJob(job).failed(news.failure, news.failure)
                if not isinstance(news, Outcome):
                    continue
                self._store(folder, job, news.record)
                stored.add(job.key)
                tally.failed += bool(news.record.failure)
                tally.trained += not news.record.failure

                # Trials are few and long, so a log gets a line for each, and no bar.
                if progress.has_bar:
                    progress.advance()
                if news.record.mark or not progress.has_bar:
                    write_line(f"trial {tally.done} of {total}: {_told(news)}")
                agent = job.learner.name
                conflict = conflicts_among(folder.records_of(agent)).get(agent)
                if conflict and agent not in in_conflict:
                    in_conflict.add(agent)
                    write_line(conflict)

    def _store(self, folder: TrialFolder, job: TrialJob, record: TrialRecord) -> None:
        arguments = plain_settings(job.learner.arguments)
        record = replace(record, command=self.command, arguments=arguments)
        try:
            with folder.locked():
                folder.add(record)
        except (OSError, InputError):
            file = folder.file_of(job.key)
            text = record_text(record)
            print(f"To keep this trial, save it as {file}:\n{text}", file=sys.stderr)
            raise


def _told(outcome: Outcome) -> str:
    record = outcome.record
    trial = f"{record.agent} on {record.problem}, seed {record.seed}"
    if record.failure:
        return f"{trial}, failed: {outcome.error}"
    return f"{trial}, {why_unranked(record) if record.mark else 'finished'}"
