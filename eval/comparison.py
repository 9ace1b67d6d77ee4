"""A whole comparison: from names to stored rows, and on to the HTML report.

A comparison plays several policies on the same days of the same problems. This file
ties together the folders that do the work: `policies/` says what is played,
`execution/` plays it, and `storage/` keeps the rows.
"""

import hashlib
import math
import os
import shlex
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count, product
from pathlib import Path
from typing import Any

from baselines.mip.solver_limits import MAX_TIME_LIMIT, Limits
from baselines.registry import REGISTRY
from eval.execution.collecting import RowCache, collect
from eval.execution.jobs import BATCH, Job, cut
from eval.execution.runner import runner_for
from eval.policies.lineup import Lineup
from eval.policies.packages import check_is_ours, versions
from eval.policies.policy_specs import Learned, PolicySpec
from eval.policies.problems_and_days import (
    PROTOCOL_SCENARIOS,
    choose_days,
    load_distinct,
    unbroken_ranges,
)
from eval.policies.resolve import DEFAULT_POLICIES, is_only_by_default, read_groups
from eval.policies.stored_mips import Mip, MipRequest, is_mip, roughly
from eval.presenting.columns import column_headings
from eval.statistics.adjusted_scores import UNSEEN_HOURS, why_no_regret
from eval.statistics.dynamics import check_users_code, is_benchmark
from eval.statistics.known_bounds import known_optimum
from eval.storage.results import Results
from eval.storage.store import Run, Store, check_folder, obstacle_in
from rotation_env import LIFTING_PROBLEMS, OBJECTIVES, Objective, Problem, Scenarios
from rotation_env.arguments import objective_argument
from rotation_env.days.guard import check_stream
from rotation_env.ergonomics.objectives import WORST_WORKER
from rotation_env.problems.problem_file import ProblemSource
from rotation_env.support.errors import check_number, located
from rotation_env.support.files import locked_folder
from rotation_env.support.status import waiting, write_line
from rotation_env.support.text import described, listed

_TIME_LIMIT_RANGE = (1e-9, MAX_TIME_LIMIT)  # seconds
_DAY_LIMIT_RANGE = (1e-3, 1e7)  # seconds

# These take longest to compile and to play, so a run that starts with them ends sooner.
_PLAYED_FIRST = ("lookahead", "hindsight")


