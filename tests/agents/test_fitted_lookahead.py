"""`fitted-lookahead` finds the true model, from what its envs show and nothing else."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from agents import fitted_lookahead
from eval import learn, load_trials
from eval.learning import scoring
from rotation_env import (
    InputError,
    JobRotationEnv,
    Lift,
    Problem,
    Task,
    Worker,
    generate_problem,
    load_problem,
)
from tests.helpers import Tiring, play, with_handover


class BareTrial:
    """Plays one problem and shows another. Its env has only `reset` and `step`."""

    seed = 0

    def __init__(self, played, shown, budget, objective="max"):
        self.objective = objective
        self.problem = shown
        self.budget = budget
        self.steps = 0
        self._env = JobRotationEnv(played)
        self._env.reset(seed=0)

    def make(self):
        return SimpleNamespace(reset=self._env.reset, step=self._step)

    def learn_model(self):
        pass

    def report(self, policy):
        self.policy = policy

    def _step(self, action):
        self.steps += 1
        *outcome, info = self._env.step(action)
        assert not info["repaired"]
        return *outcome, info


def decoy_of(problem):
    """Keep only the size, the skills and the kind of day."""
    absence = 0.5 if problem.disrupted else 0.0
    workers = [
        Worker(w.name, "female", 1, w.skill, absence=absence) for w in problem.workers
    ]
    lift = Lift("SR", (1, 2), 1, 20)
    tasks = [Task(t.name, (lift,) * len(t.lifts), t.skill) for t in problem.tasks]
    return Problem("decoy", tuple(workers), tuple(tasks), hours=problem.hours)


@pytest.mark.parametrize("name", ["generated-13", "disrupted-7"])
def test_it_plays_alike_if_the_trial_shows_it_false_ranges_and_workers(name):
    problem = load_problem(name)
    schedules = []
    for shown in (problem, decoy_of(problem)):
        trial = BareTrial(problem, shown, budget=400)
        fitted_lookahead.train(trial)
        assert trial.steps == 400
        days = play(trial.policy, problem, 3, "planning")
        schedules.append([day.schedule for day in days])
    assert np.array_equal(*schedules)


def test_it_aims_at_the_trials_objective():
    problem = load_problem("lifting-1")
    totals = {}
    for objective in ("max", "total"):
        trial = BareTrial(problem, decoy_of(problem), 400, objective)
        fitted_lookahead.train(trial)
        days = play(trial.policy, problem, 5, "planning")
        totals[objective] = np.mean([day.total_lost_days for day in days])
    assert totals["total"] < totals["max"] - 5


def model_of(problem, days):
    env = JobRotationEnv(problem)
    env.reset(seed=0)
    rng = np.random.default_rng(0)
    played = [fitted_lookahead.play_at_random(env, problem, rng) for _ in range(days)]
    seen = fitted_lookahead.Experience(*map(np.array, zip(*played, strict=True)))
    return fitted_lookahead.fit_model(problem, seen), played[0]


@pytest.mark.parametrize("name", ["generated-13", "disrupted-7", "disrupted-8"])
def test_its_model_is_near_the_true_one(name):
    problem = load_problem(name)
    model, day = model_of(problem, 600)
    forecast = problem.forecast()
    for fitted, true in [(model.mean, forecast.mean), (model.spread, forecast.spread)]:
        errors = (fitted / true - 1)[:, problem.qualified]
        assert np.sqrt(np.mean(errors**2)) < 0.04
    absence = [worker.absence for worker in problem.workers]
    assert model.absence == pytest.approx(absence, abs=0.02)
    assert model.layout.split(day.observations).jsi == pytest.approx(day.jsi, abs=1e-5)


def test_it_copes_with_demands_that_are_fixed_or_zero():
    crew = (Worker("a", "male", 99), Worker("b", "female", 1), Worker("c", "male", 50))
    weights = {"idle": 0, "fixed": 10, "light": (0, 5)}
    tasks = [Task(name, (Lift("FK", kg, 4, 20),)) for name, kg in weights.items()]
    problem = Problem("odd", crew, tuple(tasks), hours=2)
    model, _ = model_of(problem, 600)
    assert model.mean == pytest.approx(problem.forecast().mean, rel=0.1)


def test_it_refuses_what_its_model_cannot_hold():
    plain = load_problem("lifting-1")
    for problem in (replace(plain, rule=Tiring()), with_handover(plain, [0.1] * 4)):
        with pytest.raises(InputError, match="has a rule"):
            fitted_lookahead.train(BareTrial(problem, problem, 80))
    crowded = generate_problem(256, 2, seed=0)
    with pytest.raises(InputError, match="too many workers"):
        fitted_lookahead.check_learnable(crowded)


def test_the_command_ranks_it_as_a_learned_model(tmp_path, monkeypatch):
    monkeypatch.setattr(scoring, "VALIDATION_DAYS", 5)
    monkeypatch.setitem(scoring._DAYS_OF, "validation", 5)
    command = "--agents fitted-lookahead --problems lifting-9 --budget 400 --tune"
    arguments = [*command.split(), "--seeds", "1", "--jobs", "1", "--out", tmp_path]
    assert learn.main(list(map(str, arguments))) == 0
    trials = load_trials(tmp_path)
    (score,) = trials.scores.itertuples()
    assert (score.kind, score.mark, score.steps) == ("learned-model", "", 400)
    assert list(trials.curves.steps) == [8, 40, 400]
