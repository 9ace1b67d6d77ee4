"""A whole comparison: from names to stored rows, and on to the HTML report.

A comparison plays several policies on the same days of the same problems. Each played
day is a row of `results.csv`. This file ties together the folders that do the work:
`policies/` says what is played, `execution/` plays it, and `storage/` keeps the rows.

A *scenario* is a numbered day. The *lineup* says which policy plays which problem. A
*MIP* is a policy that solves a mixed-integer program. That is slow, so the package
stores its schedules for the protocol's days. `run.json` describes the folder's run.
"""

import os
import shlex
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from baselines import TIME_LIMIT_NOT_GIVEN, given_time_limit
from baselines.mip.solver_limits import MAX_TIME_LIMIT, Limits
from baselines.registry import REGISTRY
from eval.execution.collecting import collect
from eval.execution.job_plan import JobPlan
from eval.execution.processes import MAX_PROCESSES, runner_for
from eval.execution.queue import JobQueue
from eval.execution.row_cache import RowCache
from eval.execution.spot_checks import check_stored_rows
from eval.execution.warm_up import warm_ups
from eval.execution.work import Runner
from eval.policies.lineup import Lineup
from eval.policies.packages import check_is_ours
from eval.policies.policy_specs import Learned, PolicySpec
from eval.policies.problems_and_days import (
    MAX_SCENARIOS,
    PROTOCOL_SCENARIOS,
    choose_days,
    load_distinct,
)
from eval.policies.resolve import DEFAULT_POLICIES, is_only_by_default, read_groups
from eval.policies.stored_mips import MipRequest, is_mip, roughly
from eval.presenting.columns import column_headings
from eval.statistics.adjusted_scores import UNSEEN_HOURS
from eval.statistics.known_bounds import known_optimum
from eval.storage.invalidation import Outdated
from eval.storage.results import Results
from eval.storage.run_description import identity_of_run, provenance_of_run
from eval.storage.store import Store, difference
from rotation_env import LIFTING_PROBLEMS, Problem, Scenarios
from rotation_env.ergonomics.objectives import (
    DEFAULT_OBJECTIVE,
    WORST_WORKER,
    objective_named,
)
from rotation_env.problems.problem_file import ProblemSource
from rotation_env.support.errors import check_number, check_whole
from rotation_env.support.files import locked_folder
from rotation_env.support.progress import write_line
from rotation_env.support.status import waiting
from rotation_env.support.text import listed

__all__ = ["MAX_SCENARIOS", "PROTOCOL_SCENARIOS", "Comparison", "load_distinct"]

_TIME_LIMIT_RANGE = (1e-9, MAX_TIME_LIMIT)  # seconds
_DAY_LIMIT_RANGE = (1e-3, 1e7)  # seconds


