"""An objective that the measures have no formula for gets none of them."""

import numpy as np
import pytest

from baselines import make_policy
from eval.statistics.adjusted_scores import has_regret, measure_days, why_no_regret
from eval.statistics.approximate_value import ClosedFormValue
from eval.statistics.known_bounds import known_optimum
from rotation_env import InputError, load_problem
from rotation_env.ergonomics import objectives
from tests.helpers import play


class TwoWorst(objectives.Objective):
    name = "two-worst"
    description = "the mean lost days of the two worst workers"

    def combine(self, worker_lost_days):
        return np.sort(worker_lost_days, axis=-1)[..., -2:].mean(axis=-1)


@pytest.mark.parametrize("name", ["lifting-1", "lifting-9", "disrupted-3"])
def test_a_third_objective_has_no_luck_free_score_and_no_regret(name):
    problem = load_problem(name)
    days = play(make_policy("fixed", problem), problem, 3)
    measures = measure_days(problem, "fresh", 0, days, "realtime", TwoWorst())
    assert measures == (None, None, False)


def test_the_lack_of_regret_is_put_down_to_the_objective():
    problem = load_problem("lifting-1")
    assert has_regret(problem, "max")
    assert has_regret(problem, "total")
    assert not has_regret(problem, TwoWorst())
    assert "'two-worst'" in why_no_regret(problem, TwoWorst())


def test_the_closed_form_value_refuses_a_third_objective():
    with pytest.raises(InputError, match="'max' or 'total' only; got 'two-worst'"):
        ClosedFormValue(load_problem("lifting-9"), TwoWorst())


@pytest.mark.parametrize("objective", ["total", TwoWorst()])
def test_bounds_are_known_only_for_the_worst_worker(objective):
    problem = load_problem("lifting-9")
    assert known_optimum(problem, 100, "max")["bound"] > 0
    assert known_optimum(problem, 100, objective) is None
