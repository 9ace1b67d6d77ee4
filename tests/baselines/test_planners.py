"""The planners rank as they should, and cope with extreme problems."""

import numpy as np
import pytest

from baselines import make_policy
from baselines.planners.lookahead import Lookahead, Model
from rotation_env import (
    InputError,
    Lift,
    ObservationLayout,
    Problem,
    Task,
    Worker,
    load_problem,
)
from tests.helpers import all_days, play, worst_days

pytestmark = pytest.mark.slow


def scores_of(name, problem, days):
    return worst_days(make_policy(name, problem), problem, days)


def test_better_policies_and_more_knowledge_lose_fewer_days():
    ladder = ["robust", "recourse", "optimal", "lookahead@hour-ahead", "hindsight"]
    scores = np.array([scores_of(name, "lifting-3", 150) for name in ladder])
    assert (np.diff(scores.mean(axis=1)) < 0).all()
    assert (scores[-1] <= scores.min(axis=0) + 1e-3).all()


def test_lookahead_beats_recourse_at_8_by_8():
    lookahead = scores_of("lookahead", "lifting-9", 50)
    recourse = scores_of("recourse", "lifting-9", 50)
    assert lookahead.mean() < recourse.mean() - 2.5


@pytest.mark.parametrize("name", ["static", "optimal", "lookahead", "hindsight"])
@pytest.mark.parametrize("weights", [(0, 0), (0.001, 1000)])
def test_planners_cope_with_extreme_loads(name, weights):
    crew = (Worker("a", "male", 99), Worker("b", "female", 1))
    tasks = tuple(
        Task(str(number), (Lift("FK", (weight / 2, weight), 4, 20),))
        for number, weight in enumerate(weights)
    )
    problem = Problem("extreme", crew, tasks, hours=3)
    totals, _ = all_days(problem.scenarios(1, "fresh").jsi[0], problem.qualified)
    (day,) = play(make_policy(name, problem), problem, 1)
    assert day.jsi.max() == pytest.approx(totals.max(axis=1).min())


def true_model(problem):
    forecast = problem.forecast()
    absence = np.array([worker.absence for worker in problem.workers])
    return Model(ObservationLayout.of(problem), forecast.mean, forecast.spread, absence)


@pytest.mark.parametrize("name", ["lifting-1", "disrupted-7"])
def test_lookahead_that_is_given_the_true_model_plays_as_without_one(name):
    problem = load_problem(name)
    given = play(Lookahead(problem, model=true_model(problem)), problem, 3, "planning")
    own = play(Lookahead(problem), problem, 3, "planning")
    for with_model, without in zip(given, own, strict=True):
        assert (with_model.schedule == without.schedule).all()


@pytest.mark.parametrize(
    ("part", "wrong"),
    [
        ("mean", np.ones((8, 4, 3))),
        ("spread", np.full((8, 4, 4), np.nan)),
        ("absence", np.full(4, 2.0)),
    ],
)
def test_lookahead_refuses_a_faulty_model(part, wrong):
    problem = load_problem("lifting-1")
    with pytest.raises(InputError, match=part):
        Lookahead(problem, model=true_model(problem)._replace(**{part: wrong}))
