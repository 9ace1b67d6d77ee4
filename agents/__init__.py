"""Policies that learn. They play in NumPy, and training them needs the `agents` extra.

`registry.py` lists the agents, `train.py` trains one, and `loading.py` turns its
checkpoint into a policy. `vec_env.py` offers the env to Stable-Baselines3. Each agent
has a folder of its own, and `common/` holds what they share.

A *card* is the record of a training run, with its settings. A *learner* trains in
torch, and a *policy* plays its weights in NumPy. A *variant* is another way to play an
agent, named as in `matching-q@any`. A *trial* is a run of `eval.learn`, which gives
every learner the same budget of steps. *Shipped* checkpoints come with the package.
"""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from agents.registry import REGISTRY
from rotation_env import InputError
from rotation_env.support.status import waiting

# Another project has a top-level `agents` too. This name tells ours from it.
DISTRIBUTION = "rotation-env"
AGENTS = tuple(REGISTRY)
SHIPPED_FOLDER = Path(__file__).parent / "weights"


def require_extra(also: Sequence[str] = ()) -> None:
    """Import torch and the modules in `also`, or say how to install them."""
    try:
        with waiting("loading torch"):
            for module in ("torch", *also):
                import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs the `agents` extra ({error}); "
            "in the checkout, run: pip install '.[agents]'"
        ) from None
