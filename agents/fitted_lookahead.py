"""`fitted-lookahead`: fit a model to days of random play, and plan by it.

No action changes the demands, and each hour's are shown once it is worked. So one day
tells of every task, whoever did it. What is left to learn is the load that given
demands put on each worker, which is a regression, and how often each worker leaves.

Of the problem it reads only the size, the skills and the kind of day. It takes the
hours to be independent, so it does not foresee stops, or demands that persist.

To start from it, copy this file and pass `--agents mine=my_copy:train`.
"""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from baselines.planners.lookahead import Lookahead, Model
from baselines.simple import random_assignment
from rotation_env import InputError, ObservationLayout, Problem
from rotation_env.support import Array

SHARES_OF_BUDGET = (0.01, 0.1, 1.0)  # when it reports. A planner is slow to score.
KEPT_STEPS = 20_000  # the newest, to which the model is fitted
MOST_COEFFICIENTS = 2_000  # in the regression of one task
RIDGE = 0.01
SMALL_DEMAND = 0.01  # keeps the logarithm of a demand of 0 finite


class Experience(NamedTuple):
    """A day as the env showed it. Several days have one more axis in front."""

    observations: Array  # shape (hours + 1, numbers)
    jsi: Array  # shape (hours + 1, workers)
    schedule: Array  # shape (hours, tasks)


def train(trial: Any) -> None:
    """Play at random, and report a planner at each of `SHARES_OF_BUDGET`."""
    problem = trial.problem
    check_learnable(problem)
    trial.learn_model()
    env = trial.make()
    rng = np.random.default_rng(trial.seed)

    days: deque[Experience] = deque(maxlen=KEPT_STEPS // problem.hours)
    for share in SHARES_OF_BUDGET:
        while trial.steps < share * trial.budget:
            days.append(play_at_random(env, problem, rng))
        seen = Experience(*map(np.array, zip(*days, strict=True)))
        model = fit_model(problem, seen)
        trial.report(Lookahead(problem, model=model, objective=trial.objective))


def check_learnable(problem: Problem) -> None:
    """Refuse a problem for which the model would be wrong, or too large."""
    if problem.active_rule is not None:
        raise InputError(
            f"{problem.name} has a rule, and this model has no place for loads that "
            "depend on a worker's past. Try `matching-ppo`"
        )
    inputs = 3 * max(len(task.lifts) for task in problem.tasks) + 2
    if inputs * (inputs + 1) // 2 + inputs * len(problem.workers) > MOST_COEFFICIENTS:
        raise InputError(
            f"{problem.name} has too many workers and lifts: a task's regression may "
            f"have {MOST_COEFFICIENTS:,} coefficients"
        )


def layout_of(problem: Problem, pace: Array) -> ObservationLayout:
    """Return a layout with our own even pace. The env's has that of the forecast."""
    lifts = sum(len(task.lifts) for task in problem.tasks)
    return ObservationLayout(problem.shape, lifts, "realtime", pace, problem.disrupted)


def play_at_random(env: Any, problem: Problem, rng: np.random.Generator) -> Experience:
    """Play one day of legal assignments."""
    layout = layout_of(problem, pace=np.zeros(problem.hours + 1))
    observation, info = env.reset()
    observations, jsi, schedule = [observation], [info["jsi"]], []
    for _ in range(problem.hours):
        allowed = problem.qualified
        if (present := layout.split(observation).present) is not None:
            allowed = allowed & present[:, None]
        schedule.append(random_assignment(allowed, rng))
        observation, _, _, _, info = env.step(schedule[-1])
        observations.append(observation)
        jsi.append(info["jsi"])
    return Experience(np.array(observations), np.array(jsi), np.array(schedule))


def fit_model(problem: Problem, days: Experience) -> Model:
    """Return the even pace, each hour's loads and the workers' chances of leaving."""
    hours, workers, tasks = problem.shape
    # An observation shows each worker's JSI less the even pace.
    leads = layout_of(problem, np.zeros(hours + 1)).jsi_past_pace(days.observations)
    layout = layout_of(problem, pace=np.median(days.jsi - leads, axis=(0, 2)))

    before = layout.split(days.observations[:, :-1])
    demands = layout.split(days.observations[:, 1:]).last_hour
    assert demands is not None  # shape (days, hours, lifts, 3)
    added = np.diff(days.jsi, axis=1)  # shape (days, hours, workers)
    loads = np.take_along_axis(added, days.schedule, axis=2)  # (days, hours, tasks)
    catching_up = before.catching_up if problem.disrupted else np.zeros_like(loads)
    assert catching_up is not None

    mean = np.zeros(problem.shape)
    spread = np.zeros(problem.shape)
    ends = np.cumsum([len(task.lifts) for task in problem.tasks])
    for task, of_task in enumerate(np.split(demands, ends[:-1], axis=2)):
        log_demands = np.log(of_task + SMALL_DEMAND).reshape(len(demands), hours, -1)
        inputs = np.dstack([log_demands, catching_up[..., task]])
        who = days.schedule[..., task]
        for_everyone = predict_loads(inputs, who, loads[..., task], workers)
        mean[..., task] = for_everyone.mean(axis=0)
        spread[..., task] = for_everyone.std(axis=0)

    if before.present is None:
        return Model(layout, mean, spread, absence=np.zeros(workers))
    return Model(layout, mean, spread, chances_of_leaving(before.present, tasks))


def predict_loads(inputs: Array, who: Array, loads: Array, workers: int) -> Array:
    """Return the load that each seen hour of a task would have put on each worker.

    The logarithm of a load is a quadratic in the inputs, which all workers share, plus
    a linear term of the worker's own. An hour without load is so for everyone.

    Args:
        inputs: What the hour demanded, shape (days, hours, numbers).
        who: The worker who had the task, shape (days, hours).
        loads: The JSI that this added, shape (days, hours).
        workers: The size of the crew, and of the result's third and last axis.
    """
    predicted = np.zeros((*loads.shape, workers))
    worked = loads > 0
    if not worked.any():
        return predicted

    centred = inputs[worked] - inputs[worked].mean(axis=0)  # shape (rows, numbers)
    linear = np.column_stack([np.ones(len(centred)), centred])
    first, second = np.triu_indices(linear.shape[1])
    shared = linear[:, first] * linear[:, second]
    is_worker = np.eye(workers)[who[worked]]  # shape (rows, workers)
    own = is_worker[:, :, None] * linear[:, None, :]
    design = np.hstack([shared, own.reshape(len(own), -1)])

    targets = np.log(loads[worked])
    gram = design.T @ design + RIDGE * np.eye(design.shape[1])
    weights = np.linalg.solve(gram, design.T @ (targets - targets.mean()))
    shared_weights, own_weights = np.split(weights, [len(first)])

    of_all = targets.mean() + shared @ shared_weights  # shape (rows,)
    of_each = linear @ own_weights.reshape(workers, -1).T  # shape (rows, workers)
    predicted[worked] = np.exp(of_all[:, None] + of_each)
    return predicted


def chances_of_leaving(present: Array, tasks: int) -> Array:
    """Return each worker's chance of leaving in an hour, from (days, hours, workers).

    Only hours count in which they were still there, and someone could be spared.
    """
    before = np.ones_like(present)
    before[:, 1:] = present[:, :-1]
    could_leave = before & (before.sum(axis=2, keepdims=True) > tasks)
    left = could_leave & ~present
    return left.sum(axis=(0, 1)) / np.maximum(could_leave.sum(axis=(0, 1)), 1)
