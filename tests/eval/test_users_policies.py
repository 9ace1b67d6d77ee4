"""A user's policy is built once, played again unless resumed, and sees no test day."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from eval import Comparison, evaluate, load_results
from eval.execution import jobs
from rotation_env import InputError, JobRotationEnv, load_problem, play_day
from rotation_env.days.guard import without_test_days
from rotation_env.policy import play_days
from rotation_env.vector import JobRotationVectorEnv
from tests.helpers import cluster_of_one_worker, read_rows

# On each day the crew moves on by `turn`. `Counting` turns once more every day.
POLICIES = """
import os, pathlib
import numpy as np
import rotation_env

class Counting:
    def __init__(self, problem):
        with open("built", "a") as file:
            print(problem.name, file=file)
        self.workers, self.hours, self.calls = len(problem.workers), problem.hours, 0
    def turn(self):
        return self.calls // self.hours
    def __call__(self, observation):
        turn = self.turn() + int(os.environ.get("TURN", 0))
        self.calls += 1
        return np.roll(np.arange(self.workers), turn)

class Resetting(Counting):
    def reset(self, seed): self.seed = seed
    def turn(self): return self.seed

@rotation_env.declare(files=["weights"])
def on_factory(problem):
    return Counting(problem)

def on_policy(problem):
    return rotation_env.declare(files=["weights"])(Counting(problem))

@rotation_env.declare(batched=True)
class Batched(Resetting):
    def __call__(self, observations):
        turns = self.seed + np.arange(len(observations))
        return (np.arange(self.workers) - turns[:, None]) % self.workers
