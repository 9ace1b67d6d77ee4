"""Judging: comparisons, staffing, and the reproduction of the report."""

from importlib import import_module
from typing import Any

# Imported on first use, so that a command can explain a clash of package names before it meets one.
_HOMES = {"evaluate": "eval.live", "Comparison": "eval.comparison", "load_results": "eval.store"}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'eval' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
