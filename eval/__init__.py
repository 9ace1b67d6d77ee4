"""Scoring policies: comparisons, learning curves, staffing, and the 2004 report.

A comparison passes through the folders in this order:

- `policies/` settles what is played.
- `execution/` cuts that into jobs, and runs them.
- `statistics/` gives each played day its regret and its luck-free score.
- `storage/` keeps the rows.
- `presenting/` turns the rows into tables, plots and the HTML report.

`learning/` has trials and their curves, and `reproduce/` the 2004 report's tables.
"""

from importlib import import_module
from typing import Any

# Each public name is imported on first use, so that a command can explain a clash of
# package names before it meets one.
_MODULE_OF = {
    "evaluate": "eval.evaluation",
    "Comparison": "eval.comparison",
    "load_results": "eval.storage.store",
    "load_trials": "eval.learning.results",
    "Trial": "eval.learning.trial",
    "ValidationRun": "eval.learning.validation_run",
}
__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name in _MODULE_OF:
        return getattr(import_module(_MODULE_OF[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
