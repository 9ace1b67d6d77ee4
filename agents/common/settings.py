"""Training settings: the bundled ones, with a user's overrides."""

import tomllib
from pathlib import Path
from typing import Any

from rotation_env.support.errors import InputError, check_choice, check_whole, located, shown
from rotation_env.support.text import read_text

_MOST_WORKERS_OF_SMALL = 4
_OPEN_TABLES = ("model", "policy")  # Stable-Baselines3 checks these itself


def settings_for(agent: str, workers: int, overrides: Path | None, steps: int | None) -> dict[str, Any]:
    """An agent's settings for a crew of this size, with a TOML file's overrides and a number of steps."""
    settings = _read(Path(__file__).with_suffix(".toml"))[agent]
    small = settings.pop("small", {})
    if workers <= _MOST_WORKERS_OF_SMALL:
        settings = _merged(settings, small)
    if overrides is not None:
        with located(str(overrides)):
            settings = _merged(settings, _read(overrides))
    if steps is not None:
        settings["steps"] = steps
    for name, value in settings.items():
        if type(value) is int:
            check_whole(name, value, 1, 10**12)
    return settings


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path, 1 << 20))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}") from None


def _merged(settings: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    merged = dict(settings)
    for name, value in overrides.items():
        check_choice("a setting", name, list(settings))
        if type(value) is not type(settings[name]):
            raise InputError(f"{name} must be like {shown(settings[name])}; got {shown(value)}")
        merged[name] = settings[name] | value if name in _OPEN_TABLES else value
    return merged
