"""Loads a Stable-Baselines3 `.zip`, or an RL Zoo run.

**This unpickles, and so can run code.** It is called for the prefix `sb3:` alone, which
is the user's consent. `model_files.py` finds the files, and `adapter.py` plays the
`SavedModel` that is made here.
"""

import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.save_util import load_from_zip_file

from agents.sb3.model_files import (
    ZOO_STATISTICS_FILE,
    files_of,
    loading,
    short_path,
    split_statistics,
    statistics_of_snapshot,
)
from agents.sb3.normalisation import load_statistics, stating_statistics
from agents.sb3.pipeline import Normalise
from agents.sb3.preprocessing import Provenance
from agents.sb3.training_traces import (
    observations_counted,
    reproduces_last_seen,
    traces_in,
)
from agents.sb3.zoo import ZooRun
from rotation_env import InputError

# Models that agree in these, and in their policy class, can be seeds of one agent.
_MAIN_SETTINGS = (
    "gamma",
    "n_steps",
    "batch_size",
    "n_epochs",
    "gae_lambda",
    "ent_coef",
    "tau",
    "_total_timesteps",
)

# These are pickled code, which often fails under another Python. Play needs none.
_SCHEDULES = (
    "learning_rate",
    "lr_schedule",
    "clip_range",
    "clip_range_vf",
    "exploration_schedule",
)

# A snapshot's statistics are written after it, but may have been copied before it.
_SECONDS_TO_COPY = 60


class SavedModel:
    """The policy network of a saved model of any algorithm, with its provenance.

    Args:
        path: The model's file, its folder, or an RL Zoo run's folder. `PATH@FILE.pkl`
            says which `VecNormalize` statistics to use, and `PATH@none` to use none.
            Otherwise a file beside the model is used, if it can be shown to be this
            model's.

    Attributes:
        provenance: What is known of the observations that it was trained on.
        trained_on: The name of the problem in an RL Zoo run's settings, or None.
        seed: Its training seed, or None if it had none.
        settings: A text that models share if they have the same policy class and the
            same main settings.
        code: The classes and functions that its files name, a library's and the user's
            alike: the policy's class, those among its arguments, and an RL Zoo run's
            wrappers.
    """

    def __init__(self, path: Path) -> None:
        archive, statistics_file, zoo_files = files_of(path)
        with loading(archive):
            data, network = _read_archive(archive)
        self.predict = network.predict
        self.observation_space = data["observation_space"]
        self.action_space = data["action_space"]

        zoo = ZooRun(zoo_files) if zoo_files else None
        seen = zoo.provenance() if zoo else Provenance()
        # A file counts its model's steps, unless `save` was told to leave them out.
        seen = seen._replace(traces=traces_in({"num_timesteps": 1} | data))

        _, stated = split_statistics(path)
        if stated is not None:
            seen = stating_statistics(seen, statistics_file, self.observation_space)
        elif statistics_file is not None:
            seen = _with_proven_statistics(seen, statistics_file, archive)
        elif zoo and zoo.normalised:
            raise InputError(
                f"this run was normalised, and its {ZOO_STATISTICS_FILE} is missing "
                f"from {zoo_files[0].parent}"
            )
        self.provenance = seen
        self.trained_on = seen.env.problem
        self.seed = data.get("seed")

        policy_class = data["policy_class"]
        main_settings = [data.get(name) for name in _MAIN_SETTINGS]
        self.settings = repr([policy_class.__name__, *main_settings])

        wrappers = zoo.wrappers if zoo else []
        self.code = tuple(_code_in([policy_class, data.get("policy_kwargs"), wrappers]))


def _read_archive(archive: Path) -> tuple[dict[str, Any], Any]:
    """Return the model's saved attributes, and its policy network."""
    data, weights, _ = load_from_zip_file(
        archive, device="cpu", custom_objects=dict.fromkeys(_SCHEDULES)
    )
    assert data is not None
    network = _new_network(data)
    network.load_state_dict(weights["policy"])
    return data, network


def _new_network(data: dict[str, Any]) -> Any:
    """Build the policy network as its algorithm would, with untrained weights."""
    policy_class = data["policy_class"]
    arguments = [data["observation_space"], data["action_space"]]
    # Every algorithm but ARS hands its policy a learning-rate schedule.
    if not any(ancestor.__name__ == "ARSPolicy" for ancestor in policy_class.__mro__):
        arguments.append(lambda _: 0.0)

    keywords = dict(data.get("policy_kwargs") or {})
    if data.get("use_sde"):
        keywords["use_sde"] = True

    # Drawing the first weights must not move the caller's random numbers.
    with torch.random.fork_rng(devices=[]):
        return policy_class(*arguments, **keywords)


def _with_proven_statistics(seen: Provenance, file: Path, archive: Path) -> Provenance:
    """Add the statistics in `file` if they are this model's, or else note the file."""
    assert seen.traces is not None
    try:
        statistics = load_statistics(file)
    except InputError:
        # The file may have nothing to do with this model.
        return seen._replace(unproven=file)

    proven = reproduces_last_seen(statistics, seen.traces)
    if not proven and file == statistics_of_snapshot(archive):
        # CheckpointCallback saves in mid-step, when the statistics are one step ahead
        # of the model's traces. So other evidence must do.
        saw_all_training = observations_counted(statistics) >= seen.traces.steps
        is_left_over = file.stat().st_mtime < archive.stat().st_mtime - _SECONDS_TO_COPY
        proven = saw_all_training and not is_left_over

    if not proven:
        return seen._replace(unproven=file)
    if not statistics.norm_obs:
        return seen._replace(steps_known=True)
    return seen._replace(steps=(Normalise(statistics, short_path(file)), *seen.steps))


def _code_in(value: Any) -> Iterator[Any]:
    """Yield the classes and functions in a value, which may nest lists and dicts."""
    if isinstance(value, dict):
        yield from _code_in(list(value.values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _code_in(item)
    elif inspect.isclass(value) or inspect.isfunction(value):
        yield value
    elif type(value).__module__ != "builtins":
        yield type(value)
