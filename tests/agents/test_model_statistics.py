"""A model is scored with the `VecNormalize` statistics of its training, or refused."""

import shutil
from collections import OrderedDict
from pathlib import Path

import pytest
import yaml
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import VecNormalize

from agents.sb3 import with_statistics
from agents.sb3.adapter import ModelPolicy
from agents.sb3.load_zip import SavedModel
from agents.vec_env import make_vec_env
from rotation_env import InputError
from tests.agents.sb3_models import (
    LIFTING,
    STEPS,
    plain_envs,
    plain_loop,
    scored,
    trained,
    two_frames,
)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Return a normalised model that is saved in run/, beside its statistics."""
    monkeypatch.chdir(tmp_path)
    Path("run").mkdir()
    model = trained(
        PPO,
        VecNormalize(plain_envs()),
        callback=CheckpointCallback(4, "logs", save_vecnormalize=True),
    )
    model.save("run/model.zip")
    model.get_env().save("run/vecnormalize.pkl")
    return model


@pytest.mark.slow
def test_statistics_of_a_later_moment_are_used_only_when_asked_for(run):
    run.learn(STEPS, reset_num_timesteps=False)
    run.get_env().save("run/vecnormalize.pkl")
    refusal = r"nothing shows that run/vecnormalize\.pkl.*PATH@FILE\.pkl"
    with pytest.raises(InputError, match=refusal):
        scored(SavedModel(Path("run")))

    # Its learning rate is zero, so it still has the saved weights.
    expected = plain_loop(run)
    for path in ("run@vecnormalize.pkl", "run/model@run/vecnormalize.pkl"):
        assert scored(SavedModel(Path(path).resolve())) == expected
        _, statistics_file = SavedModel(Path(path)).files
        assert statistics_file == Path("run/vecnormalize.pkl").resolve()
    for statistics in ("run/vecnormalize.pkl", run.get_env()):
        stated = with_statistics(PPO.load("run/model.zip"), statistics)
        assert scored(stated) == expected

    without_statistics = scored(SavedModel(Path("run@none")))
    assert without_statistics == scored(with_statistics(run, None)) != expected
    assert scored(run) == expected


def test_a_checkpoints_statistics_are_known_by_its_prefix_and_its_step(run):
    checkpoint = Path("logs/rl_model_12_steps.zip")
    assert scored(SavedModel(checkpoint)) == plain_loop(run)

    # The statistics of step 8 are not those of step 12, whatever the model is called.
    shutil.copy(checkpoint, "logs/rl_model_8_steps.zip")
    shutil.copy(checkpoint, "logs/other_12_steps.zip")
    for name in ("rl_model_8_steps", "other_12_steps"):
        with pytest.raises(InputError, match=r"PATH@FILE\.pkl"):
            scored(SavedModel(Path("logs", name)))


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_a_plain_model_ignores_the_statistics_that_an_earlier_run_left(run, algorithm):
    model = trained(algorithm, plain_envs(), callback=CheckpointCallback(4, "logs"))
    model.save("run/model.zip")
    for path in ("run", "logs/rl_model_12_steps.zip"):
        assert scored(SavedModel(Path(path))) == plain_loop(model)


def test_of_several_files_beside_a_model_its_own_is_used(run):
    Path("run/vecnormalize.pkl").rename("run/vec_normalize.pkl")
    Path("run/model_vecnormalize.pkl").write_text("not a pickle")
    shutil.copy("logs/rl_model_vecnormalize_4_steps.pkl", "run/vecnormalize.pkl")
    assert scored(SavedModel(Path("run"))) == plain_loop(run)


def test_statistics_that_come_with_a_new_env_need_evidence_or_the_users_word(run):
    def loaded(file, **options):
        envs = VecNormalize.load(file, plain_envs())
        return PPO.load("run/model.zip", env=envs, **options)

    earlier = "logs/rl_model_vecnormalize_8_steps.pkl"
    model = loaded("run/vecnormalize.pkl")
    for doubtful in (model, loaded(earlier), loaded(earlier, force_reset=False)):
        with pytest.raises(InputError, match="with_statistics"):
            scored(doubtful)
    expected = plain_loop(run)
    assert scored(with_statistics(model, model.get_vec_normalize_env())) == expected
    assert scored(loaded("run/vecnormalize.pkl", force_reset=False)) == expected

    run.set_env(plain_envs(), force_reset=False)
    with pytest.raises(InputError, match="with_statistics"):
        scored(run)


def test_a_bare_network_is_scored_as_its_model_or_refused_without_it(run):
    run.policy.save("network.pt")
    alone = run.policy.load("network.pt")
    with pytest.raises(InputError, match="with_statistics"):
        scored(alone)
    stated = with_statistics(run, None)  # it holds the network too
    assert scored(run.policy) == plain_loop(run) != scored(stated)
    assert scored(with_statistics(alone, run.get_env())) == plain_loop(run)


def test_statistics_that_cannot_be_meant_are_refused(run):
    Path("vecnormalize.pkl").write_text("not a pickle")
    for path, message in {
        "run@absent.pkl": "there is no file 'absent.pkl'",
        "run@vecnormalize.pkl": "write its whole path",
        "run@model.zip": "cannot be loaded",
    }.items():
        with pytest.raises(InputError, match=message):
            SavedModel(Path(path))
    of_a_larger_crew = VecNormalize(make_vec_env(num_envs=1, problem="lifting-9"))
    with pytest.raises(InputError, match="another shape"):
        scored(with_statistics(run, of_a_larger_crew))
    with pytest.raises(InputError, match="must be a VecNormalize"):
        with_statistics(run, 3)


def test_a_model_without_its_private_traces_is_refused_and_not_guessed_at(run):
    model = PPO.load("run/model.zip", env=plain_envs())
    del model._last_obs, model._last_original_obs
    with pytest.raises(InputError, match="with_statistics"):
        scored(model)


def test_a_policy_states_its_preprocessing_and_what_is_known_of_its_training(run):
    def stated(model):
        policy = ModelPolicy(model, LIFTING)
        return policy.preprocessing, policy.trained_on, bool(policy.assumed)

    normalised = "VecNormalize (statistics from run/vecnormalize.pkl)"
    assert stated(SavedModel(Path("run"))) == (normalised, None, True)
    model = trained(
        PPO, two_frames(make_vec_env(num_envs=1, masked=True, problem="lifting-2"))
    )
    assert stated(model) == ("OneChoiceAtATime, VecFrameStack(2)", "lifting-2", False)
    model = trained(PPO, plain_envs())
    assert stated(model) == ("none", "lifting-1", False)
    assert stated(model.policy) == stated(model)
    model.set_env(plain_envs())
    assert stated(model) == ("none", None, True)

    inner = Path("run/JobRotation-v1")
    inner.mkdir()
    Path("run/model.zip").rename("run/JobRotation-v1.zip")
    Path("run/vecnormalize.pkl").rename(inner / "vecnormalize.pkl")
    (inner / "config.yml").write_text(yaml.dump(OrderedDict(normalize=True)))
    arguments = OrderedDict(env="JobRotation-v1", env_kwargs={"problem": "lifting-3"})
    (inner / "args.yml").write_text(yaml.dump(arguments))
    assert stated(SavedModel(Path("run")))[1:] == ("lifting-3", False)