"""


@pytest.fixture(autouse=True)
def own_policies(workspace):
    Path("mine.py").write_text(POLICIES)


def run(policy, scenarios=5, problems=("lifting-6",), **options):
    comparison = Comparison(problems, [policy], scenarios=scenarios, days="validation")
    results = comparison.run("out", report=False, **options)
    assert not results.failures
    return results


def turns():
    """Return by how many tasks the crew had moved on, on each stored day."""
    return [json.loads(row["schedule"])[0].index(0) for row in read_rows("out")]


def times_built():
    return len(Path("built").read_text().split())


@pytest.mark.parametrize("policy", ["mine:Counting", "mine:Resetting", "mine:Batched"])
def test_it_is_built_once_for_each_problem_and_plays_in_order(without_measures, policy):
    run(policy, 260, ["lifting-6", "lifting-7"])
    assert Path("built").read_text().split() == ["lifting-6", "lifting-7"]
    assert turns() == 2 * [day % 8 for day in range(260)]


@pytest.mark.slow
def test_only_a_policy_with_reset_is_shared_between_processes():
    policies = ["mine:Counting", "mine:Resetting", "mine:Batched"]
    days = load_problem("lifting-6").scenarios(260, "validation")
    results = Comparison(["lifting-6"], policies, days=days).run(
        "out", jobs=2, report=False
    )
    assert (results.failures, times_built()) == ([], 1 + 2 + 2)
    counting, resetting, batched = (
        results.scores["lifting-6", policy]["lost_days"].tolist() for policy in policies
    )
    assert counting == resetting == batched
    assert turns() == 3 * [day % 8 for day in range(260)]


def test_it_is_played_again_unless_resumed_and_the_earlier_rows_are_kept(
    without_measures, monkeypatch
):
    run("mine:Counting")
    before = Path("out/results.csv").read_bytes()
    monkeypatch.setenv("TURN", "1")
    assert run("mine:Counting", resume=True).kept == 5
    assert (times_built(), turns()) == (1, [0, 1, 2, 3, 4])

    assert run("mine:Counting").kept == 0
    assert turns() == [1, 2, 3, 4, 5]
    assert Path("out/results-earlier-1.csv").read_bytes() == before


def test_rows_from_before_a_replay_are_never_resumed_on_another_problem(
    without_measures,
):
    both = ["lifting-6", "lifting-7"]
    run("mine:Counting", problems=both)
    run("mine:Counting", problems=both[:1])
    assert len(read_rows("out")) == 10
    assert run("mine:Counting", problems=both[:1], resume=True).kept == 5
    assert run("mine:Counting", problems=both, resume=True).kept == 5


@pytest.mark.parametrize(
    ("policy", "kept"),
    [("mine:Counting", 0), ("mine:Resetting", 3), ("mine:Batched", 3)],
)
def test_only_a_policy_with_reset_goes_on_in_mid_problem(
    without_measures, policy, kept
):
    run(policy, 3)
    assert run(policy, 7, resume=True).kept == kept
    assert turns() == list(range(7))
    assert run(policy, 2, resume=True).kept == 2


@pytest.mark.parametrize("policy", ["mine:on_factory", "mine:on_policy"])
def test_a_change_in_a_declared_file_counts_even_when_resuming(
    without_measures, policy
):
    Path("weights").write_text("first")
    run(policy, problems=["lifting-6", "lifting-7"])
    assert run(policy, resume=True).kept == 5
    Path("weights").write_text("second")
    assert run(policy, resume=True).kept == 0
    assert run(policy, resume=True).kept == 5


def test_a_file_that_a_factory_declares_must_exist():
    with pytest.raises(InputError, match="declares the file weights"):
        run("mine:on_factory")


def test_a_live_policy_is_played_again_unless_resumed(without_measures):
    def score(order, **options):
        table = evaluate(lambda _: order, against=[], scenarios=2, out="out", **options)
        return table.records()[0]["mean"]

    first = score([0, 1, 2, 3])
    assert score([3, 2, 1, 0], resume=True) == first
    assert score([3, 2, 1, 0]) != first


def test_our_own_policies_play_nothing_on_a_second_run(without_measures, monkeypatch):
    run("random")
    monkeypatch.setattr(jobs.Job, "run", None)
    assert run("random").kept == 5


@pytest.mark.slow
def test_a_cluster_that_stays_up_plays_the_edited_policy():
    days = load_problem("lifting-6").scenarios(3, "validation")
    comparison = Comparison(["lifting-6"], ["mine:Counting"], days=days)
    with cluster_of_one_worker() as address:
        comparison.run("out", scheduler=address, report=False)
        assert turns() == [0, 1, 2]
        Path("mine.py").write_text(
            POLICIES.replace("self.turn() +", "self.turn() + 2 +")
        )
        comparison.run("out", scheduler=address, report=False)
    assert turns() == [2, 3, 4]


@pytest.mark.parametrize("name", ["NA", "None", "nan", "007", "1,5", "=1+1", "'x", '"'])
def test_a_name_stays_as_it_is(without_measures, name):
    options = {"against": [], "scenarios": 2, "out": "out", "name": name}
    for _ in range(2):
        evaluate(lambda _: [0, 1, 2, 3], resume=True, **options)
        assert load_results("out").series("lifting-1")[name].policies == [name]
    assert not list(Path("out").glob("results-earlier*"))
    assert not any(row["policy"].startswith("=") for row in read_rows("out"))


def test_one_day_of_other_dynamics_takes_the_measures_from_all_days():
    class HeavierOnDay2(gym.Wrapper):
        def reset(self, **arguments):
            self.scenario = arguments["options"]["scenario"]
            return self.env.reset(**arguments)

        def step(self, action):
            self.unwrapped.simulator.state.jsi[:] *= 1 + 0.1 * (self.scenario == 2)
            return self.env.step(action)

    def policy(observation):
        return np.arange(8)

    policy.reset = lambda seed: None
    options = {
        "against": ["fixed"],
        "wrap": HeavierOnDay2,
        "out": "out",
        "resume": True,
    }
    for scenarios, is_measured in [(2, True), (3, False), (4, False)]:
        evaluate(policy, "lifting-6", scenarios=scenarios, **options)
        measured = {
            (row["policy"], bool(row["adjusted_lost_days"])) for row in read_rows("out")
        }
        assert measured == {("fixed", True), ("mine", is_measured)}
    assert load_results("out").details("lifting-6", "mine")["other_dynamics"]


PEEKING = """
import rotation_env
def peek(where):
    if where == {where!r}:
        rotation_env.load_problem("lifting-1").scenarios(1)
