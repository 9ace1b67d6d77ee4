"""Trains the generalist by fitted value iteration on generated problems.

In each state a short search proposes *plans* for the rest of the day, and a value
network judges them. It predicts the worst worker's final JSI.

Each *round* plays a batch of days (episodes) of `RandomJobRotation-v1`, of one size:

1. In each state it *tries* the network's favourite plan, and some rivals.
2. It simulates their first hours with antithetic draws, and searches and judges the
   states that follow. That gives targets for the mean and the standard deviation of the
   worst worker's final JSI.
3. The round joins a replay buffer, to which the network is then fitted.

The tried plans of a state meet the same draws (common random numbers). The loss weighs
the differences among them most, since only those decide an action.
"""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn

from agents.common.checkpoint import Card, Weights
from agents.common.torch_state import set_state, state_of, weights_of
from agents.generalist.candidates import DAY_FEATURES, WORKER_FEATURES
from agents.generalist.policy import (
    Generalist,
    Judgement,
    check_objective,
    whole_setting,
)
from agents.generalist.value_network import predict_outcome
from baselines.search.encoding import schedule_of
from baselines.search.remaining_horizon import Outlook
from rotation_env import play_days
from rotation_env.support import Array

_RIVAL_TEMPERATURE = 0.01  # in JSI; this much worse makes a rival e times less likely
_REPEAT_PENALTY = 1e3  # puts a plan that repeats another behind all the rest
_LAST_HOUR_DRAWS = 32  # antithetic pairs; that hour needs no search, so it has many
_MOST_STDS = 2.4  # demands are bounded, so normal draws are cut off here

_ERROR_SCALE = 0.01  # the JSI that counts as an error of 1
_COMMON_ERROR_WEIGHT = 0.2  # of the error that a state's tried plans share
_STD_SMOOTHING = 0.02  # in JSI; keeps the error finite where the std is near zero

_ROUNDS_IN_AN_UPDATE = 2  # so that no one size of crew pulls the weights its way
_LEAST_RATE_SHARE = 0.02  # the learning rate falls linearly, to this share of its first
_MAX_GRADIENT_NORM = 1.0
_INITIAL_OUTPUT_SCALE = 0.1  # so that training starts from the search's own estimate


class OutcomeNetwork(nn.Module):
    """Holds the weights of `predict_outcome`, under their names in a checkpoint.

    The layers are never called. To change the network, change `predict_outcome` and
    `weight_shapes`, and give any new layer its weights here.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.read_worker = nn.Linear(WORKER_FEATURES - 1, width)
        self.read_day = nn.Linear(DAY_FEATURES, width)
        self.worker = nn.Sequential(nn.ReLU(), nn.Linear(width, width), nn.ReLU())
        self.threat = nn.Linear(width, 1)
        self.crew = nn.Sequential(
            nn.Linear(2 * width + DAY_FEATURES + 1, 2 * width),
            nn.ReLU(),
            nn.Linear(2 * width, 2),
        )
        with torch.no_grad():
            for layer in (self.threat, self.crew[-1]):
                for parameter in layer.parameters():
                    parameter.mul_(_INITIAL_OUTPUT_SCALE)

    def forward(
        self, workers: Tensor, days: Tensor, crew_mean: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Run `predict_outcome`, which describes the arguments, on these weights."""
        return predict_outcome(dict(self.named_parameters()), workers, days, crew_mean)


class _Examples(NamedTuple):
    """The network's three inputs and two targets. Shapes start with (states, tried)."""

    worker_features: Tensor
    day_features: Tensor
    crew_mean: Tensor
    target_mean: Tensor
    target_std: Tensor


