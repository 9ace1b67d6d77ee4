"""The shipped trials of the suite `transfer`, and the weights of `transfer-ppo`."""

from itertools import product

import pytest

from agents import SHIPPED_FOLDER
from agents.common.checkpoint import load_checkpoint
from eval.learning.folder import SHIPPED_TRIALS
from eval.learning.scoring import final_scores
from eval.learning.suite import pinned_scores
from eval.learning.transfer import TRANSFER
from eval.policies.resolve import resolve
from rotation_env import load_problem
from tests.eval.retraining import check_start_of_curve
from tests.helpers import python

RECORDS = [record for record in SHIPPED_TRIALS.records() if record.is_transfer]
AGENTS = ["transfer-ppo", "matching-q@any"]
BUDGETS = [1_000_000, 10_000_000]
WITHOUT_TORCH = """
import sys
from eval import compare
words = "--problems generated-7 --policies transfer-ppo --scenarios 3 --jobs 1"
assert compare.main(words.split()) == 0
assert "torch" not in sys.modules
"""


def seeds_of(agent, budget):
    return [each for each in RECORDS if (each.agent, each.budget) == (agent, budget)]


def test_each_agent_has_three_unmarked_seeds_at_each_budget():
    expected = set(product(AGENTS, ["transfer"], BUDGETS, range(3)))
    assert {record.key for record in RECORDS} == expected
    assert not any(record.mark for record in RECORDS)


@pytest.mark.parametrize(
    ("agent", "budget", "points"),
    [
        ("transfer-ppo", 1_000_000, 2),
        ("transfer-ppo", 10_000_000, 1),
        ("matching-q@any", 1_000_000, 9),  # its curve is flat at first
        ("matching-q@any", 10_000_000, 4),
    ],
)
@pytest.mark.slow
def test_training_again_gives_the_start_of_the_stored_curve(agent, budget, points):
    check_start_of_curve(seeds_of(agent, budget)[0], points)


@pytest.mark.slow
def test_the_shipped_weights_are_those_of_the_seed_whose_curve_ends_lowest():
    seeds = seeds_of("transfer-ppo", 10_000_000)
    record = min(seeds, key=lambda each: each.curve[-1].lost_days)
    card, _ = load_checkpoint(SHIPPED_FOLDER / "transfer-ppo")
    assert (card.seed, card.command) == (record.seed, record.command)

    (spec,) = resolve(["transfer-ppo"])
    played = final_scores(spec, load_problem("generated-13"), "fresh")
    stored = record.by_problem["generated-13"]["adjusted_lost_days"]
    assert played.adjusted_lost_days == pytest.approx(stored, abs=0.05)


@pytest.mark.slow
def test_a_comparison_plays_them_without_torch(tmp_path):
    done = python("-c", WITHOUT_TORCH, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "transfer-ppo" in done.stdout


@pytest.mark.slow
def test_a_score_that_the_suite_transfer_pins_can_be_played_again():
    problem = load_problem("generated-7")
    pinned = pinned_scores(problem.name, TRANSFER.digest)
    (spec,) = resolve(["recourse"])
    score = final_scores(spec, problem, "fresh").adjusted_lost_days
    assert pinned.digest == problem.digest
    assert score == pytest.approx(pinned.recourse, abs=0.01)
