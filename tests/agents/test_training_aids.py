"""The training aids change rewards and entropy, and nothing that is saved."""

import copy
import pickle

import numpy as np
import pytest
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import CheckpointCallback

from agents.sb3.training_aids import FallingEntropy, ScaledReward, TerminalReward
from agents.vec_env import make_vec_env
from rotation_env import InputError

ACTIONS = np.tile(np.arange(4), (3, 1))


def rewards_of_two_days(envs):
    envs.seed(0)
    envs.reset()
    rewards = [envs.step(ACTIONS)[1] for _ in range(16)]
    return np.reshape(rewards, (2, 8, 3))  # days, hours, envs


def test_the_terminal_reward_is_the_days_return():
    shaped = rewards_of_two_days(make_vec_env(num_envs=3))
    deferred = rewards_of_two_days(TerminalReward(make_vec_env(num_envs=3)))
    assert not deferred[:, :-1].any()
    np.testing.assert_allclose(deferred[:, -1], shaped.sum(axis=1), rtol=1e-5)


def test_wrapped_envs_are_copied_and_pickled_with_their_wrappers():
    envs = TerminalReward(ScaledReward(make_vec_env(num_envs=3), 0.1))
    expected = rewards_of_two_days(envs)
    for twin in (copy.deepcopy(envs), pickle.loads(pickle.dumps(envs))):
        assert np.array_equal(rewards_of_two_days(twin), expected)


class Watched(PPO):
    """Notes the coefficient of each update, and is interrupted in the third."""

    def train(self):
        self.used = [*getattr(self, "used", []), float(self.ent_coef)]
        if len(self.used) == 3:
            raise KeyboardInterrupt
        super().train()


def test_the_bonus_falls_and_is_never_saved(tmp_path):
    envs = make_vec_env(num_envs=2)
    settings = {"n_steps": 4, "batch_size": 8, "n_epochs": 1, "ent_coef": 0.003}
    model = Watched("MlpPolicy", envs, **settings)
    with pytest.raises(KeyboardInterrupt):
        model.learn(40, [FallingEntropy(0.04, 32), CheckpointCallback(6, tmp_path)])
    model.save(tmp_path / "interrupted.zip")
    assert [PPO.load(file).ent_coef for file in tmp_path.iterdir()] == [0.003] * 3

    model.learn(16, FallingEntropy(0.04, 32), reset_num_timesteps=False)
    assert model.used == pytest.approx([0.033, 0.023, 0.013, 0.003, 0.003])
    assert model.ent_coef == 0.003


def test_an_aid_refuses_what_it_cannot_serve():
    envs = make_vec_env(num_envs=1, actions="index")
    with pytest.raises(InputError, match="on-policy"):
        DQN("MlpPolicy", envs, buffer_size=8).learn(8, FallingEntropy(0.1, 8))
    with pytest.raises(InputError, match="steps"):
        FallingEntropy(0.1, 0)
    with pytest.raises(InputError, match="scale"):
        ScaledReward(envs, float("nan"))
