"""Finds and loads a Stable-Baselines3 `.zip`, or a run of RL Baselines3 Zoo.

A user names a model's `.zip` (its *archive*), a folder that holds one, or the folder of
a Zoo run. `@FILE.pkl` or `@none` may follow, to say which statistics it needs.

**Loading unpickles, and so can run code,** as can a Zoo run's YAML. It is done for the
prefix `sb3:` alone, which is the user's consent.
"""

import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import torch
import yaml
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecCheckNan, VecMonitor

from agents.sb3.provenance import (
    Provenance,
    Stack,
    load_statistics,
    loading,
    provenance_in,
    reproduces_last_seen,
    short_path,
    with_statistics,
)
from agents.sb3.training_env import TrainingEnv
from rotation_env import InputError, load_problem
from rotation_env.engine.reward import DEFAULT_REWARD

# The Zoo uses the first name, and Stable-Baselines3's manual the second.
_STATISTICS_FILES = ("vecnormalize.pkl", "vec_normalize.pkl")
_ZOO_FILES = ("config.yml", "args.yml")

# EvalCallback and CheckpointCallback give their files these names.
_SNAPSHOT_NAME = re.compile(r"best_model|.*_\d+_steps")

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


class SavedModel:
    """The policy network of a saved model of any algorithm, with its provenance.

    Attributes:
        path: A path that names the same model and statistics from any folder.
        files: Those on which its play depends, the archive first.
        trained_on: The name of the problem in a Zoo run's settings, or None.
        seed: Its training seed, or None if it had none.
        settings: A text that the seeds of one agent share.
    """

    def __init__(self, path: Path) -> None:
        path, stated = _split_statistics(path)
        archive = _archive_at(path)
        with loading(archive):
            data, network = _read_archive(archive)
        self.predict = network.predict
        self.observation_space = data["observation_space"]
        self.action_space = data["action_space"]
        self.provenance = provenance_in(data)
        self.path = archive.resolve()
        self.files = [archive]

        zoo = _zoo_folder(archive.parent)
        if zoo:
            self.provenance = _with_zoo_settings(self.provenance, zoo)
            self.files += [zoo / name for name in _ZOO_FILES]

        if stated is None:
            self._find_statistics(archive, zoo, data.get("num_timesteps"))
        else:
            file = _stated_file(stated, archive)
            self.provenance = with_statistics(self, file).provenance
            self.path = Path(f"{self.path}@{file or 'none'}")
            self.files += [file] if file else []

        self.trained_on = self.provenance.env.problem
        self.seed = data.get("seed")
        main_settings = [data.get(name) for name in _MAIN_SETTINGS]
        self.settings = repr([type(network).__name__, *main_settings])

    def _find_statistics(self, archive: Path, zoo: Path | None, steps: Any) -> None:
        """Take the statistics in a file beside the model, if they are its own."""
        if steps and not self.provenance.doubt:
            return  # it was trained without any

        # CheckpointCallback saves in mid-step, when the statistics are one step ahead
        # of the model's last observations. So its file is known by its name.
        prefix = archive.stem.removesuffix(f"_{steps}_steps")
        of_checkpoint = archive.with_name(f"{prefix}_vecnormalize_{steps}_steps.pkl")
        files = [of_checkpoint] if prefix != archive.stem else []
        for name in _STATISTICS_FILES:
            files.append(archive.with_name(f"{archive.stem}_{name}"))
            files.append((zoo or archive.parent) / name)

        for file in filter(Path.is_file, files):
            source = short_path(file)
            doubt = f"nothing shows that {source} holds those that it was saved with"
            self.provenance = known = self.provenance._replace(doubt=doubt)
            with suppress(InputError):  # the file may have nothing to do with it
                statistics = load_statistics(file)
                if file == of_checkpoint or reproduces_last_seen(statistics, known):
                    space = self.observation_space
                    self.provenance = known.normalised_by(statistics, source, space)
                    self.files.append(file)
                    return


def saved_models(path: Path) -> list[Path]:
    """Return the path of each model at any depth below a folder, with any `@` ending.

    A path that names one model is returned as it is.
    """
    folder, stated = _split_statistics(path)
    models = _models_below(folder, visited=set()) if folder.is_dir() else []
    ending = "" if stated is None else f"@{stated}"
    return [Path(f"{model}{ending}") for model in models] or [path]


def _models_below(folder: Path, visited: set[Path]) -> list[Path]:
    """Search a folder, but not its hidden folders, nor those beside a model."""
    if folder.resolve() in visited:  # a link leads back to it
        return []
    visited.add(folder.resolve())

    archives = sorted(folder.glob("*.zip"))
    if len(archives) == 1 or (archives and _zoo_folder(folder)):
        return [folder]
    for archive in archives:
        if _SNAPSHOT_NAME.fullmatch(archive.stem):
            raise InputError(
                f"{folder} holds several .zip files, and {archive.name} is a snapshot "
                "of a run, which is no seed; name the model's own file"
            )
    inner = filter(Path.is_dir, sorted(folder.glob("[!.]*")))
    return archives or [path for each in inner for path in _models_below(each, visited)]


def _split_statistics(path: Path) -> tuple[Path, str | None]:
    """Return the model's path, and what follows an `@` that is no part of that path."""
    # Both paths may hold an `@` of their own. The longest that exists is the model's.
    pieces = str(path).split("@")
    for count in range(len(pieces), 0, -1):
        model = "@".join(pieces[:count])
        if Path(model).exists() or Path(f"{model}.zip").exists():
            return Path(model), "@".join(pieces[count:]) if pieces[count:] else None
    raise InputError(f"there is no file {path}")


