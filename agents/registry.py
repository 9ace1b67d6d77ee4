"""The one list of agents, which training, loading, comparisons and trials all read.

To add an agent, give it a folder with a `settings.toml` and an `entry.py` that
describes it (see `agents.common.agent.Agent`), and add its line here.
"""

from pathlib import Path

# An agent's name leads to its folder, and to the name of its `Agent` in `entry.py`.
REGISTRY = {
    "ppo": ("sb3", "PPO"),
    "maskable-ppo": ("sb3", "MASKABLE_PPO"),
    "dqn": ("sb3", "DQN"),
    "generalist": ("generalist", "GENERALIST"),
    "matching-q": ("matching_q", "MATCHING_Q"),
    "matching-ppo": ("matching_ppo", "MATCHING_PPO"),
    "transfer-ppo": ("transfer_ppo", "TRANSFER_PPO"),
}


def split_variant(name: str) -> tuple[str, str]:
    """Split a name such as `matching-q@any` into the agent and its variant, or ""."""
    agent, _, variant = name.partition("@")
    return agent, variant


def code_folder(name: str) -> Path:
    """Return the folder with the code and the settings of an agent or a variant."""
    agent, _ = split_variant(name)
    folder, _ = REGISTRY[agent]
    return Path(__file__).parent / folder
