"""Loads a Stable-Baselines3 `.zip`, or an RL Zoo run. **This unpickles, and so can run code.**

It is called for the prefix `sb3:` alone, which is the user's consent.
"""

import inspect
import pickle
from importlib import import_module
from pathlib import Path
from typing import Any

import torch
import yaml
from stable_baselines3.common.save_util import load_from_zip_file

from agents.stock.provenance import Normalise, Provenance, Stack
from rotation_env import InputError
from rotation_env.declarations import Wrap

_STATISTICS = ("vecnormalize.pkl", "vec_normalize.pkl")  # RL Zoo's name, and that of Stable-Baselines3's manual


class SavedModel:
    """The policy network of a saved model of any algorithm, and what is known of its observations."""

    def __init__(self, path: Path) -> None:
        archive, statistics, settings = files_of(path)
        try:
            data, weights, _ = load_from_zip_file(archive, device="cpu", custom_objects=_unused_parts())
            assert data is not None
            network = _network(data, weights["policy"])
            normaliser: Any = statistics and pickle.loads(statistics.read_bytes())
            zoo = {key: value for file in settings for key, value in _read_yaml(file).items() if value}
        except Exception as error:
            raise InputError(f"{archive} cannot be loaded: {type(error).__name__}: {error}") from None
        self.predict, self._last_obs = network.predict, data.get("_last_obs")
        self.observation_space, self.action_space = data["observation_space"], data["action_space"]

        # Only a model that was trained under VecNormalize keeps an original observation.
        normalised = normaliser and normaliser.norm_obs and (zoo or data.get("_last_original_obs") is not None)
        if zoo.get("normalize") and not normaliser:
            raise InputError(f"this run was normalised, and its {_STATISTICS[0]} is missing from {settings[0].parent}")
        if set(map(str, _listed(zoo.get("vec_env_wrapper")))) - {"stable_baselines3.common.vec_env.VecMonitor"}:
            raise InputError("this run has a `vec_env_wrapper`; load it in a factory of your own, with its env")
        steps: list[Normalise | Stack] = [Normalise(normaliser)] if normalised else []
        steps += [Stack(zoo["frame_stack"])] if zoo.get("frame_stack") else []
        level = zoo.get("env_kwargs", {}).get("information", "realtime") if zoo else None
        self.provenance = Provenance(tuple(steps), wrap=_wrap_of(zoo.get("env_wrapper")), information=level)


def files_of(path: Path) -> tuple[Path, Path | None, list[Path]]:
    """The model's file, that of its normalisation, and RL Zoo's settings. Nothing is opened."""
    archive = path if path.exists() else path.with_name(path.name + ".zip")
    configs = sorted((archive if archive.is_dir() else archive.parent).glob("*/config.yml"))
    zoo = next((config.parent for config in configs if config.with_name("args.yml").exists()), None)
    if archive.is_dir():
        found = [file for file in sorted(archive.glob("*.zip")) if not zoo or file.stem == zoo.name]
        found = found or sorted(archive.glob("best_model.zip"))
        if len(found) != 1:
            raise InputError(f"{path} must hold one .zip, or be an RL Zoo run's folder; name the model's own file")
        archive = found[0]
    if not archive.is_file():
        raise InputError(f"there is no file {path}")

    prefix, _, steps = archive.stem.removesuffix("_steps").rpartition("_")  # as CheckpointCallback names them
    names = [f"{prefix}_vecnormalize_{steps}_steps.pkl", *(f"{archive.stem}_{name}" for name in _STATISTICS)]
    places = [archive.with_name(name) for name in names] + [(zoo or archive.parent) / name for name in _STATISTICS]
    statistics = next((place for place in places if place.is_file()), None)
    return archive, statistics, [zoo / "config.yml", zoo / "args.yml"] if zoo else []


def _unused_parts() -> dict[str, Any]:
    """Schedules are pickled code, which often fails under another Python, and play needs none."""
    return dict.fromkeys(("learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule"))


def _network(data: dict[str, Any], weights: Any) -> Any:
    arguments, takes = dict(data.get("policy_kwargs") or {}), inspect.signature(data["policy_class"]).parameters
    if "lr_schedule" in takes or "args" in takes:
        arguments["lr_schedule"] = lambda _: 0.0
    if data.get("use_sde"):
        arguments["use_sde"] = True
    with torch.random.fork_rng(devices=[]):
        network = data["policy_class"](data["observation_space"], data["action_space"], **arguments)
    network.load_state_dict(weights)
    return network


def _read_yaml(path: Path) -> dict[str, Any]:
    return dict(yaml.load(path.read_text(encoding="utf-8"), Loader=yaml.UnsafeLoader))


def _listed(entry: Any) -> list[Any]:
    return entry if isinstance(entry, list) else [entry] if entry else []


def _wrap_of(entry: Any) -> Wrap | None:
    """From RL Zoo's `env_wrapper`: classes or their dotted names, each alone or with its arguments."""
    wrappers = []
    for each in _listed(entry):
        kind, arguments = next(iter(each.items())) if isinstance(each, dict) else (each, dict[str, Any]())
        if isinstance(kind, str):
            module, _, name = kind.rpartition(".")
            try:
                kind = getattr(import_module(module), name)
            except (ImportError, AttributeError) as error:
                raise InputError(f"the run's wrapper {module}.{name} cannot be imported: {error}") from None
        wrappers.append((kind, arguments))

    def wrap(env: Any) -> Any:
        for kind, arguments in wrappers:
            env = kind(env, **arguments)
        return env

    return wrap if wrappers else None