class GeneralistLearner:
    """The `Learner` of the generalist.

    Attributes:
        network: The weights that are trained.
        agent: The agent that plays by them.
        steps: The hours that it has played. Each of them takes several searches.
    """

    def __init__(self, card: Card) -> None:
        check_objective(card.objective)
        self._settings = card.settings
        self._seed = card.seed
        self._rng = np.random.default_rng([card.seed, 0])
        torch.manual_seed(card.seed)

        self.network = OutcomeNetwork(whole_setting(card.settings, "width"))
        # These arrays share the network's memory, so the agent follows every update.
        tensors = self.network.state_dict()
        weights = {name: tensor.numpy() for name, tensor in tensors.items()}
        self.agent = Generalist(card.settings, weights)
        self._optimizer = torch.optim.Adam(self.network.parameters())
        self._replay: deque[_Examples] = deque(maxlen=card.settings["memory_rounds"])
        self.steps = 0

    def learn(self, after_update: Callable[[dict[str, float]], None]) -> None:
        """Train until the settings' steps are used, and report each round's loss."""
        sizes = self._settings["sizes"]
        while self.steps < self._settings["steps"]:
            size = sizes[self._rng.integers(len(sizes))]
            examples = self._play_round(size)
            self._replay.append(examples)
            self.steps += len(examples.crew_mean)
            after_update({"train/loss": self._fit()})

    def weights(self) -> Weights:
        """Return a copy of the network's weights."""
        return weights_of(self.network)

    def validate(self) -> float:
        """Return the mean lost days on validation days of generated problems."""
        scores = []
        for size in self._settings["validation_sizes"]:
            envs = _make_envs(
                size, self._settings["validation_days"], days="validation"
            )
            info = play_days(envs, self.agent.policy(envs.layout))
            scores.append(info["max_lost_days"].mean())
        return float(np.mean(scores))

    def state(self) -> Weights:
        """Return the network and its optimiser. The replay buffer is not kept."""
        return state_of(self.network, self._optimizer)

    def restore(self, state: Weights, steps: int) -> None:
        """Go on, with new days, from a `state` that was taken after `steps`."""
        set_state(self.network, self._optimizer, state)
        self.steps = steps
        self._rng = np.random.default_rng([self._seed, steps])

    def _play_round(self, size: list[int]) -> _Examples:
        """Play a batch of days of one size, and return an example for each state."""
        _workers, tasks, hours, _skill_levels = size
        envs = _make_envs(size, self._settings["envs"])
        observations, _ = envs.reset(seed=int(self._rng.integers(2**63)))
        days = np.arange(envs.num_envs)
        by_hour = []
        for hour in range(hours):
            outlooks = _outlooks(envs.layout.split(observations), hour)
            found = self.agent.search(outlooks)
            picked = self._pick_tried(self.agent.judge(found))  # (days, tried)
            tried = (days[:, None], picked)  # indexes each day's own picks
            first_hours = found.first_hour[tried]  # (days, tried, workers)
            described = (found.worker_features, found.day_features, found.crew_mean)
            inputs = [part[tried] for part in described]
            targets = self._targets(outlooks, first_hours)
            by_hour.append((*inputs, *targets))  # the fields of `_Examples`

            # Play the favourite or, to explore, the first rival.
            explores = self._rng.random(len(days)) < self._settings["exploration"]
            played = first_hours[days, np.where(explores, 1, 0)]
            observations, *_ = envs.step(schedule_of(played, tasks))

        fields = (np.concatenate(field) for field in zip(*by_hour, strict=True))
        return _Examples(*(torch.from_numpy(field).float() for field in fields))

    def _pick_tried(self, judged: Judgement) -> Array:
        """Return the favourite candidate and then its rivals, shape (days, tried).

        The rivals are a sample without replacement from a softmax, by Gumbel noise.
        """
        noise = self._rng.gumbel(size=judged.mean.shape)
        rank = judged.mean / _RIVAL_TEMPERATURE - noise  # the least are tried

        first_hours = judged.candidates.first_hour
        repeats_previous = (first_hours[:, 1:] == first_hours[:, :-1]).all(axis=2)
        rank[:, 1:] += _REPEAT_PENALTY * repeats_previous
        rank[np.arange(len(rank)), judged.best] = -np.inf
        return rank.argsort(axis=1)[:, : self._settings["tried"]]

    def _targets(self, outlooks: Outlook, first_hours: Array) -> tuple[Array, Array]:
        """Return the mean and the std of the worst final JSI, each (days, tried).

        Args:
            outlooks: The rest of each day.
            first_hours: Each worker's place, shape (days, tried, workers).
        """
        hours_left = outlooks.mean.shape[1]
        if hours_left == 1:
            final_jsi = self._simulate_hour(outlooks, first_hours, _LAST_HOUR_DRAWS)
            worst = final_jsi.max(axis=-1)  # (outcomes, days, tried)
            return worst.mean(axis=0), worst.std(axis=0)

        jsi = self._simulate_hour(outlooks, first_hours, draws=1)
        judged = self.agent.judge(self.agent.search(_next_outlooks(outlooks, jsi)))
        best = (np.arange(len(judged.best)), judged.best)
        mean = judged.mean[best].reshape(jsi.shape[:-1])  # (outcomes, days, tried)
        std = judged.std[best].reshape(jsi.shape[:-1])
        variance = (std**2).mean(axis=0) + mean.var(axis=0)  # the law of total variance
        return mean.mean(axis=0), np.sqrt(variance)

    def _simulate_hour(
        self, outlooks: Outlook, first_hours: Array, draws: int
    ) -> Array:
        """Return the JSI after the coming hour, (2 × draws, days, tried, workers).

        Each place's load is drawn from a normal, and then mirrored about its mean.
        """
        days, _, workers, places = outlooks.mean.shape
        day = np.arange(days)[:, None, None]
        coming_hour = 0
        chosen = (day, coming_hour, np.arange(workers), first_hours)
        mean = outlooks.mean[chosen]  # (days, tried, workers)
        std = np.sqrt(outlooks.variance[chosen])

        normal = self._rng.standard_normal((draws, days, places))
        normal = normal.clip(-_MOST_STDS, _MOST_STDS)
        antithetic = np.concatenate([normal, -normal])
        deviations = antithetic[:, day, first_hours] * std  # of each worker's own place
        return outlooks.jsi[:, None] + mean + deviations

    def _fit(self) -> float:
        """Update the network from the replay buffer, and return the mean loss."""
        share_left = 1 - self.steps / self._settings["steps"]
        rate = self._settings["learning_rate"] * max(share_left, _LEAST_RATE_SHARE)
        self._optimizer.param_groups[0]["lr"] = rate

        losses = []
        for _ in range(self._settings["updates"]):
            rounds = self._rng.integers(len(self._replay), size=_ROUNDS_IN_AN_UPDATE)
            minibatches = [self._sample(self._replay[index]) for index in rounds]
            loss = torch.stack([self._loss(each) for each in minibatches]).mean()

            self._optimizer.zero_grad()
            loss.backward()
            parameters = self.network.parameters()
            torch.nn.utils.clip_grad_norm_(parameters, _MAX_GRADIENT_NORM)
            self._optimizer.step()
            losses.append(loss.item())
        return float(np.mean(losses))

    def _sample(self, examples: _Examples) -> _Examples:
        """Draw a minibatch of one round's states, with replacement."""
        states = len(examples.crew_mean)
        drawn = self._rng.integers(states, size=self._settings["batch_size"])
        rows = torch.from_numpy(drawn)
        return _Examples(*(field[rows] for field in examples))

    def _loss(self, examples: _Examples) -> Tensor:
        """Return the squared error, in which a state's common error counts little."""
        mean, std = self.network(
            examples.worker_features, examples.day_features, examples.crew_mean
        )
        mean_errors = mean - examples.target_mean

        # The std is matched in variance, in which a noisy target is unbiased. The
        # variance's slope brings that error back to JSI.
        variance_errors = std**2 - examples.target_std**2
        slope = 2 * std.detach().mean(dim=1, keepdim=True) + _STD_SMOOTHING
        std_errors = variance_errors / slope

        errors = torch.stack([mean_errors, std_errors])  # (2, states, tried)
        common = errors.mean(dim=2, keepdim=True)
        difference_loss = ((errors - common) ** 2).mean()
        common_loss = (common**2).mean()
        return (difference_loss + _COMMON_ERROR_WEIGHT * common_loss) / _ERROR_SCALE**2


