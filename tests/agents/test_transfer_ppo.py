"""`transfer-ppo` plays any crew with one set of weights, and learns."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch

from agents.common.agent import TrainingRequest, agent_named
from agents.common.training import mean_score
from agents.transfer_ppo.inputs import Crews, likely_shares
from agents.transfer_ppo.learner import TransferLearner
from agents.transfer_ppo.network import ROW_AND_COLUMN, network
from agents.transfer_ppo.policy import TransferPolicy
from rotation_env import InputError, generate_problem, legal_assignments, load_problem
from tests.helpers import play

SMALL = {"sizes": [[4, 3, 2], [3, 3, 1]], "days": 32, "width": 16, "layers": 1}


def card_of(steps, **changes):
    request = TrainingRequest(None, 0, steps, changes=SMALL | changes)
    return agent_named("transfer-ppo").card(request)


@pytest.fixture(scope="module")
def learner():
    learner = TransferLearner(card_of(8000))
    learner.untrained = learner.exported_policy()
    learner.learn(lambda metrics: None)
    return learner


def scores_of(weights, mean, spread, qualified, jsi, hour):
    crews = Crews(mean[None], spread[None], qualified[None])
    table = crews.actor_table(hour, crews.leads(jsi[None]))
    if isinstance(weights["last"], torch.Tensor):
        table = torch.from_numpy(table)
    return np.asarray(network(weights, table, ROW_AND_COLUMN))[0]


def test_it_learns_to_play_a_size_that_it_never_saw(learner):
    problem = generate_problem(6, 5, seed=3, load=1.4)
    envs = gym.make_vec("JobRotation-v1", 50, problem=problem, days="validation")
    before = mean_score(envs, learner.untrained(problem), "max")
    after = mean_score(envs, learner.exported_policy()(problem), "max")
    assert learner.steps == 8000
    assert after < before - 10


def test_every_matching_that_it_draws_in_training_is_legal():
    repairs = []

    class Watched(gym.vector.VectorWrapper):
        def step(self, actions):
            *result, info = super().step(actions)
            repairs.extend(info["repaired"])
            return (*result, info)

    def make_vec(days, **size):
        envs = Watched(gym.make_vec("RandomJobRotation-v1", days, **size))
        envs.layout = envs.unwrapped.layout
        return envs

    card = card_of(512, sizes=[[6, 6, 4], [7, 4, 3]])
    TransferLearner(card, make_vec).learn(lambda metrics: None)
    assert len(repairs) == 512
    assert not any(repairs)


@pytest.mark.parametrize("size", [(1, 1, 1), (4, 4, 2), (5, 3, 2)])
def test_it_plays_the_best_legal_matching_by_the_scores_of_torch(learner, size):
    workers, tasks, levels = size
    problem = generate_problem(workers, tasks, seed=1, hours=5, skill_levels=levels)
    policy = learner.exported_policy()(problem)
    tensors = {name: torch.tensor(each) for name, each in learner.weights().items()}
    mean, spread, qualified, *_ = problem.forecast()
    legal = legal_assignments(qualified)
    env = gym.make("JobRotation-v1", problem=problem)
    observation, info = env.reset(seed=0)
    for hour in range(problem.hours):
        scores = scores_of(tensors, mean, spread, qualified, info["jsi"], hour)
        over_rest = scores[:, :-1] - scores[:, -1:]
        action = policy(observation)
        totals = over_rest[legal, np.arange(tasks)].sum(axis=1)
        total = over_rest[action, np.arange(tasks)].sum()
        assert total == pytest.approx(totals.max(), abs=1e-4)
        observation, *_, info = env.step(action)
        assert not info["repaired"]


def test_the_order_of_the_tasks_and_the_scale_of_the_loads_do_not_matter(learner):
    mean, spread, qualified, *_ = generate_problem(5, 4, seed=2).forecast()
    jsi = np.array([1.1, 1.0, 1.25, 1.15, 1.2])
    order = [2, 0, 3, 1]
    weights = learner.weights()
    plain = scores_of(weights, mean, spread, qualified, jsi, 6)
    tables = (2 * mean[..., order], 2 * spread[..., order], qualified[:, order])
    other = scores_of(weights, *map(np.ascontiguousarray, tables), 2 * jsi, 6)
    assert other == pytest.approx(plain[:, [*order, 4]], abs=1e-4)


def test_it_reads_a_forecast_from_observations_as_from_the_problem(learner):
    problem = load_problem("generated-8")
    own = gym.make_vec("JobRotation-v1", 20, problem=problem, days="validation")
    shown = gym.make_vec(
        "JobRotation-v1", 20, problem=problem, days="validation", forecast=True
    )
    factory = learner.exported_policy()
    expected = mean_score(own, factory(problem), "max")
    assert mean_score(shown, factory(shown.layout), "max") == pytest.approx(expected)


def test_it_plays_under_a_rule_and_refuses_disruptions(learner):
    factory = learner.exported_policy()
    problem = load_problem("handover-1")
    assert [day.repairs for day in play(factory(problem), problem, 2)] == [0, 0]
    with pytest.raises(InputError, match="disruptions"):
        factory(load_problem("disrupted-1"))


def test_a_resumed_learner_has_the_same_weights_and_goes_on(learner):
    resumed = TransferLearner(card_of(8256))
    resumed.restore(learner.state(), learner.steps)
    assert (resumed.weights()["first"] == learner.weights()["first"]).all()
    resumed.learn(lambda metrics: None)
    assert resumed.steps == 8256
    assert 0 < resumed.validate() < 60


@pytest.mark.parametrize(
    "change", [{"draws": 1}, {"sizes": [[3, 4, 1]]}, {"sizes": [[3, 3]]}, {"rate": -1}]
)
def test_a_wrong_setting_is_refused_by_name(change):
    with pytest.raises(InputError, match=next(iter(change))):
        card_of(100, **change)


def test_weights_that_do_not_fit_their_card_are_refused(learner):
    card = card_of(100)
    card = replace(card, settings=card.settings | {"width": 8})
    with pytest.raises(InputError, match="do not fit"):
        TransferPolicy(card, learner.weights(), load_problem("lifting-1"))


@pytest.mark.parametrize(
    ("costs", "spare", "expected"),
    [
        ([[0, 0, np.inf], [0, 0, np.inf]], 0, [[0.5, 0.5, 0], [0.5, 0.5, 0]]),
        ([[0, 1, np.inf], [1, 0, np.inf]], 0, [[1, 0, 0], [0, 1, 0]]),
        ([[0, 0], [0, 0], [0, 0]], 2, [[1 / 3, 2 / 3]] * 3),
        ([[0, 0], [np.inf, 0]], 1, [[2 / 3, 1 / 3], [0, 1]]),
    ],
)
def test_likely_shares_favour_cheap_places_that_few_may_take(costs, spare, expected):
    shares = likely_shares(np.array([[costs]], float), spare)
    assert shares[0, 0] == pytest.approx(np.array(expected), abs=1e-6)


def test_extreme_loads_give_finite_inputs():
    rng = np.random.default_rng(0)
    for scale in (0, 1, 8):
        mean = scale * np.exp(scale * rng.normal(size=(1, 4, 30, 2)))
        crews = Crews(mean, mean, np.ones((1, 30, 2), bool))
        assert np.isfinite(crews.actor_table(0, crews.leads(np.zeros((1, 30))))).all()
