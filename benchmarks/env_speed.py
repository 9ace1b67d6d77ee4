"""The env's speed beside its peers. Name the parts to run, or none for all.

Actions are random. The time includes the drawing of demands, and the resets.
"""

import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.parts import chosen
from benchmarks.timing import output_of, race, use_one_core
from eval.presenting.tables import Table
from examples.fatigue import Fatigue
from rotation_env import generate_problem, load_problem

ENVS = 1024
CALLS = 160
DISTINCT_ACTIONS = 256

Row = list[str]  # the case, what was measured, and its ratio to a peer
Work = Callable[[], None]

_IMPORT_AND_PLAY = """
import time
import gymnasium
env = gymnasium.make("{env_id}")
env.reset(seed=0)
env.step(env.action_space.sample())
print(time.process_time())
"""
_PLAY_FOR_LONG = """
import gymnasium, rotation_env
from benchmarks.timing import peak_mebibytes
problem = rotation_env.generate_problem(40, 40)
env = gymnasium.make_vec(
    "JobRotation-v1", 1000, problem=problem, autoreset_mode="SameStep"
)
env.reset(seed=0)
action = env.action_space.sample()
for calls in (1000, 9000):
    for _ in range(calls):
        env.step(action)
    print(peak_mebibytes())
"""


def stepping(env: Any, calls: int) -> Work:
    """Return a function that calls `step` this often, on a single or a vector env."""
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(min(calls, DISTINCT_ACTIONS))]
    is_single = isinstance(env, gym.Env)

    def work() -> None:
        for call in range(calls):
            _, _, terminated, truncated, _ = env.step(actions[call % len(actions)])
            if is_single and (terminated or truncated):
                env.reset()

    return work


def stepping_batch(
    calls: int, env_id: str = "JobRotation-v1", **arguments: Any
) -> Work:
    """Step a vector env. With same-step resets, each call is an hour in every env."""
    envs = gym.make_vec(env_id, ENVS, autoreset_mode="SameStep", **arguments)
    return stepping(envs, calls)


def speed(steps: int, seconds: float) -> str:
    return f"{steps / seconds:,.0f} steps/s"


def single_env(calls: int = 10_000) -> Row:
    ours, cartpole = race(
        stepping(gym.make("JobRotation-v1"), calls),
        stepping(gym.make("CartPole-v1"), calls),
    )
    ratio = f"{cartpole / ours:.2f} × CartPole-v1"
    return ["single env, lifting-1", speed(calls, ours), ratio]


def batches() -> Iterator[Row]:
    cases = {
        "lifting-1": stepping_batch(CALLS),
        "lifting-9": stepping_batch(CALLS, problem="lifting-9"),
        "40×40": stepping_batch(CALLS, problem=generate_problem(40, 40)),
        "disrupted-4": stepping_batch(CALLS, problem="disrupted-4"),
        "disrupted-8": stepping_batch(CALLS, problem="disrupted-8"),
    }
    cartpole_envs = stepping(gym.make_vec("CartPole-v1", ENVS), CALLS)
    cartpole, *seconds = race(cartpole_envs, *cases.values())
    for name, ours in zip(cases, seconds, strict=True):
        ratio = f"{cartpole / ours:.2f} × CartPole's vector env"
        yield [f"1,024 envs, {name}", speed(CALLS * ENVS, ours), ratio]


def rules() -> Iterator[Row]:
    for name in ("lifting-1", "lifting-9"):
        plain = load_problem(name)
        tasks = tuple(replace(task, handover=0.15) for task in plain.tasks)
        cases = {
            "fatigue": stepping_batch(CALLS, problem=replace(plain, rule=Fatigue())),
            "handover": stepping_batch(CALLS, problem=replace(plain, tasks=tasks)),
        }
        without, *seconds = race(stepping_batch(CALLS, problem=plain), *cases.values())
        for rule, ours in zip(cases, seconds, strict=True):
            ratio = f"{without / ours:.2f} × without the rule"
            yield [f"1,024 envs, {name} with {rule}", speed(CALLS * ENVS, ours), ratio]


def score_actions(calls: int = 40) -> Row:
    """With these actions every step solves an assignment problem."""
    tables = np.random.default_rng(0).uniform(-1, 1, (calls * ENVS, 8, 8))

    def scipy_alone() -> None:
        for table in tables:
            linear_sum_assignment(table)

    envs = stepping_batch(calls, problem="lifting-9", actions="scores")
    ours, scipy = race(envs, scipy_alone)
    ratio = f"{scipy / ours:.2f} × SciPy's solver alone"
    return ["1,024 envs, scores, 8×8", speed(calls * ENVS, ours), ratio]


def random_problems(calls: int = 24) -> Row:
    fixed, drawn = race(
        stepping_batch(calls), stepping_batch(calls, "RandomJobRotation-v1")
    )
    ratio = f"{drawn / fixed:.1f} × the time of lifting-1"
    return ["1,024 random 4×4 envs", speed(calls * ENVS, drawn), ratio]


def against_peers() -> Iterator[Row]:
    yield single_env()
    yield from batches()
    yield score_actions()
    yield random_problems()


def share_of_ppo(steps: int = 150_000) -> Iterator[Row]:
    """Measure how much of PPO's training time is spent inside the env."""
    from stable_baselines3 import PPO

    from agents.common.settings import settings_for
    from agents.vec_env import make_vec_env

    settings = settings_for("ppo", workers=4, overrides=None, steps=None)
    envs: Any = make_vec_env(num_envs=settings["envs"], actions=settings["actions"])
    step_wait = envs.step_wait
    seconds_in_env = []

    def timed_step_wait() -> Any:
        started = time.process_time()
        outcome = step_wait()
        seconds_in_env.append(time.process_time() - started)
        return outcome

    envs.step_wait = timed_step_wait
    model = PPO("MlpPolicy", envs, **settings["model"])
    model.learn(1)  # to warm up
    seconds_in_env.clear()

    started = time.process_time()
    model.learn(steps)
    seconds = time.process_time() - started
    share = f"the env takes {sum(seconds_in_env) / seconds:.1%}"
    yield ["PPO through the adapter", speed(model.num_timesteps, seconds), share]


def seconds_to_start(env_id: str, **variables: str) -> float:
    return float(output_of(_IMPORT_AND_PLAY.format(env_id=env_id), **variables))


def start_and_memory() -> Iterator[Row]:
    env_id = "rotation_env:JobRotation-v1"
    cartpole = seconds_to_start("CartPole-v1")
    with tempfile.TemporaryDirectory() as empty:
        cold = seconds_to_start(env_id, NUMBA_CACHE_DIR=empty)
        warm = seconds_to_start(env_id, NUMBA_CACHE_DIR=empty)
    for cache, seconds in (("an empty", cold), ("a warm", warm)):
        ratio = f"{seconds / cartpole:.1f} × CartPole's time"
        yield [f"import and first step, with {cache} cache", f"{seconds:.2f} s", ratio]

    early, late = map(float, output_of(_PLAY_FOR_LONG).split())
    ratio = f"{late / early:.3f} × that after 1 million"
    yield ["peak memory, 10 million steps at 40×40", f"{late:.0f} MiB", ratio]


PARTS: dict[str, Callable[[], Iterator[Row]]] = {
    "peers": against_peers,
    "rules": rules,
    "start": start_and_memory,
    "ppo": share_of_ppo,
}

if __name__ == "__main__":
    use_one_core()
    table = Table("The env on one core", {"case": "", "measured": "", "ratio": ""})
    for part in chosen(PARTS):
        table.rows.extend(part())
    print(table.markdown())