def _make_envs(size: list[int], count: int, **arguments: Any) -> Any:
    """Make a batch of `RandomJobRotation-v1` of one of the settings' sizes."""
    workers, tasks, hours, skill_levels = size
    return gym.make_vec(
        "RandomJobRotation-v1",
        count,
        workers=workers,
        tasks=tasks,
        hours=hours,
        skill_levels=skill_levels,
        **arguments,
    )


def _outlooks(seen: Any, hour: int) -> Outlook:
    """Return the rest of each day, from a batch of split observations at one hour."""
    variance = seen.spread[:, hour:] ** 2
    return Outlook.of(seen.mean[:, hour:], variance, seen.qualified, seen.jsi)


def _next_outlooks(outlooks: Outlook, jsi: Array) -> Outlook:
    """Return one flat batch of the states that lie an hour after the outlooks.

    Args:
        outlooks: The rest of each day.
        jsi: After the coming hour, shape (outcomes, days, tried, workers).
    """
    outcomes, days, tried, workers = jsi.shape
    day = np.broadcast_to(np.arange(days)[:, None], (outcomes, days, tried)).ravel()
    # The search's kernels are compiled for contiguous arrays.
    return Outlook(
        np.ascontiguousarray(outlooks.mean[day, 1:]),
        np.ascontiguousarray(outlooks.variance[day, 1:]),
        outlooks.allowed[day],
        np.ascontiguousarray(jsi.reshape(-1, workers)),
    )
