"""What the registry says of each baseline is true of the policy that it builds."""

import pytest

from baselines import BASELINES, make_policy
from baselines.registry import REGISTRY, check_serves
from rotation_env import (
    InputError,
    JobRotationEnv,
    ObservationLayout,
    Problem,
    generate_problem,
    play_day,
)
from rotation_env.ergonomics import objectives
from tests.helpers import python


def test_summaries_are_short_and_start_in_lower_case():
    assert tuple(REGISTRY) == BASELINES
    for name, baseline in REGISTRY.items():
        assert baseline.name == name
        assert 0 < len(baseline.summary) <= 40, name
        assert baseline.summary[0].islower(), name


@pytest.mark.slow
@pytest.mark.parametrize("name", BASELINES)
def test_a_policy_knows_and_reads_what_its_entry_says(name, monkeypatch):
    baseline = REGISTRY[name]
    # A problem of its own, so that no cache has answers for it.
    problem = generate_problem(2, 2, hours=2, seed=7000 + BASELINES.index(name))
    env = JobRotationEnv(problem, information=baseline.information)
    # The layout of the observations holds a forecast, which every policy needs to
    # read them. That use does not count.
    monkeypatch.setattr(ObservationLayout, "of", lambda *_: env.layout)

    reads = []

    def record_calls(method):
        original = getattr(Problem, method)

        def recording(*arguments, **options):
            reads.append(method)
            return original(*arguments, **options)

        monkeypatch.setattr(Problem, method, recording)

    record_calls("forecast")
    record_calls("scenarios")
    policy = make_policy(name, problem)
    assert policy.information == baseline.information
    play_day(env, policy, 0)
    assert bool(reads) == baseline.needs_model


@pytest.mark.slow
def test_a_policy_sits_out_a_large_problem_only_if_it_states_a_limit():
    large = generate_problem(64, 64, hours=65, seed=0)
    for name, baseline in REGISTRY.items():
        if baseline.limit:
            with pytest.raises(InputError, match="serves up to"):
                check_serves(name, large)
        else:
            check_serves(name, large)


PLANNERS_FOR_THE_WORST_WORKER = {
    "static",
    "hindsight",
    "mip-rolling",
}


@pytest.mark.parametrize("name", BASELINES)
def test_our_planners_for_the_worst_worker_refuse_the_total(name):
    problem = generate_problem(2, 2, hours=2, seed=0)
    if name not in PLANNERS_FOR_THE_WORST_WORKER:
        check_serves(name, problem, "total")
        return
    with pytest.raises(InputError, match="worst worker"):
        check_serves(name, problem, "total")
    with pytest.raises(InputError, match=f"{name}.*worst worker"):
        make_policy(name, problem, objective="total")


def test_optimal_sits_out_a_new_objective_too():
    class TwoWorst(objectives.WorstWorker):
        """It may combine lost days in any way, for all that a planner knows."""

    problem = generate_problem(2, 2, hours=2, seed=0)

    for name in set(BASELINES) - {"optimal", *PLANNERS_FOR_THE_WORST_WORKER}:
        check_serves(name, problem, TwoWorst())
    refusal = "backward induction serves the objective 'max' or 'total' only"
    with pytest.raises(InputError, match=refusal):
        check_serves("optimal", problem, TwoWorst())
    with pytest.raises(InputError, match=refusal):
        make_policy("optimal", problem, objective=TwoWorst())


@pytest.mark.slow
def test_importing_the_registry_needs_no_pulp_and_compiles_nothing(tmp_path):
    program = """
import sys
sys.modules["pulp"] = sys.modules["highspy"] = None
from numba.core.event import install_recorder
with install_recorder("numba:compile") as compilations:
    import baselines.registry
assert not compilations.buffer
"""
    done = python("-c", program, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
