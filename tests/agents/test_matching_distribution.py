"""`matching-ppo`'s distribution is checked against a list of all matchings."""

import itertools
from typing import NamedTuple

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from agents.matching_ppo.distribution import MatchingDistribution, balanced
from tests.helpers import all_assignments


class Crew(NamedTuple):
    scores: np.ndarray  # shape (workers, places)
    allowed: np.ndarray  # shape (workers, places)
    task_order: np.ndarray

    def legal_actions(self):
        return all_assignments(self.allowed[:, :-1])


@st.composite
def crews(draw):
    """Draw scores for a small crew with skills and absence that covers its tasks."""
    workers = draw(st.integers(1, 5))
    tasks = draw(st.integers(1, min(workers, 4)))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    needed = rng.integers(3, size=tasks)
    cover = rng.permutation(workers)[:tasks]
    skill = rng.integers(3, size=workers)
    skill[cover] = np.maximum(skill[cover], needed)
    present = rng.random(workers) < 0.6
    present[cover] = True

    may_work = present[:, None] & (skill[:, None] >= needed)
    may_rest = ~present | (present.sum() > tasks)
    std = draw(st.sampled_from([0.0, 1.0, 100.0]))
    return Crew(
        scores=std * rng.normal(size=(workers, tasks + 1)),
        allowed=np.column_stack([may_work, may_rest]),
        task_order=np.argsort(-needed, kind="stable"),
    )


def distribution_of(crew, days, rounds=2):
    scores = torch.tensor(crew.scores).float().expand(days, -1, -1)
    allowed = torch.tensor(crew.allowed).expand(days, -1, -1)
    return MatchingDistribution(scores, allowed, torch.tensor(crew.task_order), rounds)


def probabilities(crew, actions, rounds=2):
    distribution = distribution_of(crew, len(actions), rounds)
    return distribution.log_prob(torch.tensor(actions)).exp().numpy()


@given(crews())
def test_the_librarys_methods_give_the_distribution_of_new_scores(crew):
    distribution = distribution_of(crew._replace(scores=0 * crew.scores), days=3)
    scores = torch.tensor(crew.scores).float().expand(3, -1, -1)
    allowed = torch.tensor(crew.allowed).expand(3, -1, -1)
    actions, log_prob = distribution.log_prob_from_params(scores, allowed)
    assert torch.equal(log_prob, distribution_of(crew, 3).log_prob(actions))
    best = distribution.actions_from_params(scores, allowed, deterministic=True)
    assert torch.equal(best, distribution_of(crew, 3).mode())
    assert (
        distribution.proba_distribution_net(2)(torch.ones(3, 2)).shape == scores.shape
    )
    assert distribution.entropy() is None


@given(crews(), st.integers(0, 3))
def test_the_legal_matchings_have_all_the_probability(crew, rounds):
    workers, places = crew.allowed.shape
    actions = list(itertools.product(range(workers), repeat=places - 1))
    legal_actions = set(crew.legal_actions())
    is_legal = np.array([action in legal_actions for action in actions])
    chances = probabilities(crew, actions, rounds)
    assert chances[is_legal].sum() == pytest.approx(1, abs=1e-4)
    assert chances[~is_legal].sum() == 0


@given(crews())
def test_draws_and_entropies_follow_the_probabilities(crew):
    torch.manual_seed(0)
    legal = crew.legal_actions()
    chances = probabilities(crew, legal)
    distribution = distribution_of(crew, 4000)
    drawn = distribution.sample()
    shares = [(drawn.numpy() == action).all(axis=1).mean() for action in legal]
    assert sum(shares) == pytest.approx(1)
    assert shares == pytest.approx(chances, abs=0.035)

    entropy = -sum(chance * np.log(chance) for chance in chances if chance > 0)
    _, estimates = distribution.log_prob_and_entropy(drawn)
    assert estimates.mean().item() == pytest.approx(entropy, abs=0.05)


@given(crews())
def test_it_plays_the_matching_with_the_greatest_total_score(crew):
    def total(action):
        resting = set(range(len(crew.scores))) - set(action)
        at_work = sum(crew.scores[worker, task] for task, worker in enumerate(action))
        return at_work + crew.scores[list(resting), -1].sum()

    legal = crew.legal_actions()
    (played,) = distribution_of(crew, days=1).mode().tolist()
    assert tuple(played) in legal
    assert total(played) == pytest.approx(max(map(total, legal)), abs=1e-3)


def test_balancing_gives_each_task_one_worker_and_rest_the_others():
    scores = torch.randn(5, 4, 3, generator=torch.Generator().manual_seed(0))
    chances = balanced(scores, tasks=3, rounds=60).exp()
    np.testing.assert_allclose(chances.sum(dim=1), 1, atol=1e-5)
    np.testing.assert_allclose(chances.sum(dim=0).T, [[1, 1, 1, 2]] * 3, atol=1e-3)
