"""A whole learner in one file: an advantage actor-critic on the vector env.

Pass a number of rounds. In each, every env plays one day.
"""

import sys
from typing import Any

import gymnasium as gym
import torch

import rotation_env
from eval import evaluate

ROUNDS = int(sys.argv[1]) if len(sys.argv) > 1 else 300
HOURS = 8
REWARD_SCALE = 0.1

torch.manual_seed(0)
envs: Any = gym.make_vec(
    "JobRotation-v1",
    256,
    problem="lifting-1",
    actions="index",
    autoreset_mode="SameStep",
)
choices = int(envs.single_action_space.n)
network = torch.nn.Sequential(
    torch.nn.Linear(envs.single_observation_space.shape[0], 128),
    torch.nn.ReLU(),
    torch.nn.Linear(128, 1 + choices),
)
optimizer = torch.optim.Adam(network.parameters(), lr=5e-3)


def value_and_logits(observations: Any) -> tuple[torch.Tensor, torch.Tensor]:
    """Return the critic's values, shape (days,), and the logits, (days, choices)."""
    output = network(torch.from_numpy(observations))
    return output[:, 0], output[:, 1:]


observations, _ = envs.reset(seed=0)
for _ in range(ROUNDS):
    log_probs = torch.zeros(HOURS, envs.num_envs)
    rewards = torch.zeros(HOURS, envs.num_envs)
    values = torch.zeros(HOURS + 1, envs.num_envs)  # after the last hour it stays zero
    for hour in range(HOURS):
        values[hour], logits = value_and_logits(observations)
        distribution = torch.distributions.Categorical(logits=logits)
        actions = distribution.sample()
        log_probs[hour] = distribution.log_prob(actions)
        observations, reward, *_ = envs.step(actions.numpy())
        rewards[hour] = REWARD_SCALE * torch.from_numpy(reward)

    # A day is short, so nothing is discounted.
    advantages = rewards + values[1:].detach() - values[:-1]
    critic_loss = advantages**2
    actor_loss = -log_probs * advantages.detach()
    optimizer.zero_grad()
    (critic_loss + actor_loss).mean().backward()
    optimizer.step()


@rotation_env.declare(actions="index", batched=True)
@torch.no_grad()
def policy(observations: Any) -> Any:
    _, logits = value_and_logits(observations)
    return logits.argmax(dim=1).numpy()


baselines = ["random", "recourse"]
print(evaluate(policy, "lifting-1", name="actor-critic", against=baselines))
