"""Plays a checkpoint of `ppo`, `maskable-ppo` or `dqn` in NumPy, without torch.

The checkpoint holds a plain multilayer perceptron from observation to action. This file
runs it, and picks the action that Stable-Baselines3's `predict` would pick with
`deterministic=True`.
"""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from agents.common.batches import check_observations
from agents.common.checkpoint import Card, Weights
from rotation_env import InputError, ObservationLayout, Problem
from rotation_env.engine.actions import ActionForm
from rotation_env.support import Array
from rotation_env.support.errors import check_choice
from rotation_env.workplace.arrays import arrays_of
from rotation_env.wrappers import assign_in_turn


class _Layer(NamedTuple):
    weight: Array  # shape (inputs, outputs)
    bias: Array  # shape (outputs,)


class Sb3Policy:
    """A policy that takes one observation or a batch.

    Args:
        card: The checkpoint's card.
        weights: The linear layers, named `0.weight`, `0.bias`, `1.weight` and so on.
        problem: The problem to play.

    Attributes:
        information: The level of information that its env must have.
        actions: The form of action that its env must take.
    """

    batched = True

    def __init__(self, card: Card, weights: Weights, problem: Problem) -> None:
        card.check_size(problem)
        self.information = card.information
        self.actions = card.actions
        self._chooses_in_turn = card.agent == "maskable-ppo"
        self._workers = len(problem.workers)
        self._arrays = arrays_of(problem)
        self._layout = ObservationLayout.of(problem, card.information)

        self._layers = _layers_in(weights)
        self._uses_relu = activation_of(card) == "ReLU"
        self._squashes = bool(card.settings.get("policy", {}).get("squash_output"))
        self._check_network_fits(problem)

    def __call__(self, observation: Array) -> Array:
        """Return the action in the form `actions`, or one for each day of a batch.

        Args:
            observation: Shape (numbers,), or (days, numbers) for a batch.
        """
        batch = np.atleast_2d(observation)
        check_observations(batch, self._layout)
        actions = self._act(batch)
        return actions if np.ndim(observation) == 2 else actions[0]

    def _act(self, batch: Array) -> Array:
        if self._chooses_in_turn:
            return assign_in_turn(self._arrays, self._layout, batch, self._best_allowed)

        outputs = self._forward(batch)
        if self.actions == "scores":
            return np.tanh(outputs) if self._squashes else outputs.clip(-1, 1)
        if self.actions == "assignment":
            # Each task picks its worker alone, so two may pick the same one.
            logits = outputs.reshape(len(batch), -1, self._workers)
            return logits.argmax(axis=2)
        return outputs.argmax(axis=1)

    def _best_allowed(self, observations: Array, masks: Array) -> Array:
        """Pick one worker for each day. `masks` has the shape (days, workers)."""
        logits = np.where(masks, self._forward(observations), -np.inf)
        return logits.argmax(axis=1)

    def _forward(self, values: Array) -> Array:
        """Run the network, from the shape (days, inputs) to (days, outputs)."""
        for weight, bias in self._layers[:-1]:
            values = values @ weight + bias
            values = np.maximum(values, 0) if self._uses_relu else np.tanh(values)
        weight, bias = self._layers[-1]
        return (values @ weight + bias).astype(np.float32)

    def _check_network_fits(self, problem: Problem) -> None:
        inputs = self._layers[0].weight.shape[0]
        outputs = self._layers[-1].weight.shape[1]
        inputs_needed, outputs_needed = self._sizes_needed(problem)
        if inputs != inputs_needed or outputs != outputs_needed:
            raise InputError(
                "it was made for another information level, or other lifts, skills or "
                f"disruptions: its network has {inputs} inputs and {outputs} outputs, "
                f"and {problem.name!r} at the level {self.information!r} needs "
                f"{inputs_needed} and {outputs_needed}"
            )

    def _sizes_needed(self, problem: Problem) -> tuple[int, int]:
        """Return the inputs and the outputs that a network for this problem has."""
        _, workers, tasks = problem.shape
        if self._chooses_in_turn:
            # It also sees which task is choosing, and which workers are taken.
            return self._layout.size + tasks + workers, workers

        action_space = ActionForm(self.actions, problem.qualified).space
        if isinstance(action_space, spaces.Discrete):
            return self._layout.size, int(action_space.n)
        return self._layout.size, workers * tasks


def activation_of(card: Card) -> str:
    """Return the name of the torch module that stands between the layers."""
    library_default = "ReLU" if card.agent == "dqn" else "Tanh"
    name = card.settings.get("policy", {}).get("activation_fn", library_default)
    return check_choice("activation_fn", name, ("ReLU", "Tanh"))


def _layers_in(weights: Weights) -> list[_Layer]:
    # Each layer has two arrays, and a network has at least one layer.
    count = max(len(weights) // 2, 1)
    layers = []
    for number in range(count):
        try:
            weight = weights[f"{number}.weight"].T
            bias = weights[f"{number}.bias"]
        except KeyError as error:
            raise InputError(f"the weights are damaged: {error} is missing") from None
        # In float64, the order in which a processor adds does not change an action.
        layers.append(_Layer(weight.astype(np.float64), bias.astype(np.float64)))
    return layers
