"""Checks the settings that go to Stable-Baselines3 as keyword arguments.

They are the tables `model` and `policy` of a settings file. The library's own errors
come late and name no key, so each value is compared with its parameter's default first.
"""

import inspect
import sys
from numbers import Real
from typing import Any

from rotation_env.support.errors import (
    InputError,
    check_choice,
    check_number,
    check_whole,
    shown,
    whole_if_equal,
)

# The learner or the library passes these, so a settings file may not.
_RESERVED = (
    "self",
    "policy",
    "env",
    "seed",
    "device",
    "policy_kwargs",
    "observation_space",
    "action_space",
    "lr_schedule",
)

_FROM_ZERO_TO_ONE = (
    "gamma",
    "gae_lambda",
    "tau",
    "exploration_fraction",
    "exploration_initial_eps",
    "exploration_final_eps",
)

# These are numbers, though their default is None.
_OPTIONAL_NUMBERS = ("clip_range_vf", "target_kl")

# Any other count is at least 1, and any other number at least 0.
_LEAST_COUNTS = {
    "learning_starts": 0,
    "verbose": 0,
    "gradient_steps": -1,
    "sde_sample_freq": -1,
    "sinkhorn_rounds": 0,
}
_LEAST_NUMBERS = {"log_std_init": -50}

_MAX_COUNT = 10**9
_MAX_WIDTH = 1 << 16


def check_settings(table: str, settings: dict[str, Any], target: type) -> None:
    """Refuse a key that `target` does not take, or a value that is unlike its default.

    Args:
        table: What messages call the settings: `model` or `policy`.
        settings: Arguments for `target`. Each number is changed in place to the type
            that `target` needs, so that 1e5 stands for 100000, and 1 for 1.0.
        target: The class of the algorithm, or of its policy.
    """
    parameters = inspect.signature(target).parameters
    named = [key for key, each in parameters.items() if each.kind != each.VAR_KEYWORD]
    public = [key for key in named if not key.startswith("_")]
    allowed = [key for key in public if key not in _RESERVED]
    for key, value in settings.items():
        check_choice(f"a key of `{table}`", key, allowed)
        settings[key] = _checked(f"{table}.{key}", value, parameters[key])


def refusal_of(error: Exception, settings: dict[str, Any]) -> InputError:
    """Turn an error from a model's constructor into one that names the settings."""
    named = []
    for table in ("model", "policy"):
        named += [f"{table}.{key}" for key in settings[table] if key in str(error)]
    culprits = " with ".join(named) or "these settings"
    return InputError(f"Stable-Baselines3 refuses {culprits}: {error}")


def _checked(name: str, value: Any, parameter: inspect.Parameter) -> Any:
    """Return the value as the parameter needs it. `name` is what an error calls it."""
    key = parameter.name
    default = parameter.default
    if key == "net_arch":
        return _checked_layers(name, value)
    if key.endswith("_class"):
        raise InputError(f"{name} is a Python class, which a settings file cannot give")
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise InputError(f"{name} must be true or false; got {shown(value)}")
        return value
    if key in _FROM_ZERO_TO_ONE:
        return check_number(name, value, 0, 1)

    is_count = isinstance(default, int) and "float" not in str(parameter.annotation)
    if is_count:
        least = _LEAST_COUNTS.get(key, 1)
        return check_whole(name, whole_if_equal(value), least, _MAX_COUNT)
    if isinstance(default, Real) or key in _OPTIONAL_NUMBERS:
        least = _LEAST_NUMBERS.get(key, 0)
        return check_number(name, value, least, sys.float_info.max)
    return value


def _checked_layers(name: str, layers: Any) -> Any:
    """Check a list of widths, or one for the actor (`pi`) and the critic (`vf`)."""
    if isinstance(layers, list):
        return [
            check_whole(f"each of {name}", whole_if_equal(width), 1, _MAX_WIDTH)
            for width in layers
        ]
    if not isinstance(layers, dict):
        raise InputError(
            f"{name} must be a list of layers' widths; got {shown(layers)}"
        )
    for key in layers:
        check_choice(f"a key of `{name}`", key, ["pi", "vf"])
    return {key: _checked_layers(f"{name}.{key}", layers[key]) for key in layers}
