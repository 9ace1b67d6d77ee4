"""Policies that learn. The modules here need the `agents` extra; this one does not."""

from pathlib import Path

from rotation_env import InputError

DISTRIBUTION = "rotation-env"  # another project has a top-level `agents` too
AGENTS = ("ppo", "maskable-ppo", "dqn", "generalist")
SHIPPED_FOLDER = Path(__file__).parent / "weights"


def require_extra() -> None:
    try:
        import safetensors  # noqa: F401
        import torch  # noqa: F401
    except ImportError as error:
        raise InputError(
            f"learned agents need the `agents` extra ({error}); in the checkout, run: pip install '.[agents]'"
        ) from None