class Comparison:
    """A checked request to compare policies.

    Making one reads the inputs and refuses bad ones. Only `run` plays or writes.

    Args:
        problems: Names, paths or `Problem`s.
        policies: Their names, as on the command line.
        scenarios: How many days to play. By default 100, or all recorded days.
        days: One of `DAY_STREAMS`, or recorded days: the path of a CSV or .xlsx file,
            or a `Scenarios`.
        objective: The name of the objective whose lost days are compared.
        time_limit: Seconds for each solve of a MIP. If it is left out, there is no
            time limit.
        node_limit: Nodes of the search tree for each solve of a MIP. With neither
            limit, a default one applies.
        solve_mips: Solve the MIPs even where their schedules are stored. Limits other
            than the default do so too.
    """

    def __init__(
        self,
        problems: Sequence[ProblemSource] = LIFTING_PROBLEMS,
        policies: Sequence[str | os.PathLike[str] | PolicySpec] = DEFAULT_POLICIES,
        *,
        scenarios: int | None = None,
        days: str | os.PathLike[str] | Scenarios = "protocol",
        objective: str = "max",
        time_limit: float | None = TIME_LIMIT_NOT_GIVEN,
        node_limit: int | None = None,
        solve_mips: bool = False,
    ) -> None:
        if policies is DEFAULT_POLICIES:
            check_is_ours("agents")  # or our agents would be missing without a word
        self._objective = objective_named(objective)
        seconds = given_time_limit(time_limit)
        if seconds is not None:
            seconds = check_number("the time limit", seconds, *_TIME_LIMIT_RANGE)

        if isinstance(problems, str | os.PathLike | Problem):
            problems = [problems]
        self._problems, self._problem_arguments = load_distinct(problems)
        self._days = choose_days(self._problems, days, scenarios)
        self._mips = MipRequest(
            Limits(seconds, node_limit), solve_mips, self._days, objective
        )

        names = [policies] if isinstance(policies, str) else list(policies)
        problem_names = [problem.name for problem in self._problems]
        groups, self._notes = read_groups(names, problem_names)
        self._lineup = Lineup(self._problems, groups, objective)
        self._notes += self._lineup.notes
        for mip in list(filter(is_mip, self._lineup.specs)):
            self._skip_unasked_solves(mip, is_only_by_default(mip.name, names))
        if self._days.recorded:
            self._notes += self._days.doubts
            self._notes += _notes_on_recorded_days(self._lineup.specs)
        self._notes += _notes_on_other_aims(self._playing_specs(), objective)

        self._plan = JobPlan(self._lineup.pairs, self._days, objective, self._mips)

    def run(
        self,
        out: str | os.PathLike[str],
        *,
        jobs: int = 1,
        scheduler: str | None = None,
        overwrite: bool = False,
        command: str = "",
        report: bool = True,
        day_limit: float | None = None,
        apart: bool = False,
        columns: Sequence[str] | None = None,
        row_cache: RowCache | None = None,
    ) -> Results:
        """Play what the folder `out` does not hold yet.

        A policy that fails is listed in `Results.failures`, and the others finish.

        Args:
            out: The folder for the rows and the HTML report.
            jobs: How many processes play.
            scheduler: The address of a Dask cluster, which then plays instead.
            overwrite: Discard the rows that the folder holds.
            command: What `run.json` records as the command.
            report: Write the tables, the plot and the HTML report.
            day_limit: Seconds after which a policy fails if it has not finished a day.
            apart: Play users' policies in another process even with one job, so that
                they cannot take this process down.
            columns: The columns of the tables that have a row for each policy or seed.
            row_cache: Gives our own policies' rows if it has them, and takes new ones.
        """
        columns = column_headings(columns or [])
        folder = Path(out)
        jobs = check_whole("the number of jobs", jobs, 1, MAX_PROCESSES)
        if day_limit is not None:
            day_limit = check_number("the day limit", day_limit, *_DAY_LIMIT_RANGE)
        if all(spec.is_ours for spec in self._lineup.specs):
            apart = False

        with (
            runner_for(jobs, scheduler, day_limit, apart) as run_jobs,
            locked_folder(folder),
        ):
            store = self._open_store(folder, overwrite, command, run_jobs)
            if row_cache is not None:
                run_jobs = self._use_cache(row_cache, store, run_jobs)
            self._play_missing_rows(store, run_jobs, in_parallel=jobs > 1)
            self._note_bounds(store)
            if report:
                self._write_report(folder, store, columns)
        return store.results

    def default_folder(self) -> Path:
        """Return the first of `results`, `results-2`, ... that this run can use."""
        folder = Path("results")
        numbers = count(2)
        while difference(folder, self._identity()):
            folder = Path(f"results-{next(numbers)}")
        return folder

    def _playing_specs(self) -> list[PolicySpec]:
        """Return the policies that play at least one problem."""
        names = {spec.name for _, spec in self._lineup.pairs}
        return [spec for spec in self._lineup.specs if spec.name in names]

    def _skip_unasked_solves(self, mip: PolicySpec, by_default: bool) -> None:
        """Check a MIP's stored schedules, and skip the solves that nobody asked for.

        Args:
            mip: The MIP's spec.
            by_default: The user did not name it. It then sits out each problem on
                which a day would have to be solved.
        """
        skipped = []
        seconds = 0.0
        for problem in self._lineup.problems_of(mip):
            days = self._mips.days_not_stored(mip.name, problem)
            if days and not self._mips.asks_to_solve(mip.name, problem):
                skipped.append(problem)
                seconds += days * self._mips.seconds_per_day(mip.name, problem)
        if not by_default or not skipped:
            return

        self._lineup.excuse(mip, skipped)
        where = listed([problem.name for problem in skipped])
        if skipped == self._problems:
            where = "every problem"
        command = self._command_for(mip.name, skipped)
        self._notes.append(
            f"{mip.name} sits out {where}: not all its schedules are stored. "
            f"`{command}` solves them, in {roughly(seconds)}"
        )

    def _command_for(self, policy: str, problems: list[Problem]) -> str:
        """Return the command that plays a policy with this run's days and objective."""
        arguments = ["--policies", policy]
        typed = [self._problem_arguments[problem.name] for problem in problems]
        if typed != list(LIFTING_PROBLEMS):
            arguments += ["--problems", *typed]
        if self._days.argument != "protocol":
            arguments += ["--days", self._days.argument]
        if self._days.scenarios != PROTOCOL_SCENARIOS or self._days.recorded:
            arguments += ["--scenarios", str(self._days.scenarios)]
        if self._objective.name != DEFAULT_OBJECTIVE:
            arguments += ["--objective", self._objective.name]
        return f"python -m eval.compare {shlex.join(arguments)}"

    def _open_store(
        self, folder: Path, overwrite: bool, command: str, run_jobs: Runner
    ) -> Store:
        """Start this run in the folder, with the stored rows that still hold."""
        notes = self._notes.copy()
        run = self._identity() | provenance_of_run(
            self._problems, self._lineup, self._objective.name, command
        )
        earlier_digests = {
            name: days.digests() for name, days in self._days.recorded.items()
        }
        spot_check = partial(self._spot_check, run_jobs, notes)
        store = Store.open(folder, run, overwrite, earlier_digests, spot_check)

        for flag in store.results.flags:
            write_line(f"rotation-env: {flag}.")
        store.results.notes = notes
        store.results.kept = store.results.rows
        return store

    def _identity(self) -> dict[str, Any]:
        return identity_of_run(
            self._problems, self._lineup, self._days, self._objective.name, self._mips
        )

    def _spot_check(
        self, run_jobs: Runner, notes: list[str], stored: Store, outdated: Outdated
    ) -> set[str]:
        """Return the policies whose files are as they were, but whose play is not."""
        pairs = [
            (problem, spec)
            for problem, spec in self._lineup.pairs
            if not outdated.causes(problem.name, spec.name)
        ]
        verdicts = check_stored_rows(stored, pairs, self._plan.job, run_jobs)
        for name in sorted(verdicts.unrepeatable):
            notes.append(
                f"{name} plays the same day differently each time, so its stored rows "
                "are kept only because its files are unchanged. If it draws random "
                "numbers, seed them in its method reset(seed)"
            )
        return verdicts.changed

    def _use_cache(self, cache: RowCache, store: Store, run_jobs: Runner) -> Runner:
        """Store the missing rows that a cache has. Return a runner that fills it."""
        for problem in self._problems:
            jobs = self._plan.jobs(problem, store.results, failed=set())
            store.append(list(cache.rows_for(jobs)))
        return lambda jobs: cache.keeping_rows(run_jobs(jobs))

    def _play_missing_rows(
        self, store: Store, run_jobs: Runner, in_parallel: bool
    ) -> None:
        """Play and store the rest of the run, which several processes may share."""
        _announce_solves(*self._plan.days_to_solve(store.results))
        failed: set[tuple[str, str]] = set()
        jobs_by_problem = {
            problem.name: self._plan.jobs(problem, store.results, failed)
            for problem in self._problems
        }
        first_jobs = warm_ups(self._plan, store.results) if in_parallel else []
        queue = JobQueue(jobs_by_problem, first_jobs)
        total_rows = len(self._lineup.pairs) * self._days.scenarios
        collect(run_jobs(queue), store, failed, total_rows)
        store.finish()

    def _note_bounds(self, store: Store) -> None:
        """Record what is known of each problem's optimum in `run.json`."""
        # The bounds are on the worst worker's expected lost days, on drawn days.
        if self._objective is not WORST_WORKER or self._days.recorded:
            return
        played_in_real_time = {
            problem
            for (problem, _), level in store.results.information.items()
            if level in UNSEEN_HOURS
        }
        bounds = store.results.run["bounds"]
        for problem in self._problems:
            stored = bounds.pop(problem.name, None) or {}
            # A bound that was computed takes seconds, so it is kept. A bundled record,
            # which names the `holder` of the best known score, is read afresh.
            is_record = "holder" in stored
            if stored.get("digest") == problem.digest and not is_record:
                bounds[problem.name] = stored
            elif problem.name in played_in_real_time:
                bounds[problem.name] = known_optimum(problem, self._days.scenarios)
        store.save_run()

    def _write_report(self, folder: Path, store: Store, columns: list[str]) -> None:
        with waiting("drawing the report"):
            from eval.presenting.html_report import write_report  # slow to import

            write_report(folder, store, self._problems, self._days.day, columns)


