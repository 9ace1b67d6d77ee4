"""Runs many trials: every learner on every problem, with several seeds.

This is the work of `python -m eval.learn`. Each trial is a job (`jobs.py`) for the same
processes or cluster that play comparisons, and is stored as soon as it finishes.
"""

from contextlib import closing
from dataclasses import dataclass, field, replace

from eval.execution.runner import Ended, News, runner_for
from eval.learning.folder import TrialFolder
from eval.learning.jobs import TrialJob
from eval.learning.learners import AnyLearner
from eval.learning.record import TrialRecord
from eval.learning.references import prepare_references
from rotation_env import Problem
from rotation_env.support.files import locked_folder
from rotation_env.support.progress import Progress, write_line


@dataclass
class Tally:
    """What became of the trials that were asked for.

    Attributes:
        trained: How many ran to their end.
        kept: How many the folder held already.
        failures: A message for each that failed.
    """

    trained: int = 0
    kept: int = 0
    failures: list[str] = field(default_factory=list)

    @property
    def done(self) -> int:
        """The number of trials that need no more work."""
        return self.trained + self.kept + len(self.failures)


@dataclass(frozen=True)
class Experiment:
    """A request for trials, with the seeds 0 to `seeds` - 1."""

    learners: list[AnyLearner]
    problems: list[Problem]
    budget: int
    seeds: int

    def run(
        self,
        folder: TrialFolder,
        *,
        jobs: int = 1,
        scheduler: str | None = None,
        overwrite: bool = False,
        command: str = "",
        apart: bool = False,
    ) -> Tally:
        """Run the trials that the folder lacks, and store each as it finishes.

        Args:
            folder: Where the trials are kept.
            jobs: The number of processes.
            scheduler: The address of a Dask cluster to run on.
            overwrite: Whether to run stored trials again, and to discard those that
                other code made under these learners' names. A learner's old trials
                stay until one of its new ones has succeeded.
            command: What the user typed, to be kept with each trial.
            apart: Whether to give each trial a process of its own even if `jobs` is 1.
                Otherwise the trials then share this process and its modules.
        """
        wanted = self._jobs()
        with (
            runner_for(jobs, scheduler, apart=apart, fresh=True) as runner,
            locked_folder(folder.path),
        ):
            codes = {learner.name: learner.code for learner in self.learners}
            problems = self.problems if wanted else []
            folder.check_takes({} if overwrite else codes, problems)

            to_run = [job for job in wanted if overwrite or not folder.holds(job.key)]
            tally = Tally(kept=len(wanted) - len(to_run))
            if to_run:
                keeper = _Keeper(folder, command, replacing=wanted if overwrite else [])
                _collect(runner.run(to_run), len(wanted), keeper, tally)

            with_trials = {job.problem.name for job in wanted if folder.holds(job.key)}
            for problem in self.problems:
                if problem.name in with_trials:
                    prepare_references(problem, folder)
        return tally

    def _jobs(self) -> list[TrialJob]:
        # Seed 0 of everything comes first, so a run that is cut short has whole seeds.
        jobs = []
        for seed in range(self.seeds):
            for learner in self.learners:
                for problem in self.problems:
                    jobs.append(TrialJob(learner, problem, self.budget, seed))
        return jobs


@dataclass
class _Keeper:
    """Stores finished trials.

    Attributes:
        folder: Where they go.
        command: What the user typed.
        replacing: The jobs whose old trials are yet to be discarded.
    """

    folder: TrialFolder
    command: str
    replacing: list[TrialJob]

    def keep(self, record: TrialRecord) -> None:
        with self.folder.locked():
            self._discard_old_trials(record.agent, record.code)
            self.folder.add(replace(record, command=self.command))

    def _discard_old_trials(self, agent: str, code: str) -> None:
        """Discard them all at once, so that a run that is cut short leaves no mix."""
        its_jobs = [job for job in self.replacing if job.key.agent == agent]
        if not its_jobs:
            return
        self.folder.discard_other_code({agent: code})
        for job in its_jobs:
            self.folder.discard(job.key)
        self.replacing = [job for job in self.replacing if job.key.agent != agent]


def _collect(finished: News, total: int, keeper: _Keeper, tally: Tally) -> None:
    """Store each trial as it arrives, count it in `tally`, and show the progress."""
    with closing(finished), Progress(total, "trial", done=tally.done) as progress:
        for job, news in finished:
            if isinstance(news, TrialRecord):
                keeper.keep(news)
                tally.trained += 1
            elif isinstance(news, str):
                tally.failures.append(news)
            elif isinstance(news, Ended) and news.failure:
                tally.failures.append(f"{job.heading}: {news.failure}\n")
            else:
                continue
            has_failed = not isinstance(news, TrialRecord)

            # Trials are few and long, so a log gets a line for each in place of a bar.
            if progress.has_bar:
                progress.advance()
            if has_failed or not progress.has_bar:
                ending = "failed" if has_failed else "finished"
                write_line(
                    f"trial {tally.done} of {total}: {job.learner.name} on "
                    f"{job.problem.name}, seed {job.seed}, {ending}"
                )
