"""Write `handover-1` to `handover-4`.

Each is another problem with a `handover` for every task, and with lighter weights. The
handovers are our own numbers, and rest on no measurement. Each scale was chosen on
validation days, to put the median day of `lookahead` near the middle of the cliff.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rotation_env import Block, Problem, generate_problem, load_problem, save_problem
from rotation_env.problems.problem_file import BUNDLED_FOLDER

SEED = 2**42  # the first that we tried
DECIMALS = 2  # of a weight in kg


def scaled(weight: Any, scale: float) -> Any:
    """Multiply a weight, which is a range or a tuple of blocks."""
    if isinstance(weight, Block):
        return Block(weight.first, weight.last, *scaled(weight[2:], scale))
    if isinstance(weight, tuple):
        return tuple(scaled(part, scale) for part in weight)
    return round(weight * scale, DECIMALS)


def variant(
    name: str, base: Problem, scale: float, handovers: Sequence[float]
) -> Problem:
    """Return `base` with its weights scaled, and with each task's handover."""
    tasks = []
    for task, handover in zip(base.tasks, handovers, strict=True):
        lifts = [
            replace(lift, weight=scaled(lift.weight, scale)) for lift in task.lifts
        ]
        tasks.append(replace(task, lifts=tuple(lifts), handover=handover))
    return replace(base, name=name, tasks=tuple(tasks))


def handover_problems() -> list[Problem]:
    with_spares = generate_problem(workers=10, tasks=8, seed=SEED, load=1.5)
    unequal = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4]
    return [
        variant("handover-1", load_problem("lifting-1"), 0.94, [0.15] * 4),
        variant("handover-2", load_problem("lifting-5"), 0.92, [0.3] * 4),
        variant("handover-3", load_problem("lifting-9"), 0.97, [0.15] * 8),
        variant("handover-4", with_spares, 0.9, unequal),
    ]


if __name__ == "__main__":
    comment = "Written by scripts/make_handover.py. The numbers are our own."
    for problem in handover_problems():
        save_problem(problem, BUNDLED_FOLDER / f"{problem.name}.toml", comment)
