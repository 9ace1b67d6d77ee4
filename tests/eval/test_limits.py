"""A policy that cannot serve a size sits out at once, and the others play."""

import pytest

from eval import Comparison
from eval.policies.resolve import resolve
from rotation_env import InputError, generate_problem


@pytest.mark.parametrize(
    ("policy", "workers", "hours", "limit"),
    [
        ("lookahead", 64, 64, "4,096"),
        ("hindsight", 64, 64, "4,096"),
        ("generalist", 64, 64, "4,096"),
        ("generalist@unlearned", 64, 64, "4,096"),
        ("mip", 32, 64, "65,536"),
    ],
)
@pytest.mark.slow
def test_a_policy_serves_up_to_its_stated_limit(policy, workers, hours, limit):
    (spec,) = resolve([policy])
    spec.check_plays(generate_problem(workers, workers, hours=hours, seed=0))
    with pytest.raises(InputError, match=f"serves up to {limit} hours × workers"):
        spec.check_plays(generate_problem(workers, workers, hours=hours + 1, seed=0))


@pytest.mark.slow
def test_those_that_cannot_serve_a_size_sit_out_with_a_note(tmp_path):
    problem = generate_problem(64, 64, hours=65, seed=0)
    sitting_out = ["optimal", "lookahead", "hindsight", "mip", "generalist"]
    comparison = Comparison([problem], ["cyclic", *sitting_out], scenarios=1)
    results = comparison.run(tmp_path, report=False)
    assert list(results.series(problem.name)) == ["cyclic"]
    assert results.failures == []
    assert [note.partition(" sits out")[0] for note in results.notes] == sitting_out
