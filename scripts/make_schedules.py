"""Solve the protocol's days with the MIP policies, and store their schedules.

The policies have their default limits. It takes about two hours on one core. Each day
is saved as it is solved, and a second run solves only the days that are missing. After
a change to a model, delete its files first. Two processes may run at once on different
problems.
"""

import math
import time
from pathlib import Path

import highspy

from baselines.mip.policies import Mip, MipTotal
from baselines.mip.rolling import MipRolling
from baselines.mip.solution import KnownDay, Solution
from baselines.mip.solver_limits import default_limits
from baselines.mip.stored_schedules import (
    SCHEDULES_FOLDER,
    Purpose,
    StoredDay,
    file_name,
    read_schedules,
    write_schedules,
)
from baselines.registry import MIP_POLICIES
from eval.policies.problems_and_days import PROTOCOL_SCENARIOS
from rotation_env import (
    LIFTING_PROBLEMS,
    JobRotationEnv,
    Problem,
    load_problem,
    play_day,
)
from rotation_env.support import Array, cli
from rotation_env.support.errors import check_whole

DAYS = "protocol"
OBJECTIVE = "max"


class SecondStageOnly(MipTotal):
    """Plays `mip-total` on a day that `mip` has just solved, as its first stage."""

    def __init__(self, mip: Mip) -> None:
        super().__init__(mip.problem, mip.time_limit, mip.node_limit)
        self._mip = mip

    def solve(self, day: KnownDay, start: Array) -> list[Solution]:
        (first,) = self._mip.solves
        return [first, self.second_stage(day, first)]


class ScheduleFile:
    """One policy's stored days for one problem.

    Days that were made for another problem, or with another limit, are dropped.
    """

    def __init__(self, folder: Path, policy: str, problem: Problem) -> None:
        self._path = folder / file_name(policy, problem)
        self._purpose = Purpose(policy, problem.digest, DAYS, OBJECTIVE)
        self.days: dict[int, StoredDay] = {}
        if not self._path.exists():
            return
        purpose, days = read_schedules(self._path)
        limits = default_limits(policy, problem)
        for scenario, day in days.items():
            if purpose == self._purpose and day.limits == limits:
                self.days[scenario] = day

    def add(self, day: StoredDay) -> None:
        self.days[day.scenario] = day
        write_schedules(self._path, self._purpose, self.days)
        outcome = f"{day.status} in {day.seconds:.1f} s"
        print(f"{self._path.name}, scenario {day.scenario}: {outcome}", flush=True)


def solve_day(
    policy: Mip | MipRolling, scenario: int, earlier_seconds: float = 0.0
) -> StoredDay:
    """Play one day through the env, as a comparison does.

    Args:
        earlier_seconds: The time of a first stage that is used again.
    """
    env = JobRotationEnv(policy.problem, information=policy.information, days=DAYS)
    started = time.process_time()
    day = play_day(env, policy, scenario)
    seconds = time.process_time() - started
    if day.repairs:
        where = f"scenario {scenario} of {policy.problem.name}"
        raise RuntimeError(f"the schedule for {where} breaks the rules")

    proof = policy.proof()
    bounds = [solve.bound for solve in policy.solves if solve.bound is not None]
    assert proof is not None and policy.node_limit is not None
    return StoredDay(
        scenario=scenario,
        day_digest=policy.problem.scenarios(1, DAYS, first=scenario).digest,
        schedule=day.schedule.tolist(),
        status=proof.status,
        bound=None if math.isnan(proof.bound) else proof.bound,
        gap=proof.gap,
        solve_bounds=[round(bound, 6) for bound in bounds],
        seconds=round(earlier_seconds + seconds, 3),
        node_limit=policy.node_limit,
        highs=highspy.Highs().version(),
    )


def make_known_day_schedules(
    folder: Path, problem: Problem, scenarios: int, with_total: bool
) -> None:
    mip = Mip(problem, *default_limits("mip", problem))
    first_file = ScheduleFile(folder, "mip", problem)
    total_file = ScheduleFile(folder, "mip-total", problem)
    for scenario in range(scenarios):
        needs_total = with_total and scenario not in total_file.days
        if scenario in first_file.days and not needs_total:
            continue
        first = solve_day(mip, scenario)
        first_file.add(first)
        if needs_total:
            total_file.add(solve_day(SecondStageOnly(mip), scenario, first.seconds))


def make_rolling_schedules(folder: Path, problem: Problem, scenarios: int) -> None:
    rolling = MipRolling(problem, *default_limits("mip-rolling", problem))
    file = ScheduleFile(folder, "mip-rolling", problem)
    for scenario in range(scenarios):
        if scenario not in file.days:
            file.add(solve_day(rolling, scenario))


def main(arguments: list[str]) -> int:
    parser = cli.Parser("scripts.make_schedules", __doc__)
    parser.add_argument(
        "--problems",
        nargs="+",
        choices=LIFTING_PROBLEMS,
        default=LIFTING_PROBLEMS,
        metavar="NAME",
    )
    parser.add_argument(
        "--policies",
        nargs="+",
        choices=MIP_POLICIES,
        default=MIP_POLICIES,
        help="mip-total also makes mip's schedules",
    )
    parser.add_argument(
        "--scenarios", type=int, default=PROTOCOL_SCENARIOS, metavar="N"
    )
    parser.add_argument("--out", type=Path, default=SCHEDULES_FOLDER, metavar="DIR")
    options = parser.parse_args(arguments)
    scenarios = check_whole("--scenarios", options.scenarios, 1, PROTOCOL_SCENARIOS)

    options.out.mkdir(parents=True, exist_ok=True)
    for problem in map(load_problem, options.problems):
        # Loading compiled code would otherwise count as the first day's solving.
        env = JobRotationEnv(problem, information="known")
        play_day(env, Mip(problem, time_limit=0), scenario=0)

        with_total = "mip-total" in options.policies
        if with_total or "mip" in options.policies:
            make_known_day_schedules(options.out, problem, scenarios, with_total)
        if "mip-rolling" in options.policies:
            make_rolling_schedules(options.out, problem, scenarios)
    return 0


if __name__ == "__main__":
    cli.run(main)