def _archive_at(path: Path) -> Path:
    if not path.is_dir():
        return path if path.exists() else Path(f"{path}.zip")
    archives = sorted(path.glob("*.zip"))
    if zoo := _zoo_folder(path):
        # The Zoo names both the final model and the settings' folder after the env.
        final = [each for each in archives if each.stem == zoo.name]
        archives = final or sorted(path.glob("best_model.zip"))
    if len(archives) != 1:
        raise InputError(
            f"{path} must hold one .zip, or be an RL Zoo run's folder; "
            "name the model's own file"
        )
    return archives[0]


def _stated_file(stated: str, archive: Path) -> Path | None:
    """Return the file that the user named after the `@`, or None for `none`."""
    if stated.lower() == "none":
        return None
    given = Path(stated).expanduser()
    candidates = [given, archive.parent / given]
    found = sorted({file.resolve() for file in candidates if file.is_file()})
    if not found:
        raise InputError(
            f"there is no file {stated!r}, from the current folder or from the "
            "model's; after @ write a file of VecNormalize statistics, or none"
        )
    if len(found) > 1:
        raise InputError(
            f"{stated!r} could be {found[0]} or {found[1]}; write its whole path"
        )
    return found[0]


def _read_archive(archive: Path) -> tuple[dict[str, Any], Any]:
    """Return the model's attributes, and its network, as its algorithm builds that."""
    data, weights, _ = load_from_zip_file(
        archive, device="cpu", custom_objects=dict.fromkeys(_SCHEDULES)
    )
    assert data is not None
    policy_class = data["policy_class"]
    arguments = [data["observation_space"], data["action_space"]]
    # Every algorithm but ARS hands its policy a learning-rate schedule.
    if not any(ancestor.__name__ == "ARSPolicy" for ancestor in policy_class.__mro__):
        arguments.append(lambda _: 0.0)
    keywords = dict(data["policy_kwargs"])
    if data.get("use_sde"):
        keywords["use_sde"] = True

    # Drawing the first weights must not move the caller's random numbers.
    with torch.random.fork_rng(devices=[]):
        network = policy_class(*arguments, **keywords)
    network.load_state_dict(weights["policy"])
    return data, network


def _zoo_folder(run: Path) -> Path | None:
    """Return the folder with a Zoo run's settings, if `run` is such a run."""
    for config in sorted(run.glob("*/config.yml")):
        if config.with_name("args.yml").exists():
            return config.parent
    return None


def _with_zoo_settings(known: Provenance, folder: Path) -> Provenance:
    """Add what a Zoo run's settings say of its env, wrappers and frame stack."""
    settings: dict[str, Any] = {"env": folder.name}
    arguments: dict[str, Any] = {}
    for name in _ZOO_FILES:
        with loading(folder / name):
            read = yaml.load((folder / name).read_bytes(), Loader=yaml.UnsafeLoader)
            settings |= {key: value for key, value in read.items() if value}
            arguments |= read.get("env_kwargs") or {}
    with loading(folder):
        wrappers = _zoo_wrappers(settings.get("env_wrapper", []))
        vec_wrappers = _zoo_wrappers(settings.get("vec_env_wrapper", []))
    for wrapper in vec_wrappers:
        if wrapper.func not in (VecMonitor, VecCheckNan):
            raise InputError(
                f"this run has the `vec_env_wrapper` {wrapper.func.__name__}; "
                "load it with its env, in your own factory"
            )

    # The id may have its module in front. A folder's name joins them with a dash.
    env_name = re.sub(r"^rotation_env[:-]|-v\d+$", "", str(settings["env"]))
    is_v0 = str(settings["env"]).endswith("-v0")
    env = TrainingEnv(
        information=arguments.get("information", "realtime"),
        actions=arguments.get("actions"),
        forecast=arguments.get("forecast"),
        reward=arguments.get("reward", "projected" if is_v0 else DEFAULT_REWARD),
    )
    if env_name == "JobRotation":
        with suppress(InputError):  # the problem's file is not where it was
            problem = load_problem(arguments.get("problem", "lifting-1"))
            env = env._replace(problem=problem.name)

    missing = f"this run was normalised, and its {_STATISTICS_FILES[0]} is missing"
    return known._replace(
        env=env,
        env_is_certain=env_name in ("JobRotation", "RandomJobRotation"),
        wrap=partial(_wrap_in, wrappers) if wrappers else None,
        stages=(Stack(settings["frame_stack"]),) if "frame_stack" in settings else (),
        doubt=missing if "normalize" in settings else "",
    )


def _zoo_wrappers(setting: Any) -> list[partial[Any]]:
    """Read an entry or a list. Each is a class or its name, or maps it to options."""
    wrappers = []
    for entry in setting if isinstance(setting, list) else [setting]:
        options_of = entry if isinstance(entry, dict) else {entry: {}}
        ((kind, options),) = options_of.items()
        wrapper_class = resolve_name(kind) if isinstance(kind, str) else kind
        wrappers.append(partial(wrapper_class, **options))
    return wrappers


def _wrap_in(wrappers: list[partial[Any]], env: Any) -> Any:
    for wrapper in wrappers:
        env = wrapper(env)
    return env
