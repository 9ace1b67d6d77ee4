"""One seed gives one run, and a report leaves it alone."""

import copy
import random
import threading

import gymnasium as gym
import numpy as np
import pytest
import torch

from eval import Trial, ValidationRun
from rotation_env import OneChoiceAtATime
from tests.eval.tiny_trials import PROBLEM
from tests.helpers import python


def test_a_seed_gives_the_same_days_again_and_no_other_seed_shares_them():
    def first_hours(trial_seed, **reset):
        run = ValidationRun(PROBLEM, trial_seed)
        shown = []
        for envs in (run.make_vec(4), run.make_vec(4)):
            envs.reset(**reset)
            observations, *_ = envs.step(np.tile([0, 1, 2], (4, 1)))
            shown += [row.tobytes() for row in observations]
        return shown

    assert first_hours(0) == first_hours(0)
    assert len({*first_hours(0), *first_hours(1)}) == 16
    for seed in (5, [0, 1, 2, 3]):
        assert not set(first_hours(0, seed=seed)) & set(first_hours(1, seed=seed))


def draws_of(run):
    """Return a draw from everything that the run should have seeded."""
    envs = run.make_vec(2)
    spaces = [envs.action_space, envs.single_action_space]
    spaces += [run.make_sb3(2, masked=masked).action_space for masked in (False, True)]
    spaces.append(OneChoiceAtATime(run.make()).action_space)
    samples = [
        [np.array(space.sample()).tolist() for _ in range(9)] for space in spaces
    ]
    return [random.random(), np.random.rand(), torch.rand(1).item(), *samples]


def test_one_seed_gives_one_run_in_a_trial_and_in_a_validation_run():
    bare = draws_of(ValidationRun(PROBLEM, seed=3))
    for run in (ValidationRun(PROBLEM, 3), Trial("mine", PROBLEM, 3, out=None)):
        np.random.rand()
        with pytest.raises(KeyboardInterrupt), run:
            assert draws_of(run) == bare
            raise KeyboardInterrupt
    other = draws_of(ValidationRun(PROBLEM, seed=4))
    assert all(ours != theirs for ours, theirs in zip(bare, other, strict=True))


def test_a_search_that_draws_settings_between_runs_gets_new_ones():
    rates = set()
    for _ in range(3):
        rates.add(np.random.rand())
        with ValidationRun(PROBLEM):
            pass
    assert len(rates) == 3


@pytest.mark.slow
def test_torch_is_seeded_however_late_it_is_imported(tmp_path):
    code = """
import sys
from eval import ValidationRun
with ValidationRun("lifting-1", seed=5):
    assert "torch" not in sys.modules
    import torch
    print(torch.rand(1).item())
"""
    done = python("-c", code, cwd=tmp_path)
    expected = torch.rand(1, generator=torch.Generator().manual_seed(5)).item()
    assert done.stdout.split() == [str(expected)], done.stderr


def test_copies_of_a_fresh_env_play_days_of_their_own():
    def first_hours():
        template = ValidationRun(PROBLEM).make()
        envs = gym.vector.SyncVectorEnv([lambda: copy.deepcopy(template)] * 4)
        envs.reset()
        observations, *_ = envs.step(np.tile([0, 1, 2], (4, 1)))
        return [row.tobytes() for row in observations]

    assert first_hours() == first_hours()
    assert len(set(first_hours())) == 4


def test_scoring_leaves_the_learners_random_numbers_alone():
    def noisy(observations):
        torch.rand(1)
        random.random()
        return np.random.randint(5, size=(len(observations), 3))

    drawn = []
    for report in (False, True):
        run = ValidationRun(PROBLEM)
        for seed in (random.seed, np.random.seed, torch.manual_seed):
            seed(7)
        if report:
            run.report(noisy, batched=True)
        drawn.append((random.random(), np.random.rand(), torch.rand(1).item()))
    assert drawn[0] == drawn[1]


class WithState:
    batched = True

    def __init__(self):
        self.rng = np.random.default_rng(0)
        self.hour = 1

    def reset(self, seed):
        self.hour = 0

    def __call__(self, observations):
        self.hour += 1
        return self.rng.integers(5, size=(len(observations), 3))


@pytest.mark.parametrize("uncopyable", [None, threading.Lock()])
def test_a_report_plays_a_copy_of_a_policy_object(uncopyable):
    policy = WithState()
    policy.lock = uncopyable
    ValidationRun(PROBLEM).report(policy)
    ValidationRun(PROBLEM).report(policy.__call__, batched=True)
    assert policy.hour == 1
    assert policy.rng.random() == np.random.default_rng(0).random()
