"""Under a rule, a method that ignores it plays as ever, and claims nothing."""

from dataclasses import replace

import numpy as np
import pytest

from baselines import make_policy, realtime_bound, record_of
from baselines.mip import KnownDay
from baselines.mip.staffing import plan_staffing
from baselines.registry import REGISTRY
from rotation_env import (
    InputError,
    JobRotationEnv,
    generate_problem,
    load_problem,
    play_day,
)
from tests.helpers import Tiring, with_handover

PLAIN = generate_problem(2, 2, hours=2, seed=0)
RULED = [replace(PLAIN, rule=Tiring()), with_handover(PLAIN, [0.5, 0.5])]
IGNORING = [name for name, each in REGISTRY.items() if not each.knows_rules]


def first_day(name, problem):
    policy = make_policy(name, problem)
    return play_day(JobRotationEnv(problem, information=policy.information), policy, 0)


@pytest.mark.parametrize("name", [name for name in IGNORING if name != "optimal"])
def test_it_plays_its_usual_schedule_and_proves_nothing(name):
    usual = first_day(name, PLAIN)
    for problem in RULED:
        day = first_day(name, problem)
        # With two hours, the rule has changed nothing that a decision could see.
        assert np.array_equal(day.schedule, usual.schedule)
        assert day.proof is None


@pytest.mark.parametrize("problem", RULED)
@pytest.mark.parametrize(
    "claim",
    [
        lambda problem: make_policy("optimal", problem),
        realtime_bound,
        lambda problem: KnownDay.of(problem, problem.forecast().mean),
        lambda problem: plan_staffing(problem, problem.forecast().mean, 1),
    ],
)
def test_what_needs_loads_that_add_up_refuses_it(claim, problem):
    with pytest.raises(InputError, match="has a rule"):
        claim(problem)


def test_a_bundled_problem_with_a_rule_has_no_record():
    bundled = load_problem("lifting-1")
    assert record_of(replace(bundled, rule=Tiring())) is None
    assert record_of(with_handover(bundled, [0.1] * 4)) is None