def _announce_solves(days: int, seconds: float) -> None:
    if not days:
        return
    counted = "1 day" if days == 1 else f"{days:,} days"
    write_line(f"rotation-env: the MIPs have {counted} to solve: {roughly(seconds)}.")


def _notes_on_other_aims(specs: list[PolicySpec], objective: str) -> list[str]:
    """Return notes on the policies that were made for another objective than this."""
    names_by_aim = defaultdict(list)
    for spec in specs:
        if spec.aims_at not in (None, objective):
            names_by_aim[spec.aims_at].append(spec.name)

    notes = []
    for aim, names in names_by_aim.items():
        verb = "aims" if len(names) == 1 else "aim"
        notes.append(
            f"{', '.join(names)} {verb} at the objective {aim!r}, but this run is "
            f"scored by {objective!r}"
        )
    return notes


def _notes_on_recorded_days(specs: list[PolicySpec]) -> list[str]:
    """Return a note on the policies whose forecasts may not fit recorded days."""
    names = []
    for spec in specs:
        plans_with_model = spec.name in REGISTRY and REGISTRY[spec.name].needs_model
        if plans_with_model or isinstance(spec, Learned):
            names.append(spec.name)
    if not names:
        return []
    assume = "assumes" if len(names) == 1 else "assume"
    return [
        f"on recorded days {', '.join(names)} still {assume} the problem's own "
        "distribution. On days that differ from it, even optimal can be beaten"
    ]
