"""The speed of the planners and the agents beside their peers, on fresh days.

Name the parts to run, or none for all, which takes about ten minutes on one core.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import mean
from typing import NamedTuple

import gymnasium as gym
import numpy as np

from agents.loading import load_agent
from baselines import make_policy, realtime_bound, solve_hindsight
from baselines.heuristic.policies import search_whole_day
from baselines.mip import KnownDay, model_i
from baselines.planners.optimal import Optimal
from benchmarks.parts import chosen
from benchmarks.timing import output_of, race, seconds_of, use_one_core
from eval import evaluate
from eval.presenting.tables import Table
from eval.statistics.intervals import estimate
from rotation_env import (
    LIFTING_PROBLEMS,
    JobRotationEnv,
    Policy,
    Problem,
    generate_problem,
    load_problem,
    play_day,
    play_days,
)
from rotation_env.support import Array

Row = list[str]  # the case, and what was measured

MIP_SECONDS = 30
SINGLE_DAYS = 16
BATCHED_DAYS = 256

_SOLVE = """
import time, rotation_env
from baselines.planners.optimal import Optimal
from benchmarks.timing import peak_mebibytes
Optimal(rotation_env.generate_problem(2, 2, hours=2))  # loads the compiled code
started = time.process_time()
Optimal(rotation_env.load_problem("lifting-1"))
print(time.process_time() - started, peak_mebibytes())
"""


def play_singly(policy: Policy, env: JobRotationEnv, days: int) -> Array:
    """Play the first days one by one, and return their lost days, shape (days,)."""
    return np.array([play_day(env, policy, day).max_lost_days for day in range(days)])


def optimal(days: int = 5000) -> Iterator[Row]:
    seconds, memory = map(float, output_of(_SOLVE).split())
    yield ["optimal: solving lifting-1", f"{seconds:.1f} s, {memory:.0f} MiB"]

    env = JobRotationEnv("lifting-1", days="fresh")
    usual = play_singly(Optimal(env.problem), env, days)
    finer = play_singly(Optimal(env.problem, fineness=1.5), env, days)
    case = f"optimal: a grid 1.5 times as fine, {days:,} days"
    yield [case, f"{estimate(finer - usual):+.3f} lost days"]


class BothSolvers(NamedTuple):
    """How `hindsight` and the MIP did on one known day, or on average."""

    seconds: float
    mip_seconds: float
    excess_jsi: float  # of `hindsight`, as a share of the MIP's
    proven: float
    mip_proven: float


def solve_with_both(problem: Problem, jsi: Array) -> BothSolvers:
    """Solve a day whose JSI is known, shape (hours, workers, tasks)."""
    start = search_whole_day(jsi, np.zeros_like(jsi), problem.qualified)
    mip = model_i(KnownDay.of(problem, jsi), MIP_SECONDS, start)
    assert mip.value is not None  # it was given a schedule to start from
    ours = solve_hindsight(jsi)
    return BothSolvers(
        seconds=seconds_of(partial(solve_hindsight, jsi)),
        mip_seconds=mip.seconds,
        excess_jsi=ours.value / mip.value - 1,
        proven=ours.proven,
        mip_proven=mip.status == "optimal",
    )


def hindsight_beside_mip(size: str, names: Sequence[str], days: int) -> Row:
    solved = []
    for problem in map(load_problem, names):
        for jsi in problem.scenarios(days, "fresh").jsi:
            solved.append(solve_with_both(problem, jsi))
    means = BothSolvers(*np.mean(solved, axis=0))
    return [
        f"hindsight at {size}, beside mip with {MIP_SECONDS} s, {len(solved)} days",
        f"{1000 * means.seconds:.0f} ms against {means.mip_seconds:.1f} s "
        f"({means.mip_seconds / means.seconds:.0f} × faster); "
        f"JSI {means.excess_jsi:+.3%}; "
        f"proven {means.proven:.0%} against {means.mip_proven:.0%}",
    ]


def hindsight_on_large_crews(problems: int = 3) -> Row:
    gaps = []
    seconds = []
    for seed in range(problems):
        (jsi,) = generate_problem(40, 40, seed=seed).scenarios(1, "fresh").jsi
        gaps.append(solve_hindsight(jsi).gap)
        seconds.append(seconds_of(partial(solve_hindsight, jsi)))
    return [
        f"hindsight at 40×40, {problems} problems",
        f"at most {max(gaps):.2%} above its bound, in {mean(seconds):.1f} s",
    ]


def hindsight() -> Iterator[Row]:
    yield hindsight_beside_mip("4×4", LIFTING_PROBLEMS[:5], days=4)
    yield hindsight_beside_mip("8×8", LIFTING_PROBLEMS[5:], days=2)
    yield hindsight_on_large_crews()


def bound() -> Iterator[Row]:
    realtime_bound(generate_problem(2, 2, hours=2))  # loads the compiled code
    for name in ("lifting-9", "lifting-10"):
        seconds = seconds_of(partial(realtime_bound, load_problem(name)))
        yield [f"realtime_bound on {name}", f"{seconds:.0f} s"]


class Contender(NamedTuple):
    """A policy that plays some days when `work` is called."""

    label: str
    work: Callable[[], object]
    days: int


def contenders_on(problem: str) -> Iterator[Contender]:
    env = JobRotationEnv(problem, days="fresh")
    for name, policy in {
        "lookahead": make_policy("lookahead", problem),
        "matching-q@search": load_agent("matching-q@search", problem),
        "matching-q": load_agent("matching-q", problem),
    }.items():
        work = partial(play_singly, policy, env, SINGLE_DAYS)
        yield Contender(name, work, SINGLE_DAYS)

    envs = gym.make_vec("JobRotation-v1", BATCHED_DAYS, problem=problem, days="fresh")
    for name in ("matching-q", "matching-q@any", "generalist"):
        play_batch = partial(play_days, envs, load_agent(name, problem))
        label = f"{name}, {BATCHED_DAYS} days batched,"
        yield Contender(label, play_batch, BATCHED_DAYS)


def planners() -> Iterator[Row]:
    for problem in ("lifting-1", "lifting-9"):
        hours = load_problem(problem).hours
        contenders = list(contenders_on(problem))
        seconds = race(*(contender.work for contender in contenders), rounds=3)
        a_decision = {}
        for contender, own_seconds in zip(contenders, seconds, strict=True):
            a_decision[contender.label] = own_seconds / (contender.days * hours)

        for label, own_seconds in a_decision.items():
            ratio = own_seconds / a_decision["lookahead"]
            yield [
                f"{label} on {problem}",
                f"{1000 * own_seconds:.3f} ms a decision, "
                f"{ratio:.3g} × lookahead's time",
            ]


def batches(days: int = 2000) -> Iterator[Row]:
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", JobRotationEnv(actions="index"))
    score = partial(evaluate, model, against=[], days="fresh", scenarios=days)
    singly, together = race(
        partial(score, batched=False), partial(score, batched=True), rounds=1
    )
    yield [
        f"evaluate on a PPO model, {days:,} days batched",
        f"{together:.2f} s, {singly / together:.0f} × faster than one by one",
    ]


PARTS: dict[str, Callable[[], Iterator[Row]]] = {
    "optimal": optimal,
    "hindsight": hindsight,
    "bound": bound,
    "planners": planners,
    "batches": batches,
}

if __name__ == "__main__":
    use_one_core()
    table = Table("Policies on one core", {"case": "", "measured": ""})
    for part in chosen(PARTS):
        table.rows.extend(part())
    print(table.markdown())
