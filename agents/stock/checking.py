"""Checks the settings that go to Stable-Baselines3, whose own errors come late and name no key."""

import inspect
import math
from numbers import Real
from typing import Any

from rotation_env.support.errors import InputError, check_choice, check_number, check_whole, shown

_OURS = ("self", "policy", "env", "seed", "device", "policy_kwargs", "observation_space", "action_space", "lr_schedule")
_SHARES = ("gamma", "gae_lambda", "tau", "exploration_fraction", "exploration_initial_eps", "exploration_final_eps")
_LEAST_COUNTS = {"learning_starts": 0, "verbose": 0, "gradient_steps": -1, "sde_sample_freq": -1}


def check_settings(table: str, settings: dict[str, Any], target: type) -> None:
    """Refuse a key that `target` does not take, or a value that is unlike its default."""
    parameters = {name: each for name, each in inspect.signature(target).parameters.items() if name[0] != "_"}
    for key, value in settings.items():
        check_choice(f"a key of `{table}`", key, [name for name in parameters if name not in _OURS])
        name, default = f"{table}.{key}", parameters[key].default
        if key == "net_arch":
            _check_layers(name, value)
        elif isinstance(default, bool):
            if not isinstance(value, bool):
                raise InputError(f"{name} must be true or false; got {shown(value)}")
        elif key in _SHARES:
            check_number(name, value, 0, 1)
        elif isinstance(default, int) and "float" not in str(parameters[key].annotation):
            check_whole(name, value, _LEAST_COUNTS.get(key, 1), 10**9)
        elif isinstance(default, Real) or key in ("clip_range_vf", "target_kl"):
            check_number(name, value, -50 if key == "log_std_init" else 0, math.inf)
        elif key.endswith("_class"):
            raise InputError(f"{name} is a Python class, which a settings file cannot give")


def _check_layers(name: str, layers: Any) -> None:
    if isinstance(layers, dict):
        for key, each in layers.items():
            _check_layers(f"{name}.{check_choice(f'a key of `{name}`', key, ['pi', 'vf'])}", each)
    elif isinstance(layers, list):
        for width in layers:
            check_whole(f"each of {name}", width, 1, 1 << 16)
    else:
        raise InputError(f"{name} must be a list of layers' widths; got {shown(layers)}")
