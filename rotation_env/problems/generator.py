"""Generating problems from a seed, one at a time or as a stack for a batch of envs.

`drafts.py` draws the problem of a `Recipe` that a 64-bit *key* stands for. This file
turns its arrays into a `Problem`, or into one `ProblemArrays` for many problems.

To change what generated problems are like, edit the ranges of `KNOBS` in `recipe.py`,
or the steps and constants of `drafts.py`. This file draws nothing at random.
"""

from itertools import groupby, islice
from typing import Any

import numpy as np

from rotation_env.ergonomics.capacity import GENDERS, HEIGHTS
from rotation_env.ergonomics.severity import DISTANCE, FREQUENCY, WEIGHT
from rotation_env.problems.drafts import Drafts, draw_drafts, lifting_of
from rotation_env.problems.problem import Problem
from rotation_env.problems.recipe import Recipe
from rotation_env.support import Array
from rotation_env.support.errors import check_whole
from rotation_env.workplace.arrays import ProblemArrays, stack_problems
from rotation_env.workplace.crew_and_tasks import Lift, Task, Worker
from rotation_env.workplace.demands import Block, Demand

_MAX_SEED = 2**63 - 1  # the keys above it belong to the problems of training days

# A worker costs the base, plus this much for each step of skill.
_BASE_COST = 50
_COST_PER_SKILL = 100


def generate_problem(
    workers: int = 4, tasks: int = 4, *, seed: int = 0, name: str = "", **knobs: Any
) -> Problem:
    """Generate a problem. The same arguments always give the same one.

    Args:
        workers: The size of the crew.
        tasks: How many tasks there are.
        seed: A whole number that picks the problem.
        name: The problem's name. Without one, it is named after the seed.
        **knobs: Any other fields of `Recipe`, such as `hours` or `load`.
    """
    key = check_whole("seed", seed, 0, _MAX_SEED)
    recipe = Recipe(workers, tasks, **knobs)
    return problem_from_key(recipe, key, name or f"seed-{seed}")


def problem_from_key(recipe: Recipe, key: int, name: str) -> Problem:
    """Return the problem of this recipe that a 64-bit key stands for."""
    drafts = draw_drafts(recipe, np.array([key], np.uint64))
    draft = Drafts(*(array[0] for array in drafts))  # without the axis of problems
    workers = _build_workers(recipe, draft)
    tasks = _build_tasks(recipe, draft)
    return Problem(name, workers, tasks, recipe.hours)


def arrays_from_keys(recipe: Recipe, keys: Array) -> ProblemArrays:
    """Return the problems of `problem_from_key` as a stack, without building objects.

    `keys` holds unsigned 64-bit numbers, and has the shape (problems,).
    """
    drafts = draw_drafts(recipe, keys)
    return stack_problems(
        lifting_of(recipe, drafts),
        ranges=drafts.ranges,
        block_of_hour=recipe.block_of_hour,
        skills=(drafts.worker_skill, drafts.task_skill),
        disruptions=recipe.disruptions if recipe.disrupted else None,
    )


def _build_workers(recipe: Recipe, draft: Drafts) -> tuple[Worker, ...]:
    absence = recipe.disruptions.absence
    workers = []
    for index, skill in enumerate(draft.worker_skill):
        worker = Worker(
            name=f"W{index + 1}",
            gender=GENDERS[draft.gender[index]],
            percentile=draft.percentile[index],
            skill=skill,
            cost=_BASE_COST + _COST_PER_SKILL * skill,
            absence=absence[index],
        )
        workers.append(worker)
    return tuple(workers)


def _build_tasks(recipe: Recipe, draft: Drafts) -> tuple[Task, ...]:
    disruptions = recipe.disruptions
    remaining_lifts = iter(_build_lifts(recipe, draft))
    tasks = []
    for index, lift_count in enumerate(recipe.lifts):
        task = Task(
            name=f"T{index + 1}",
            lifts=tuple(islice(remaining_lifts, lift_count)),
            skill=draft.task_skill[index],
            persistence=disruptions.persistence[index],
            breakdown=disruptions.breakdown[index],
            repair=disruptions.repair[index],
            catch_up=disruptions.catch_up[index],
        )
        tasks.append(task)
    return tuple(tasks)


def _build_lifts(recipe: Recipe, draft: Drafts) -> list[Lift]:
    """Return the lifts of all tasks, task after task."""
    ranges = draft.ranges[recipe.block_of_hour]  # (hours, lifts, 3, 2)
    return [
        Lift(
            height=HEIGHTS[height],
            weight=_as_demand(ranges[:, lift, WEIGHT]),
            frequency=_as_demand(ranges[:, lift, FREQUENCY]),
            distance=_as_demand(ranges[:, lift, DISTANCE]),
        )
        for lift, height in enumerate(draft.heights)
    ]


def _as_demand(ranges: Array) -> Demand:
    """Convert ranges, shape (hours, 2), to blocks, or to one range if all agree."""
    blocks = []
    first = 1
    for (low, high), equal_hours in groupby(ranges.tolist()):
        last = first + len(list(equal_hours)) - 1
        blocks.append(Block(first, last, low, high))
        first = last + 1
    if len(blocks) == 1:
        return blocks[0].low, blocks[0].high
    return tuple(blocks)
