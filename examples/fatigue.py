"""A rule of one's own: a tired worker takes more harm from the same lifting.

Run this file to score some policies under the rule. The commands take its problem too:

    python -m eval.learn --agents matching-ppo --problems examples.fatigue:problem
"""

from dataclasses import replace

import numpy as np

import rotation_env
from eval import evaluate

USUAL_LOAD = 1.5 / 8  # of an hour, in a day that ends at the cliff


class Fatigue(rotation_env.Rule):
    """A worker's fatigue is a running mean of their loads, and raises the next load."""

    memory = 1

    def __call__(
        self, loads: np.ndarray, places: np.ndarray, memory: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        fatigue = memory[..., 0]  # shape (days, workers), as for loads and places
        next_fatigue = 0.5 * fatigue + 0.5 * loads / USUAL_LOAD
        return loads * (1 + 0.5 * fatigue), next_fatigue[..., None]


# Fatigue makes a day heavier, so this one starts from lighter loads.
light = rotation_env.generate_problem(workers=5, tasks=4, seed=1, load=1.1)
problem = replace(light, name="fatigue", rule=Fatigue())


def main(days: int = 100) -> None:
    def never_rotate(observation: np.ndarray) -> list[int]:
        return [0, 1, 2, 3]

    rivals = ["cyclic", "recourse", "lookahead"]
    print(evaluate(never_rotate, problem, against=rivals, scenarios=days))


if __name__ == "__main__":
    main()
