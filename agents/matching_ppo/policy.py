"""`MatchingPolicy`, a policy class for Stable-Baselines3's PPO.

The actor gives a score to each worker for each *place*, which is a task or rest. Most
of a score comes from a learned *curve* of the worker's *lead*: their JSI so far, less
the crew's mean. A curve is piecewise linear, and its corners are the *knots*. A small
network that sees the whole crew adds the remainder. Under a rule, so does a linear term
of the worker's memory. The scores define a distribution over matchings, from which
actions are drawn (`distribution.py`). The critic is another small network.

In a shape, `days` is the batch: each row is from one day, which is an episode.
"""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from agents.matching_ppo.distribution import MatchingDistribution
from agents.matching_ppo.observations import (
    CURVE_KNOTS,
    Inputs,
    ObservationReader,
    knot_weights,
)
from agents.matching_ppo.spaces import (
    check_not_rescaled,
    held_problem,
    reader_for_spaces,
)
from rotation_env import InputError
from rotation_env.problems.problem_file import ProblemSource

_COARSE_KNOTS = 5
_SHARED_WEIGHT = 0.5  # of each shared term, beside a curve's own


class MatchingPolicy(ActorCriticPolicy):
    """An actor and a critic for an env with `assignment` actions. It plays legally.

    Use it as `PPO(MatchingPolicy, envs, policy_kwargs={"problem": "lifting-9"})`. It
    reads observations in NumPy, so it cannot be traced or exported to ONNX.

    Args:
        problem: The env's problem. Only its shape, its skills and its observation's
            layout are read. A saved model holds it whole.
        information: The env's level of information. By default it is the one that fits
            the observation space.
        width: The units in each of the networks' two hidden layers.
        curve_gain: How much faster than the networks the curves learn. With 0 there are
            no curves.
        sinkhorn_rounds: How often the scores are balanced before a matching is drawn.
        use_sde: PPO always passes it, and refuses True for these actions.
        optimizer_class: As for any Stable-Baselines3 policy.
        optimizer_kwargs: These replace our options for Adam, which are set below.
        unsupported: It builds its own networks, so it refuses the library's other
            `policy_kwargs`, such as `net_arch` and `activation_fn`.
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        problem: ProblemSource | None = None,
        information: str | None = None,
        width: int = 64,
        curve_gain: float = 15.0,
        sinkhorn_rounds: int = 2,
        use_sde: bool = False,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
        **unsupported: Any,
    ) -> None:
        if unsupported:
            raise InputError(
                "MatchingPolicy builds its own networks, and takes no "
                f"{' and no '.join(unsupported)}; size them with `width`"
            )
        self.problem = held_problem(problem, observation_space)
        self.reader: ObservationReader = reader_for_spaces(
            self.problem, information, observation_space, action_space
        )
        self.width = width
        self.curve_gain = curve_gain
        self.sinkhorn_rounds = sinkhorn_rounds
        if optimizer_kwargs is None and optimizer_class is torch.optim.Adam:
            optimizer_kwargs = {"betas": (0.9, 0.99), "fused": True}
        super().__init__(
            observation_space,
            action_space,
            lr_schedule,
            use_sde=use_sde,
            optimizer_class=optimizer_class,
            optimizer_kwargs=optimizer_kwargs,
        )

    def _build(self, lr_schedule: Schedule) -> None:
        """Make the networks and their optimiser. The base class calls this."""
        del self.action_dist  # the base class's, in which each task picks alone
        reader = self.reader
        self.curves = ScoreCurves(
            reader.hours, reader.workers, reader.places, self.curve_gain
        )
        if reader.layout.memory:
            self.by_memory = MemoryScores(
                reader.workers, reader.layout.memory, reader.places, self.curve_gain
            )
        score_count = reader.workers * reader.places
        self.actor = _network(reader.feature_count, self.width, score_count)
        self.critic = _network(reader.feature_count, self.width, 1)

        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def forward(
        self, obs: Tensor, deterministic: bool = False
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Act in a rollout, on observations of the shape (days, numbers).

        Returns:
            The actions, shape (days, tasks); the values, shape (days, 1); and the
            actions' log-probabilities, shape (days,).
        """
        inputs = self._read(obs)
        check_not_rescaled(obs.cpu().numpy(), self.reader.layout)
        distribution = self._distribution(inputs)
        actions = distribution.get_actions(deterministic)
        return actions, self.critic(inputs.features), distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: Any, actions: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Judge a rollout's actions, shape (days, tasks), for PPO's update.

        Returns:
            The values, shape (days, 1); the actions' log-probabilities, shape (days,);
            and the entropies, shape (days,).
        """
        inputs = self._read(obs)
        log_prob, entropy = self._distribution(inputs).log_prob_and_entropy(actions)
        return self.critic(inputs.features), log_prob, entropy

    def get_distribution(self, obs: Any) -> MatchingDistribution:
        """Return a batch's distribution. `predict` draws from it."""
        return self._distribution(self._read(obs))

    def predict_values(self, obs: Any) -> Tensor:
        """Return the critic's values, shape (days, 1)."""
        return self.critic(self._read(obs).features)

    def _read(self, observations: Tensor) -> Any:
        """Convert observations to `Inputs` whose arrays are tensors."""
        if torch.jit.is_tracing() or torch.compiler.is_exporting():
            # A trace would keep this batch's inputs as constants.
            raise InputError(
                "MatchingPolicy works partly in NumPy, so it cannot be traced or "
                "exported. A checkpoint of `python -m agents.train` plays without torch"
            )
        arrays = self.reader.read(observations.float().cpu().numpy())
        device = observations.device
        return Inputs._make(torch.as_tensor(array, device=device) for array in arrays)

    def _distribution(self, inputs: Any) -> MatchingDistribution:
        """Run the actor. Its scores have the shape (days, workers, places)."""
        scores = self.curves(inputs.hour, inputs.knot, inputs.past_knot)
        scores = scores + self.actor(inputs.features).view_as(scores)
        if self.reader.layout.memory:
            scores = scores + self.by_memory(inputs.memory)
        if inputs.stopped.any():
            # A stopped task adds no JSI, so it is as good as rest.
            rest_scores = scores[:, :, -1:]
            scores = torch.where(inputs.stopped[:, None, :], rest_scores, scores)

        task_order = torch.as_tensor(self.reader.task_order, device=scores.device)
        return MatchingDistribution(
            scores, inputs.allowed, task_order, self.sinkhorn_rounds
        )

    def _get_constructor_parameters(self) -> dict[str, Any]:
        """Return the arguments that rebuild a policy that is saved on its own."""
        return {
            "observation_space": self.observation_space,
            "action_space": self.action_space,
            "lr_schedule": self._dummy_schedule,
            "problem": self.problem,
            "information": self.reader.layout.information,
            "width": self.width,
            "curve_gain": self.curve_gain,
            "sinkhorn_rounds": self.sinkhorn_rounds,
            "optimizer_class": self.optimizer_class,
            "optimizer_kwargs": self.optimizer_kwargs,
        }