class Comparison:
    """A checked request to compare policies.

    Making one reads the inputs and refuses bad ones. Only `run` plays or writes.

    Args:
        problems: Names, paths or `Problem`s, or the `module:name` of one.
        policies: Their names, as on the command line.
        scenarios: How many days to play. By default 100, or all recorded days.
        days: One of `DAY_STREAMS`, or recorded days: the path of a CSV or .xlsx file,
            or a `Scenarios`.
        objective: Which lost days are compared: a name, an `Objective`, or the
            `module:name` of one.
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
        objective: str | Objective = "max",
        time_limit: float | None = None,
        node_limit: int | None = None,
        solve_mips: bool = False,
    ) -> None:
        if policies is DEFAULT_POLICIES:
            check_is_ours("agents")  # or our agents would be missing without a word
        self._objective = objective_argument(objective)
        self._objective_argument = objective
        if time_limit is not None:
            time_limit = check_number("the time limit", time_limit, *_TIME_LIMIT_RANGE)

        if isinstance(problems, str | os.PathLike | Problem):
            problems = [problems]
        self._problems, self._problem_arguments = load_distinct(problems)
        self._days = choose_days(self._problems, days, scenarios)
        self._check_days_may_be_drawn()
        for problem in self._problems:
            if problem.rule is not None or self._objective.name not in OBJECTIVES:
                with located(problem.name):
                    check_users_code(problem, self._objective)
        self._mips = MipRequest(
            Limits(time_limit, node_limit), solve_mips, self._days, self._objective.name
        )

        names = [policies] if isinstance(policies, str) else list(policies)
        problem_names = [problem.name for problem in self._problems]
        groups, self._notes = read_groups(names, problem_names)
        self._lineup = Lineup(self._problems, groups, self._objective)
        self._notes += self._lineup.notes
        for mip in list(filter(is_mip, self._lineup.specs)):
            self._skip_unasked_solves(mip, is_only_by_default(mip.name, names))
        if self._days.recorded:
            self._notes += self._days.doubts
            self._notes += _notes_on_recorded_days(self._lineup.specs)

    def run(
        self,
        out: str | os.PathLike[str],
        *,
        jobs: int = 1,
        scheduler: str | None = None,
        overwrite: bool = False,
        resume: bool = False,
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
            resume: Keep the stored rows of your factories and `sb3:` models, and those
                under your rule or objective, which are otherwise played again. It is
                your word that your code has not changed.
            command: What `run.json` records as the command.
            report: Write the tables, the plot and the HTML report.
            day_limit: Seconds after which a policy of yours fails, if it has not
                finished a day.
            apart: Play users' policies in another process even with one job, so that
                they cannot take this process down.
            columns: The columns of the tables that have a row for each policy or seed.
            row_cache: A dictionary in which our own policies' rows are remembered.
        """
        self._check_days_may_be_drawn()
        columns = column_headings(columns or [])
        if day_limit is not None:
            day_limit = check_number("the day limit", day_limit, *_DAY_LIMIT_RANGE)
        users_policies = [spec.name for spec in self._lineup.specs if not spec.is_ours]
        apart = bool(users_policies) and (apart or day_limit is not None)
        folder = Path(out)
        run = self._identity() | self._provenance(command)
        check_folder(folder, run, overwrite)  # before the lock leaves a file there

        with runner_for(jobs, scheduler, apart=apart) as runner, locked_folder(folder):
            recorded = self._days.recorded.items()
            store = Store.open(
                folder,
                run,
                overwrite=overwrite,
                resume=resume,
                users_policies=users_policies,
                earlier_digests={name: days.digests() for name, days in recorded},
            )
            store.results.notes = self._notes.copy()
            for flag in store.results.flags:
                write_line(f"rotation-env: {flag}.")

            to_play = list(self._jobs(store.results, runner.size, day_limit))
            self._announce_solves(to_play)
            collect(to_play, runner, store, row_cache)
            store.finish()
            self._note_bounds(store)
            if report:
                self._write_report(folder, store, columns)
        return store.results

    def default_folder(self) -> Path:
        """Return the first of `results`, `results-2`, ... that this run can use."""
        folder = Path("results")
        numbers = count(2)
        while obstacle_in(folder, self._identity()):
            folder = Path(f"results-{next(numbers)}")
        return folder

    def _check_days_may_be_drawn(self) -> None:
        """Refuse test days to a trial or a policy that starts a comparison."""
        if self._days.stream:
            check_stream(self._days.stream)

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
            days = self._days.scenarios - len(self._mips.stored(mip.name, problem))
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
        if self._objective is not WORST_WORKER:
            objective = self._objective_argument
            is_typed = isinstance(objective, str)
            arguments += ["--objective", str(objective) if is_typed else "MODULE:NAME"]
        return f"python -m eval.compare {shlex.join(arguments)}"

    def _identity(self) -> Run:
        """Return the parts of `run.json` that decide which stored rows still hold."""
        problems = {problem.name: _entry_of(problem) for problem in self._problems}
        policies = {}
        limits = Limits()
        for spec in self._lineup.specs:
            policies[spec.name] = {"agent": spec.agent, "fingerprint": spec.fingerprint}
            if is_mip(spec):
                limits = self._mips.given
                policies[spec.name]["fingerprint"] += f" {list(limits)}"
        recorded = {name: days.digest for name, days in self._days.recorded.items()}
        return {
            "problems": problems,
            "policies": policies,
            "scenarios": self._days.scenarios,
            "days": {"name": self._days.name, "recorded": recorded},
            **_entries_of(self._objective),
            "time_limit": limits.seconds,
            "node_limit": limits.nodes,
            "solve_mips": bool(self._mips.solve),
        }

    def _provenance(self, command: str) -> Run:
        """Return the parts of `run.json` that say how the run was made."""
        seeds: dict[str, dict[str, int]] = defaultdict(dict)
        details: dict[str, dict[str, Any]] = defaultdict(dict)
        for problem, spec in self._lineup.pairs:
            if (seed := spec.training_seed(problem)) is not None:
                seeds[spec.name][problem.name] = seed
            known = spec.details(problem)
            if spec.aims_at not in (None, self._objective.name):
                known["aims_at"] = spec.aims_at
            if problem.active_rule is not None and spec.ignores_rule(problem):
                known["ignores_rule"] = True
            if known:
                details[spec.name][problem.name] = known

        no_regret = {}
        for problem in self._problems:
            if reason := why_no_regret(problem, self._objective):
                no_regret[problem.name] = reason
        return {
            "command": command,
            "versions": versions(),
            "lineup": self._lineup.rows,
            "training_seeds": dict(seeds),
            "details": dict(details),
            "no_regret": no_regret,
        }

    def _jobs(
        self, results: Results, processes: int, day_limit: float | None
    ) -> Iterator[Job]:
        """Yield the jobs for the rows that are missing."""
        all_days = range(self._days.scenarios)
        specs = sorted(
            self._lineup.specs, key=lambda spec: spec.name not in _PLAYED_FIRST
        )
        pairs = {(problem.name, spec.name) for problem, spec in self._lineup.pairs}
        to_play = []
        for problem, spec in product(self._problems, specs):
            missing = results.missing(problem.name, spec.name, all_days)
            if missing and (problem.name, spec.name) in pairs:
                to_play.append((problem, spec, missing))
        problems = {problem.name for problem, _, _ in to_play}
        shares = math.ceil(processes / max(len(problems), 1))  # of each problem

        for problem, spec, missing in to_play:
            recorded = self._days.recorded.get(problem.name)
            for player, scenarios in self._split(problem, spec, missing, shares):
                yield Job(
                    problem,
                    player,
                    scenarios,
                    self._days.name,
                    None if recorded is None else recorded.part(scenarios),
                    self._objective,
                    math.inf if spec.is_ours else day_limit or math.inf,
                    1 if spec.is_ours else shares,
                )

    def _split(
        self, problem: Problem, spec: PolicySpec, missing: list[int], shares: int
    ) -> Iterator[tuple[PolicySpec, range]]:
        """Yield the days of each of a pair's jobs, after the spec that plays them."""
        if is_mip(spec):
            yield from self._mips.players(spec, problem, missing)
            return
        if isinstance(spec, Learned):
            size = BATCH
        elif spec.is_ours:
            size = min(BATCH, math.ceil(len(missing) / shares))
        else:
            size = self._days.scenarios  # its job shares them out if it has `reset`
        for scenarios in unbroken_ranges(missing):
            for part in cut(scenarios, size):
                yield spec, part

    def _announce_solves(self, jobs: list[Job]) -> None:
        seconds = [
            self._mips.seconds_per_day(job.spec.name, job.problem)
            for job in jobs
            if isinstance(job.spec, Mip) and not job.spec.stored
        ]
        if seconds:
            days = "1 day" if len(seconds) == 1 else f"{len(seconds):,} days"
            estimate = roughly(sum(seconds))
            write_line(f"rotation-env: the MIPs have {days} to solve: {estimate}.")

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
            holds = stored.get("digest") == problem.digest and is_benchmark(problem)
            if holds and "holder" not in stored:
                bounds[problem.name] = stored
            elif problem.name in played_in_real_time:
                bounds[problem.name] = known_optimum(problem, self._days.scenarios)
        store.save_run()

    def _write_report(self, folder: Path, store: Store, columns: list[str]) -> None:
        with waiting("drawing the report"):
            from eval.presenting.html_report import write_report  # slow to import

            write_report(folder, store, self._problems, self._days.day, columns)


def _entry_of(problem: Problem) -> Run:
    """Return what `run.json` records of a problem."""
    entry: Run = {"digest": problem.digest, "shape": list(problem.shape)}
    if problem.active_rule is not None:
        entry["rule"] = type(problem.active_rule).__name__
        entry["is_users_rule"] = problem.rule is not None
    return entry


def _entries_of(objective: Objective) -> Run:
    """Return what `run.json` records of the objective, which is text and no code."""
    entries: Run = {"objective": objective.name}
    if objective.name not in OBJECTIVES:
        entries["users_objective"] = {
            "description": objective.description,
            "digest": hashlib.sha256(described(objective).encode()).hexdigest(),
        }
    return entries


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
