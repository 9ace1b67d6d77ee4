"""The training of `matching-q`."""

from dataclasses import replace

import numpy as np
import pytest

from agents import train
from agents.common.agent import TrainingRequest, agent_named
from agents.matching_q.learner import MatchingQLearner
from agents.matching_q.networks.build import build_network
from agents.matching_q.policy import MatchingQPolicy
from agents.matching_q.training_days import TrainingDays
from baselines import make_policy
from eval import Comparison
from rotation_env import InputError, generate_problem, load_problem, save_problem
from rotation_env.ergonomics import objectives
from tests.agents.matching_q_cards import ANY_CARD, card_for
from tests.helpers import play


def ignore_log(log):
    pass


def test_a_day_and_its_mirror_image_have_the_forecasts_mean_and_std():
    days = TrainingDays(load_problem("staffing-9"), {"days": 4000})
    forecasts, round_ = days.draw(np.random.default_rng(0))
    of_tasks = round_.loads[..., :-1]
    of_rest = round_.loads[..., -1]
    for outcome in np.moveaxis(of_tasks, 3, 0):
        np.testing.assert_allclose(outcome.mean(axis=2), forecasts.mean, rtol=0.02)
        np.testing.assert_allclose(outcome.std(axis=2), forecasts.spread, rtol=0.06)
    assert not of_rest.any()


@pytest.mark.slow
def test_a_short_run_beats_robust_resumes_and_guides_the_search(tmp_path):
    problem = generate_problem(5, 4, hours=6, seed=3, skill_levels=2, load=1.45)
    save_problem(problem, tmp_path / "own.toml")
    (tmp_path / "quick.toml").write_text("validation_days = 200\ncheckpoints = 2\n")
    command = (
        f"--agent matching-q --problem {tmp_path}/own.toml "
        f"--settings {tmp_path}/quick.toml --out {tmp_path}/run"
    )
    for steps in (20_000, 60_000):
        assert train.main([*command.split(), "--steps", str(steps)]) == 0
    curve = np.loadtxt(tmp_path / "run/learning-curve.csv", delimiter=",", skiprows=1)
    assert (curve[:, 0] // 10_000).tolist() == [1, 2, 3, 6]
    assert list((tmp_path / "run/tensorboard").glob("events.*"))

    names = [f"{tmp_path}/run", f"{tmp_path}/run@search", "robust"]
    comparison = Comparison([problem], names, days="fresh")
    results = comparison.run(tmp_path / "out", report=False)
    plain, searched, robust = (
        results.scores[problem.name, name]["max_lost_days"] for name in names
    )
    assert max(plain.mean(), searched.mean()) < robust.mean() - 3
    assert not np.array_equal(plain, searched)


@pytest.mark.slow
def test_trained_for_the_total_it_beats_the_best_policy_for_the_worst_worker():
    problem = generate_problem(3, 3, hours=4, seed=1, load=1.6)
    card = card_for(problem, "total", steps=60_000)
    learner = MatchingQLearner(card, problem)
    learner.learn(ignore_log)

    def total(policy):
        return np.mean([day.total_lost_days for day in play(policy, problem, 150)])

    ours = total(MatchingQPolicy(card, learner.weights(), problem))
    best = total(make_policy("optimal", problem, objective="total"))
    other = total(make_policy("optimal", problem, objective="max"))
    assert ours - best < 0.3 * (other - best)


@pytest.mark.slow
@pytest.mark.parametrize("any_crew", [False, True])
def test_a_learners_whole_state_survives(any_crew):
    if any_crew:
        problem = None
        settings = ANY_CARD.settings | {"steps": 2000, "interplay_from": 1}
        card = replace(ANY_CARD, settings=settings)
    else:
        problem = load_problem("staffing-9")
        card = card_for(problem, steps=2000)
    learner = MatchingQLearner(card, problem)
    untrained = learner.weights()
    learner.learn(ignore_log)

    resumed = MatchingQLearner(card, problem)
    resumed.restore(learner.state(), learner.steps)
    np.testing.assert_equal(resumed.state(), learner.state())
    update_counts = [name for name in resumed.state() if name.endswith("/step")]
    assert len(update_counts) == len(build_network(card).shapes)
    for name, array in resumed.weights().items():
        assert not np.array_equal(untrained[name], array), name


def too_big_problem():
    problem = load_problem("generated-20")
    workers = [replace(problem.workers[0], name=f"W{index}") for index in range(256)]
    tasks = [replace(problem.tasks[0], name=f"T{index}") for index in range(17)]
    return replace(problem, workers=workers, tasks=tasks)


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        ("--problem lifting-1 --information known", "", "realtime only"),
        ("--objective total", "", "name it with --problem"),
        ("--problem disrupted-1 --objective total", "", "'max' only"),
        ("--problem big.toml", "", "matching-q@any"),
        ("--problem lifting-1", "trace_decay = 1.5", "trace_decay must be"),
        ("", "sizes = [[4, 5, 8, 1]]", "sizes: 5 tasks need"),
        ("", "sizes = [4, 4]", "sizes must be like"),
        ("", "sizes = [[4, 4]]", "sizes: it must be a list"),
    ],
)
def test_what_it_cannot_train_on_is_refused_at_once(
    tmp_path, monkeypatch, arguments, settings, message
):
    monkeypatch.chdir(tmp_path)
    save_problem(too_big_problem(), "big.toml")
    (tmp_path / "settings.toml").write_text(settings)
    command = f"--agent matching-q --out run --settings settings.toml {arguments}"
    with pytest.raises(InputError, match=message):
        train.main(command.split())
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("agent", "problem_name"),
    [
        ("matching-q", "lifting-1"),
        ("matching-q", "disrupted-1"),
        ("matching-q", None),
        ("generalist", None),
    ],
)
def test_training_for_a_new_objective_is_refused(agent, problem_name):
    class New(objectives.WorstWorker):
        name = "new"

    problem = load_problem(problem_name) if problem_name else None
    request = TrainingRequest(problem, objective=New())
    with pytest.raises(InputError, match=r"serves the objective .* only; got 'new'$"):
        agent_named(agent).card(request)