class ScoreCurves(nn.Module):
    """A curve for each hour, worker and place. All start at zero.

    A curve is a sum of terms, so that what is learned in one spot carries over to
    others. Some terms are shared by all hours, by all workers, or by both. Each term
    has coefficients for fine knots, for coarse knots, and for a constant.

    Args:
        gain: Multiplies the parameters. Under Adam, the curves then learn this much
            faster than the networks.
    """

    basis: Tensor  # what each coefficient adds at each knot: (knots, coefficients)

    def __init__(self, hours: int, workers: int, places: int, gain: float) -> None:
        super().__init__()
        fine = np.eye(CURVE_KNOTS)
        coarse = knot_weights(np.linspace(-1, 1, CURVE_KNOTS), _COARSE_KNOTS)
        constant = np.ones((CURVE_KNOTS, 1))
        basis = torch.tensor(np.hstack([fine, coarse, constant]), dtype=torch.float32)
        self.register_buffer("basis", gain * basis)

        _, coefficients = basis.shape
        self.own = nn.Parameter(torch.zeros(hours, workers, coefficients, places))
        self.of_worker = nn.Parameter(torch.zeros(1, workers, coefficients, places))
        self.of_hour = nn.Parameter(torch.zeros(hours, 1, coefficients, places))
        self.of_all = nn.Parameter(torch.zeros(1, 1, coefficients, places))

    def table(self) -> Tensor:
        """Return the curves' heights, shape (hours, workers, knots, places)."""
        shared = self.of_worker + self.of_hour + self.of_all
        return self.basis @ (self.own + _SHARED_WEIGHT * shared)

    def forward(self, hour: Tensor, knot: Tensor, past_knot: Tensor) -> Tensor:
        """Read the curves at the workers' leads, shape (days, workers, places).

        Args:
            hour: The coming hour, shape (days,).
            knot: The knot just below each worker's lead, shape (days, workers).
            past_knot: How far the lead is towards the next knot, from 0 to 1, shape
                (days, workers).
        """
        table = self.table()
        _, workers, knots, places = table.shape

        # Looking up rows of a flat table is much faster than indexing three axes.
        rows = table.reshape(-1, places)
        worker = torch.arange(workers, device=hour.device)
        curve = hour[:, None] * workers + worker  # (days, workers)
        row = (curve * knots + knot).flatten()

        below = rows.index_select(0, row)  # (days * workers, places)
        above = rows.index_select(0, row + 1)
        scores = torch.lerp(below, above, past_knot.reshape(-1, 1))
        return scores.view(-1, workers, places)


class MemoryScores(nn.Module):
    """What each number in a worker's memory adds to their score for each place.

    Under handover the memory gives the last place, so this learns a bonus for staying.
    As for the curves, a term is shared by all workers, and `gain` speeds up learning.
    """

    def __init__(self, workers: int, numbers: int, places: int, gain: float) -> None:
        super().__init__()
        self.gain = gain
        self.own = nn.Parameter(torch.zeros(workers, numbers, places))
        self.of_all = nn.Parameter(torch.zeros(1, numbers, places))

    def table(self) -> Tensor:
        """Return the weights, shape (workers, numbers, places)."""
        return self.gain * (self.own + self.of_all)

    def forward(self, memory: Tensor) -> Tensor:
        """Turn memory, (days, workers, numbers), into (days, workers, places)."""
        return torch.einsum("dwn,wnp->dwp", memory, self.table())


def _network(inputs: int, width: int, outputs: int) -> nn.Sequential:
    """Return a network with two hidden layers, whose output starts at zero."""
    last = nn.Linear(width, outputs)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    return nn.Sequential(
        nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU(), last
    )
