"""Policies that learn. They play in NumPy; training them needs the `agents` extra."""

from pathlib import Path

from rotation_env import InputError
from rotation_env.support.moved import keep_old_paths
from rotation_env.support.waiting import waiting

DISTRIBUTION = "rotation-env"  # another project has a top-level `agents` too
AGENTS = ("ppo", "maskable-ppo", "dqn", "generalist", "matching-q")
SHIPPED_FOLDER = Path(__file__).parent / "weights"

__getattr__ = keep_old_paths(__name__)


def require_extra() -> None:
    """Refuse, with the remedy, if what training needs is not installed."""
    try:
        with waiting("loading torch"):
            import torch  # noqa: F401
    except ImportError as error:
        raise InputError(
            f"training needs the `agents` extra ({error}); in the checkout, run: pip install '.[agents]'"
        ) from None
