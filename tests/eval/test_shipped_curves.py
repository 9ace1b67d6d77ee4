from itertools import product

import pytest

from agents.common.agent import TrainingRequest, agent_named
from agents.common.settings import ADDED_SETTINGS
from eval.learning.folder import SHIPPED_TRIALS
from eval.learning.scoring import final_scores, validation_score
from eval.learning.suite import FITTED_LOOKAHEAD, SUITE_PROBLEMS, pinned_scores
from eval.policies.resolve import resolve
from rotation_env import HANDOVER_PROBLEMS, load_problem
from tests.eval.retraining import check_start_of_curve

RECORDS = [record for record in SHIPPED_TRIALS.records() if not record.is_transfer]
FIRST_SEEDS = [
    record
    for record in RECORDS
    if record.problem in ("lifting-9", "handover-1") and record.seed == 0
]


@pytest.mark.parametrize(
    "record", FIRST_SEEDS, ids=lambda record: "-".join(map(str, record.key))
)
@pytest.mark.slow
def test_training_again_gives_the_start_of_the_stored_curve(record):
    # A planner is slow to score. The others were trained with kernels that round
    # otherwise, and training magnifies a difference in the last bit.
    only_first = record.agent in (FITTED_LOOKAHEAD, "maskable-ppo")
    check_start_of_curve(record, 1 if only_first or record.budget == 10_000_000 else 3)


def test_shipped_trials_are_whole_seeds_of_the_suite_and_say_how_they_were_made():
    expected = set()
    for budget, seeds, others in [
        (10_000, 5, [FITTED_LOOKAHEAD]),
        (1_000_000, 5, ["ppo", "maskable-ppo"]),
        (10_000_000, 3, ["ppo"]),
    ]:
        agents = ["matching-ppo", "matching-q", *others]
        expected |= set(product(agents, SUITE_PROBLEMS, [budget], range(seeds)))
    expected |= set(product(["matching-ppo"], HANDOVER_PROBLEMS, [1_000_000], range(5)))
    assert {record.key for record in RECORDS} == expected

    reward_of = {"matching-q": "", FITTED_LOOKAHEAD: "hourly"}
    for record in RECORDS:
        assert not record.mark
        default_reward = reward_of.get(record.agent, "projected")
        assert record.reward == record.settings.get("reward", default_reward)
        assert record.command.startswith("python -m eval.learn --agents")
        assert {"torch", "rotation-env"} <= record.versions.keys()
        assert record.problem_digest == load_problem(record.problem).digest


def test_every_shipped_trial_had_the_settings_that_it_would_get_today():
    problems = {name: load_problem(name) for name in SUITE_PROBLEMS + HANDOVER_PROBLEMS}
    for record in RECORDS:
        if record.agent == FITTED_LOOKAHEAD:
            continue  # it has no settings
        agent = agent_named(record.agent)
        problem = problems[record.problem]
        tuned = agent.tuned_settings(record.budget, problem=problem)
        card = agent.card(TrainingRequest(problem, record.seed, record.budget, tuned))
        # matching-q turns the budget into steps of its own.
        today = ADDED_SETTINGS | card.settings | {"steps": record.settings["steps"]}
        assert ADDED_SETTINGS | record.settings == today, record.key


def test_no_model_free_baseline_fails_to_learn():
    """From 1M steps, a trial gets halfway from its first score to the best known."""
    stuck = []
    for record in RECORDS:
        if record.budget < 1_000_000 or record.agent == "matching-q" or record.rule:
            continue
        pinned = pinned_scores(record.problem, record.problem_digest)
        halfway = (record.curve[0].lost_days + pinned.best_known_on_validation) / 2
        if record.curve[-1].lost_days > halfway:
            stuck.append(record.key)
    assert stuck == []


@pytest.mark.parametrize("name", SUITE_PROBLEMS)
def test_fitted_lookahead_ends_near_lookahead_with_the_true_model(name):
    trials = SHIPPED_TRIALS.records_on(name, 10_000)
    fitted = [each for each in trials if each.agent == FITTED_LOOKAHEAD]
    mean = sum(each.adjusted_lost_days for each in fitted) / len(fitted)
    pinned = pinned_scores(name, load_problem(name).digest)
    assert mean == pytest.approx(pinned.lookahead, abs=0.4)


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
