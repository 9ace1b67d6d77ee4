from contextlib import suppress
from itertools import product

import pytest

from agents.common.agent import TrainingRequest, agent_named
from agents.common.settings import ADDED_SETTINGS
from eval import ValidationRun
from eval.learning.folder import SHIPPED_TRIALS
from eval.learning.learners import our_learner
from eval.learning.scoring import final_scores, validation_score
from eval.learning.suite import SUITE_PROBLEMS, pinned_scores
from eval.learning.transfer import TRANSFER
from eval.policies.resolve import resolve
from rotation_env import HANDOVER_PROBLEMS, load_problem

RECORDS = [record for record in SHIPPED_TRIALS.records() if not record.is_transfer]
FIRST_SEEDS = [
    record
    for record in RECORDS
    if record.problem in ("lifting-9", "handover-1") and record.seed == 0
]


class Enough(Exception):
    pass


class FirstPoints(ValidationRun):
    """A run that is broken off early. It has the whole budget, for its schedules."""

    points = 3

    def _add_point(self, score):
        super()._add_point(score)
        if len(self.curve) == self.points:
            raise Enough


@pytest.mark.parametrize(
    "record", FIRST_SEEDS, ids=lambda record: "-".join(map(str, record.key))
)
@pytest.mark.slow
def test_training_again_gives_the_start_of_the_stored_curve(record):
    run = FirstPoints(record.problem, record.seed, record.budget)
    if record.agent == "maskable-ppo" or record.budget == 10_000_000:
        # These were trained with kernels that round otherwise, and training magnifies
        # a difference in the last bit.
        run.points = 1
    learner = our_learner(record.agent)
    learner.load()
    with suppress(Enough):
        learner.train(run)

    assert ADDED_SETTINGS | run.settings == ADDED_SETTINGS | record.settings
    assert len(run.curve) == run.points
    for point, stored in zip(run.curve, record.curve, strict=False):
        assert point.steps == stored.steps
        # Another processor rounds otherwise.
        assert point.lost_days == pytest.approx(stored.lost_days, abs=0.25)


def test_shipped_trials_are_whole_seeds_of_the_suite_and_say_how_they_were_made():
    seeds_at_1m = dict.fromkeys(
        ["ppo", "maskable-ppo", "matching-ppo", "matching-q"], 5
    )
    seeds_at_10m = dict.fromkeys(["ppo", "matching-ppo", "matching-q"], 3)
    expected = set()
    for budget, seeds in {1_000_000: seeds_at_1m, 10_000_000: seeds_at_10m}.items():
        for agent, count in seeds.items():
            expected |= set(product([agent], SUITE_PROBLEMS, [budget], range(count)))
    expected |= set(product(["matching-ppo"], HANDOVER_PROBLEMS, [1_000_000], range(5)))
    assert {record.key for record in RECORDS} == expected

    reward_of = dict.fromkeys(seeds_at_1m, "projected") | {"matching-q": ""}
    for record in RECORDS:
        assert not record.mark
        assert record.reward == record.settings.get("reward", reward_of[record.agent])
        assert record.command.startswith("python -m eval.learn --agents")
        assert {"torch", "rotation-env"} <= record.versions.keys()
        assert record.problem_digest == load_problem(record.problem).digest


def test_every_shipped_trial_had_the_settings_that_it_would_get_today():
    problems = {name: load_problem(name) for name in SUITE_PROBLEMS + HANDOVER_PROBLEMS}
    for record in RECORDS:
        agent = agent_named(record.agent)
        problem = problems[record.problem]
        tuned = agent.tuned_settings(record.budget, problem=problem)
        card = agent.card(TrainingRequest(problem, record.seed, record.budget, tuned))
        # matching-q turns the budget into steps of its own.
        today = ADDED_SETTINGS | card.settings | {"steps": record.settings["steps"]}
        assert ADDED_SETTINGS | record.settings == today, record.key


def test_no_model_free_baseline_fails_to_learn():
    """Each trial gets at least halfway from its first score to the best known."""
    stuck = []
    for record in RECORDS:
        if agent_named(record.agent).model_based or record.rule:
            continue
        pinned = pinned_scores(record.problem, record.problem_digest)
        halfway = (record.curve[0].lost_days + pinned.best_known_on_validation) / 2
        if record.curve[-1].lost_days > halfway:
            stuck.append(record.key)
    assert stuck == []


@pytest.mark.slow
def test_the_suite_pins_todays_problems_and_its_lines_can_be_played_again():
    problems = {name: load_problem(name) for name in SUITE_PROBLEMS}
    pinned = {
        name: pinned_scores(name, problem.digest) for name, problem in problems.items()
    }
    assert all(scores.best_known < scores.recourse for scores in pinned.values())
    (holder,) = resolve([pinned["disrupted-7"].holder])
    played = validation_score(holder, problems["disrupted-7"])
    assert played == pytest.approx(
        pinned["disrupted-7"].best_known_on_validation, abs=0.01
    )


@pytest.mark.slow
def test_our_best_policy_on_generated_20_would_have_no_excess_as_a_trial():
    problem = load_problem("generated-20")
    (spec,) = resolve(["matching-q@any"])
    score = final_scores(spec, problem, "fresh").adjusted_lost_days
    best_known = pinned_scores(problem.name, problem.digest).best_known
    assert score == pytest.approx(best_known, abs=0.01)


@pytest.mark.slow
def test_a_score_that_the_suite_transfer_pins_can_be_played_again():
    problem = load_problem("generated-7")
    pinned = pinned_scores(problem.name, TRANSFER.digest)
    (spec,) = resolve(["recourse"])
    score = final_scores(spec, problem, "fresh").adjusted_lost_days
    assert pinned.digest == problem.digest
    assert score == pytest.approx(pinned.recourse, abs=0.01)
