"""The MIP policies in a comparison: which days are replayed, and which are solved.

A MIP (mixed-integer program) takes seconds or minutes for one day. So the package ships
the schedules that the MIPs found on the protocol's days, and a comparison replays them
wherever they were made for just the same request.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from baselines import make_policy
from baselines.mip.solver_limits import Limits, default_limits, is_provable, limits_for
from baselines.mip.stored_schedules import Replay, StoredDay, stored_days
from baselines.registry import MIP_POLICIES, REGISTRY
from eval.policies.policy_specs import Baseline, PolicySpec, Ready
from eval.policies.problems_and_days import ChosenDays, unbroken_ranges
from eval.statistics.dynamics import is_benchmark
from rotation_env import InputError, Objective, Policy, Problem
from rotation_env.declarations import needs_of

# For a rough estimate of the time to solve a day, from solves of the `lifting`
# problems. A cell is one hour, worker and task.
_ROOT_SECONDS_PER_CELL = 0.004
_NODE_SECONDS_PER_CELL = 0.00001
_USUAL_NODES_OF_A_PROOF = 2000
_SHARE_OF_A_WHOLE_DAY = 0.3  # what an hour's solve of `mip-rolling` costs on average


@dataclass(frozen=True)
class Mip(Baseline):
    """A MIP policy, which replays its `stored` days if it has any, and else solves."""

    limits: Limits
    stored: dict[int, StoredDay] = field(compare=False)  # by scenario

    def build(self, problem: Problem, objective: Objective) -> Ready:
        """Make a solver, or a replay at that solver's level of information."""
        policy: Policy
        if self.stored:
            policy = Replay(self.stored, REGISTRY[self.name].information)
        else:
            seconds, nodes = self.limits
            policy = make_policy(
                self.name, problem, time_limit=seconds, node_limit=nodes
            )
        return policy, needs_of(policy)

    def stored_seconds(self, scenario: int) -> float | None:
        """Return the processor time that a stored day's solves took."""
        return self.stored[scenario].seconds if self.stored else None


def is_mip(spec: PolicySpec) -> bool:
    """Return whether it is one of our MIPs, and not a user's policy of that name."""
    return isinstance(spec, Baseline) and spec.name in MIP_POLICIES


class MipRequest:
    """What a comparison asks of the MIP policies.

    Args:
        given: The limits that the user gave. Without any, each policy has its default.
        solve: Whether to solve a day even if its schedule is stored.
        days: The days that are played.
        objective: The name of the comparison's objective.
    """

    def __init__(
        self, given: Limits, solve: bool, days: ChosenDays, objective: str
    ) -> None:
        self.given = given.checked()
        self.solve = solve
        self._days = days
        self._objective = objective
        self._already_read: dict[tuple[str, str], dict[int, StoredDay]] = {}

    def asks_to_solve(self, policy: str, problem: Problem) -> bool:
        """Return whether the user asked for solves, outright or by other limits."""
        limits = limits_for(policy, problem, self.given)
        return self.solve or limits != default_limits(policy, problem)

    def stored(self, policy: str, problem: Problem) -> dict[int, StoredDay]:
        """Return the stored days that may be played, by scenario.

        Raises:
            InputError: If their file is damaged.
        """
        stream = self._days.stream
        if stream is None or self.asks_to_solve(policy, problem):
            return {}
        pair = (problem.name, policy)
        if pair not in self._already_read:
            self._already_read[pair] = self._read(policy, problem, stream)
        return self._already_read[pair]

    def players(
        self, mip: PolicySpec, problem: Problem, scenarios: list[int]
    ) -> Iterator[tuple[Mip, range]]:
        """Yield the days of each job, after the form of the MIP that plays them.

        Stored days are quick, so all that follow each other are one job. Each day that
        must be solved is a job by itself.
        """
        stored = self.stored(mip.name, problem)
        solving = Mip(mip.name, mip.agent, mip.fingerprint, self.given, stored={})
        replaying = replace(solving, stored=stored)
        for days in unbroken_ranges([day for day in scenarios if day in stored]):
            yield replaying, days
        for day in scenarios:
            if day not in stored:
                yield solving, range(day, day + 1)

    def seconds_per_day(self, policy: str, problem: Problem) -> float:
        """Return a rough estimate of the processor time that solving a day takes."""
        limits = limits_for(policy, problem, self.given)
        cells = math.prod(problem.shape)
        nodes = math.inf if limits.nodes is None else limits.nodes
        if is_provable(problem):
            nodes = min(nodes, _USUAL_NODES_OF_A_PROOF)
        per_solve = cells * (_ROOT_SECONDS_PER_CELL + nodes * _NODE_SECONDS_PER_CELL)

        solves = 1
        if policy == "mip-total":
            solves = 2  # first for the worst worker, and then for the crew's total
        elif policy == "mip-rolling":
            solves = problem.hours
            per_solve *= _SHARE_OF_A_WHOLE_DAY
        if limits.seconds is not None:
            per_solve = min(per_solve, limits.seconds)
        return solves * per_solve

    def _read(self, policy: str, problem: Problem, stream: str) -> dict[int, StoredDay]:
        limits = default_limits(policy, problem)
        try:
            days = stored_days(
                policy, problem, stream, self._days.scenarios, self._objective, limits
            )
        except InputError as error:
            raise InputError(
                f"the stored schedules of {policy} are refused: {error}; install "
                "rotation-env again, or solve the days with --solve-mips"
            ) from None
        # After an edit to the env, they would be the answers to another question.
        return days if days and is_benchmark(problem) else {}


def roughly(seconds: float) -> str:
    """Put an estimate of processor time into words."""
    minutes = seconds / 60
    hours = minutes / 60
    if minutes < 1.5:
        return "about a minute or less on one core"
    if hours < 1.5:
        return f"roughly {minutes:.0f} minutes on one core"
    return f"roughly {hours:,.0f} hours on one core"
