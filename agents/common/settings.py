"""Works out the settings of a training run. A later source overrides an earlier one.

1. The agent's table in the `settings.toml` of its folder.
2. The settings at the top of the user's file, and then its table for this agent.
3. The changes of `eval.learn --set`, and the number of steps that was asked for.

Any table may hold tables `small` and `large`, which override it on crews of those
sizes. A user's value must be of the same type as the one that it overrides.
"""

import math
from pathlib import Path
from typing import Any

from agents.registry import REGISTRY, code_folder, split_variant
from rotation_env.support.errors import (
    InputError,
    check_choice,
    check_whole,
    located,
    shown,
    whole_if_equal,
)
from rotation_env.support.toml_files import read_toml

Settings = dict[str, Any]

# A stored checkpoint or trial that lacks one of these was trained with this value.
ADDED_SETTINGS: Settings = {
    "reward": "projected",
    "terminal_reward": False,
    "extra_entropy": 0.0,
    "extra_entropy_until": 1.0,
}

_MAX_FILE_BYTES = 1 << 20
_MAX_COUNT = 10**12

# The tables that apply only to some crews, with the numbers of workers in those crews.
_CREW_TABLES = {"small": range(1, 5), "large": range(11, _MAX_COUNT)}

# These tables take any key of Stable-Baselines3, and are checked against it later.
_OPEN_TABLES = ("model", "policy")


def settings_for(
    agent: str,
    workers: int,
    overrides: Path | None,
    steps: int | None,
    *,
    changes: Settings | None = None,
    reward: str | None = None,
) -> Settings:
    """Return an agent's settings for a crew of this size, or with 0 for any size.

    `overrides` is the user's file. `reward` stands in place of the agent's own.
    """
    bundled = read_toml(code_folder(agent) / "settings.toml", _MAX_FILE_BYTES)
    own_table = bundled[agent]
    settings = _with_table(_for_every_crew(own_table), own_table, workers)
    if reward and "reward" in settings:
        settings["reward"] = reward

    if overrides is not None:
        with located(str(overrides)):
            document = read_toml(overrides, _MAX_FILE_BYTES)
            for table in _tables_for(agent, document):
                settings = _with_table(settings, table, workers)

    settings = _with_table(settings, changes or {}, workers)
    if steps is not None:
        settings["steps"] = check_whole("steps", whole_if_equal(steps), 1, _MAX_COUNT)
    return settings


def _tables_for(agent: str, document: Settings) -> list[Settings]:
    """Return a file's bare settings, and then its table for this agent."""
    agents_with_tables = [key for key in document if split_variant(key)[0] in REGISTRY]
    bare = {key: document[key] for key in document if key not in agents_with_tables}
    if not agents_with_tables:
        return [bare]
    if agent not in agents_with_tables:
        others = ", ".join(agents_with_tables)
        raise InputError(f'it has settings for {others}, but no table ["{agent}"]')
    return [bare, _check_table(agent, document[agent])]


def _with_table(settings: Settings, table: Settings, workers: int) -> Settings:
    """Apply a table of overrides, and then its table for a crew of this size."""
    settings = _merged(settings, _for_every_crew(table))
    for size, worker_counts in _CREW_TABLES.items():
        if size not in table:
            continue
        if workers == 0:
            raise InputError(
                "this agent trains on crews of many sizes, "
                f"so it takes no `{size}` table"
            )

        # It is merged for other crews too, so that a slip in it is always refused.
        crew_table = _check_table(size, table[size])
        with located(size):
            for_that_crew = _merged(settings, crew_table)
        if workers in worker_counts:
            settings = for_that_crew
    return settings


def _for_every_crew(table: Settings) -> Settings:
    return {name: value for name, value in table.items() if name not in _CREW_TABLES}


def _merged(settings: Settings, overrides: Settings) -> Settings:
    """Return the settings with the overrides. Unknown names and types are refused."""
    merged = dict(settings)
    for name, given in overrides.items():
        check_choice("a setting", name, list(settings))
        default = settings[name]
        value = _numbers_like(default, given)
        if type(default) is int:
            check_whole(name, value, 1, _MAX_COUNT)
        elif not _is_like(default, value):
            raise InputError(
                f"{name} must be like {shown(default)}; got {shown(given)}"
            )

        if name in _OPEN_TABLES:
            value = default | value
        merged[name] = value
    return merged


def _numbers_like(default: Any, value: Any) -> Any:
    """Turn 6 into 6.0, or 1e5 into 100000, where the default is of that type."""
    if type(default) is int:
        return whole_if_equal(value)
    if type(default) is float and type(value) is int and abs(value) <= _MAX_COUNT:
        return float(value)
    if isinstance(default, list) and isinstance(value, list) and default:
        return [_numbers_like(default[0], item) for item in value]
    if isinstance(default, dict) and isinstance(value, dict):
        return {key: _numbers_like(default.get(key), value[key]) for key in value}
    return value


def _is_like(default: Any, value: Any) -> bool:
    """Return whether a value is finite and has the default's type, in its items too."""
    if type(value) is not type(default):
        return False
    if isinstance(default, list) and default:
        return all(_is_like(default[0], item) for item in value)
    if isinstance(value, float):
        return math.isfinite(value)
    return True


def _check_table(name: str, value: Any) -> Settings:
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a table of settings; got {shown(value)}")
    return value
