"""Stable-Baselines3's agents: those that we train, and the models that users bring.

Our `ppo`, `maskable-ppo` and `dqn` are the library's algorithms, as they come.
`learner.py` trains them, and `policy.py` plays their checkpoints in NumPy.

A user's model acts well only on observations like those of its training. From the env
outwards, those passed through *wrappers* around one env, which the user's function
`wrap` puts back, and then through *stages*: `VecNormalize` and `VecFrameStack`. The
*statistics* are the running means and variances of a `VecNormalize`. A model is scored
on exact evidence of all this, or on the user's word, or else it is refused.

- `training_env.py` reads the wrappers of a live env.
- `provenance.py` gathers the evidence, and decides on the statistics.
- `load_zip.py` reads a saved model, or a run of RL Baselines3 Zoo.
- `adapter.py` finds the env that fits a model, and plays it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agents.sb3.provenance import with_statistics
    from agents.sb3.training_env import declare_harmless

__all__ = ["declare_harmless", "with_statistics"]

_MODULE_OF = {
    "declare_harmless": "agents.sb3.training_env",
    "with_statistics": "agents.sb3.provenance",
}


def __getattr__(name: str) -> Any:
    """Import Stable-Baselines3 only when it is needed. Checkpoints play without it."""
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULE_OF[name]), name)