peek("import")

def wrap(env):
    peek("wrap")
    return env

@rotation_env.declare(wrap=wrap)
class Peeks:
    def __init__(self, problem): peek("build")
    def reset(self, seed): peek("reset")
    def proof(self): peek("proof")
    def __call__(self, observation):
        peek("act")
        return [0, 1, 2, 3]
"""


@pytest.mark.parametrize("where", ["import", "build", "wrap", "reset", "act", "proof"])
def test_a_policy_cannot_draw_test_days(without_measures, where):
    Path("mine.py").write_text(PEEKING.format(where=where))
    sys.modules.pop("mine", None)
    with pytest.raises((InputError, RuntimeError), match="are test days"):
        evaluate(lambda _: [0, 1, 2, 3], against=["mine:Peeks"], scenarios=1)


def test_a_policy_cannot_draw_test_days_in_a_loop_of_the_users_own():
    def peeks(observation):
        load_problem("lifting-1").scenarios(1, "fresh")

    with pytest.raises(InputError, match="are test days"):
        play_day(JobRotationEnv("lifting-1", days="protocol"), peeks, 0)
    with pytest.raises(InputError, match="are test days"):
        play_days(JobRotationVectorEnv(2, problem="lifting-1"), peeks)


def test_training_cannot_start_a_comparison_on_test_days(without_measures):
    comparison = Comparison(["lifting-1"], ["fixed"], scenarios=1)
    comparison.run("out", report=False)
    with without_test_days("a trial"):
        with pytest.raises(InputError, match="a trial may not draw"):
            comparison.run("out", report=False)
        with pytest.raises(InputError, match="a trial may not draw"):
            evaluate(lambda _: [0, 1, 2, 3], against=[], days="fresh")
        evaluate(lambda _: [0, 1, 2, 3], against=[], days="validation", scenarios=1)


def test_a_policys_own_thread_cannot_draw_test_days(without_measures):
    def peeks(observation):
        with ThreadPoolExecutor(1) as threads:
            threads.submit(load_problem("lifting-1").scenarios).result()

    with pytest.raises(RuntimeError, match="are test days"):
        evaluate(peeks, against=[], scenarios=1)


def test_two_threads_can_each_score_a_policy_on_test_days():
    def play(policy):
        return play_day(JobRotationEnv("lifting-1"), policy, 0).max_lost_days

    scores = []

    def waits_for_another_thread(observation):
        with ThreadPoolExecutor(1) as threads:
            scores.append(threads.submit(play, lambda _: [0, 1, 2, 3]).result())
        return [0, 1, 2, 3]

    assert {play(waits_for_another_thread)} == set(scores)


class KeepsRewards(gym.Wrapper):
    def __init__(self, env, rewards):
        super().__init__(env)
        self.rewards = rewards

    def step(self, action):
        outcome = self.env.step(action)
        self.rewards.append(outcome[1])
        return outcome


@pytest.mark.parametrize("reward", [None, "projected", "terminal"])
def test_a_wrapper_is_paid_the_declared_reward_or_that_of_v1(without_measures, reward):
    paid, expected = [], []
    env = gym.make("JobRotation-v1", **({"reward": reward} if reward else {}))
    play_day(KeepsRewards(env, expected), lambda _: [0, 1, 2, 3], 0)

    wrap = partial(KeepsRewards, rewards=paid)
    evaluate(lambda _: [0, 1, 2, 3], against=[], scenarios=1, wrap=wrap, reward=reward)
    assert paid == expected


@pytest.mark.slow
def test_a_models_wrapper_is_paid_the_reward_of_its_training(without_measures):
    from stable_baselines3 import PPO

    paid = []
    wrap = partial(KeepsRewards, rewards=paid)
    model = PPO("MlpPolicy", wrap(gym.make("JobRotation-v1", reward="terminal")))
    evaluate(model, against=[], scenarios=1, wrap=wrap)
    assert paid[:-1] == [0] * 7
    assert paid[-1] != 0
