"""Turns the env's observations into the inputs of `matching-ppo`, in NumPy.

Of the problem it reads the shape, the skills and the observation's layout. It never
reads the demands' ranges or the forecast, so the agent is model-free.

A *place* is where a worker can spend an hour: at one of the tasks or, in the last
place, at rest. A worker's *lead* is their JSI so far, less the mean of those who are
present. *Knots* are evenly spaced points from -1 to 1, between which a number is
interpolated.
"""

from typing import NamedTuple

import numpy as np

from rotation_env import ObservationLayout, Problem
from rotation_env.support import Array

CURVE_KNOTS = 24
_NETWORK_KNOTS = 8
_HIGHEST_JSI_KNOTS = 16

# Each is the JSI that `_squash` takes halfway to its limit. In terms of JSI, the knots
# are densest within this distance of zero.
_LEAD_SCALE = 0.2
_MEAN_SCALE = 0.08
_HIGHEST_SCALE = 0.15

# The limit lies beyond 1, so that a finite JSI can reach the outermost knots.
_SQUASH_LIMIT = 1.3

# The networks get all other parts of an observation as they are. The env's part `lead`
# is each JSI less the even pace, from which `read` computes our leads. The last hour's
# demands say nothing of the next hour's, unless demands persist.
_PARTS_LEFT_OUT = ("lead", "last_hour")


class Inputs(NamedTuple):
    """What the actor and the critic read, for a batch of days.

    Attributes:
        hour: The coming hour, shape (days,).
        knot: The knot of the score curves just below each worker's lead, shape
            (days, workers).
        past_knot: How far the lead is towards the next knot, from 0 to 1, shape
            (days, workers).
        features: The input of the two networks, shape (days, features).
        stopped: Whether a place is a task that is stopped in the coming hour, shape
            (days, places).
        allowed: Whether a worker may take a place, shape (days, workers, places).
        memory: What a rule remembers, squashed, shape (days, workers, numbers).
    """

    hour: Array
    knot: Array
    past_knot: Array
    features: Array
    stopped: Array
    allowed: Array
    memory: Array


class ObservationReader:
    """Reads the observations of one problem at one level of information.

    Attributes:
        task_order: The tasks, from the highest required skill to the lowest, shape
            (tasks,).
        layout: The layout of the observations.
        feature_count: The number of inputs that the networks have.
    """

    def __init__(self, problem: Problem, information: str) -> None:
        self.hours, self.workers, self.tasks = problem.shape
        self.places = self.tasks + 1
        self._qualified = problem.qualified
        required_skill = np.array([task.skill for task in problem.tasks])
        self.task_order = np.argsort(-required_skill, kind="stable")

        # The real even pace comes from the forecast, and nothing here needs it.
        no_pace = np.zeros(self.hours + 1)
        lifts = sum(len(task.lifts) for task in problem.tasks)
        self.layout = ObservationLayout(
            problem.shape,
            lifts,
            information,
            no_pace,
            problem.disrupted,
            problem.memory,
        )

        example = self.read(np.zeros((1, self.layout.size)))
        self.feature_count = example.features.shape[1]

    def read(self, observations: Array) -> Inputs:
        """Convert observations, shape (days, numbers), to inputs of equal precision."""
        days = len(observations)
        slices = self.layout.slices
        parts = {name: observations[:, where] for name, where in slices.items()}

        # Only a disrupted problem's observations have these two parts.
        present = np.ones((days, self.workers), bool)
        if "present" in parts:
            present = parts["present"] > 0
        stopped = np.zeros((days, self.places), bool)
        if "stopped" in parts:
            stopped[:, : self.tasks] = parts["stopped"] > 0

        # Only a problem with a rule has this part, whose numbers may be of any size.
        memory = np.zeros((days, self.workers, 0), observations.dtype)
        if "memory" in parts:
            parts["memory"] = np.tanh(parts["memory"])
            memory = parts["memory"].reshape(days, self.workers, -1)

        past_pace = self.layout.jsi_past_pace(observations)  # (days, workers)
        headcount = present.sum(axis=1, keepdims=True, dtype=observations.dtype)
        crew_sum = (past_pace * present).sum(axis=1, keepdims=True)
        crew_mean = crew_sum / headcount.clip(min=1)  # (days, 1)
        # A worker who has left still counts in the day's score.
        crew_highest = past_pace.max(axis=1, keepdims=True)  # (days, 1)

        lead = _squash(past_pace - crew_mean, _LEAD_SCALE)
        mean = _squash(crew_mean, _MEAN_SCALE)
        highest = _squash(crew_highest, _HIGHEST_SCALE)

        position = _position_among_knots(lead, CURVE_KNOTS)
        last_but_one_knot = CURVE_KNOTS - 2
        knot = np.minimum(np.floor(position), last_but_one_knot)

        # A finished day is read as its last hour, so that it gets a legal action too.
        hour = np.minimum(parts["hour"].argmax(axis=1), self.hours - 1)
        return Inputs(
            hour=hour,
            knot=knot.astype(np.int64),
            past_knot=position - knot,
            features=_features(parts, lead, mean, highest),
            stopped=stopped,
            allowed=self._allowed(present),
            memory=memory,
        )

    def _allowed(self, present: Array) -> Array:
        """Return who may take which place, shape (days, workers, places).

        The absent must rest. The others may rest if there are more of them than tasks.
        """
        someone_is_spare = present.sum(axis=1, keepdims=True) > self.tasks
        may_work = present[:, :, None] & self._qualified
        may_rest = ~present | someone_is_spare
        return np.concatenate([may_work, may_rest[:, :, None]], axis=2)


def _features(
    parts: dict[str, Array], lead: Array, mean: Array, highest: Array
) -> Array:
    """Put together the networks' input, shape (days, features).

    Args:
        parts: The parts of the observations, each of the shape (days, numbers).
        lead: Each worker's squashed lead, shape (days, workers).
        mean: The crew's squashed mean JSI, shape (days, 1).
        highest: The crew's squashed highest JSI, shape (days, 1).
    """
    days = len(lead)
    columns = [part for name, part in parts.items() if name not in _PARTS_LEFT_OUT]
    columns += [
        mean,
        highest,
        knot_weights(lead, _NETWORK_KNOTS).reshape(days, -1),
        knot_weights(mean, _NETWORK_KNOTS).reshape(days, -1),
        knot_weights(highest, _HIGHEST_JSI_KNOTS).reshape(days, -1),
    ]
    return np.concatenate(columns, axis=1)


def knot_weights(values: Array, knots: int) -> Array:
    """Share each value from -1 to 1 between its two nearest knots (two-hot encoding).

    The shape (...) becomes (..., knots). A linear layer on the result is a
    piecewise-linear function of the value.
    """
    position = _position_among_knots(values, knots)
    distance = np.abs(position[..., None] - np.arange(knots, dtype=values.dtype))
    return np.maximum(1 - distance, 0)


def _position_among_knots(values: Array, knots: int) -> Array:
    """Map -1 to 1 onto 0 to `knots` - 1."""
    return (values + 1) * (knots - 1) / 2


def _squash(jsi: Array, scale: float) -> Array:
    """Map JSI onto -1 to 1, most finely near zero."""
    return np.clip(_SQUASH_LIMIT * jsi / (scale + np.abs(jsi)), -1, 1)
