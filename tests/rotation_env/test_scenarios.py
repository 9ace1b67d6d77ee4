"""The streams of days are pinned, uniform, independent and apart from training."""

import hashlib

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from rotation_env import (
    DAY_STREAMS,
    GENERATED_PROBLEMS,
    LIFTING_PROBLEMS,
    STAFFING_PROBLEMS,
    InputError,
    generate_problem,
    load_problem,
)
from rotation_env.days.streams import MAX_SCENARIO, day_id


@pytest.mark.parametrize(
    ("names", "digest"),
    [
        (LIFTING_PROBLEMS, "478744ac1c6ea3e1"),
        (STAFFING_PROBLEMS, "cc369f84dc802cba"),
        (GENERATED_PROBLEMS, "4ed622acb7df671d"),
    ],
)
def test_the_protocol_is_pinned(names, digest):
    """Changed days need a new env version: published scores would not compare."""
    text = "".join(
        problem.digest + problem.scenarios(100).digest
        for problem in map(load_problem, names)
    )
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == digest


def test_draws_follow_a_plain_splitmix(depot):
    def mix(z):
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    demands = depot.scenarios(8).demands
    ranges = depot.ranges()
    for day, hour, lift, demand in np.ndindex(demands.shape):
        counter = (hour * 2**16 + lift + 1) * 0x9E3779B97F4A7C15
        bits = mix((mix(day) + counter) % 2**64)
        share = ((bits >> 21 * demand) % 2**21 + 0.5) / 2**21
        low, high = ranges[hour, lift, demand]
        assert demands[day, hour, lift, demand] == low + (high - low) * share


def test_first_days_do_not_depend_on_the_count(depot):
    assert np.array_equal(depot.scenarios(300).jsi[:100], depot.scenarios(100).jsi)
    assert np.array_equal(depot.scenarios(2, first=7).jsi, depot.scenarios(9).jsi[7:])


def test_draws_are_uniform_and_independent(depot):
    low, high = np.moveaxis(depot.ranges()[:, :2], -1, 0)
    demands = depot.scenarios(4000).demands[:, :, :2]
    uniforms = ((demands - low) / (high - low)).reshape(4000, -1)
    assert stats.kstest(uniforms.ravel(), "uniform").pvalue > 0.001
    neighbouring_days = np.hstack([uniforms[1:], uniforms[:-1]])
    correlations = np.corrcoef(neighbouring_days.T)
    assert np.abs(correlations - np.eye(len(correlations))).max() < 0.075


def test_training_days_are_in_no_stream(depot):
    env = gym.make_vec("JobRotation-v1", 500, problem=depot)
    last_id = max(day_id(stream, MAX_SCENARIO) for stream in DAY_STREAMS)
    for seed in range(3):
        env.reset(seed=seed)
        assert env.simulator.day_ids.min() > last_id


def test_each_stream_has_its_own_days(depot):
    digests = {depot.scenarios(1, stream).digest for stream in DAY_STREAMS}
    assert len(digests) == len(DAY_STREAMS)


def test_a_generated_problem_depends_on_its_seed_alone():
    assert generate_problem(seed=3) == generate_problem(seed=3)
    assert generate_problem(seed=3) != generate_problem(seed=4)


def test_a_generated_problem_obeys_its_knobs():
    problem = generate_problem(
        5, 4, seed=3, load=1.2, variability=0.3, timing=0.5, task_mix=[1, 2, 3, 4]
    )
    assert problem.forecast().pace[-1] == pytest.approx(1.2, abs=0.01)
    loads = problem.forecast().mean.sum(axis=(0, 1))
    assert loads / loads[0] == pytest.approx([1, 2, 3, 4], rel=0.02)
    low, high = np.moveaxis(problem.ranges()[:, :, 0], -1, 0)
    variability = ((high - low) / (high + low)).mean(axis=1)
    assert variability == pytest.approx([0.45] * 4 + [0.15] * 4, abs=0.01)


@pytest.mark.parametrize(
    ("knob", "value"),
    [("load", -1), ("timing", [1, 1]), ("task_mix", float("nan")), ("seed", 2**63)],
)
def test_the_generator_refuses_a_bad_knob_by_name(knob, value):
    with pytest.raises(InputError, match=knob):
        generate_problem(**{knob: value})
