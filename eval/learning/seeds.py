"""All the seeding of a trial: the global generators, and the days of its envs."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any

import numpy as np

from eval.execution.global_generators import generators_restored

# Families of seeds, so that a user's seed never equals an env's default one, and the
# envs that a policy makes while it is scored take none of the learner's.
_GIVEN = 0
_DEFAULT = 1
_WHILE_SCORING = 2


class Seeds:
    """Makes one seed give one run."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._family = _DEFAULT
        self._envs_made = {_DEFAULT: 0, _WHILE_SCORING: 0}
        self._callers_states: tuple[Any, Any] | None = None

    def begin(self) -> None:
        """Seed the generators of Python, NumPy and torch, whenever that is imported."""
        if self._callers_states is None:
            self._callers_states = random.getstate(), np.random.get_state()
        random.seed(self._seed)
        np.random.seed(self._seed)
        self._seed_torch()

    def end(self) -> None:
        """Restore the caller's generators, or it would draw alike after each run."""
        if self._callers_states is not None:
            python_state, numpy_state = self._callers_states
            random.setstate(python_state)
            np.random.set_state(numpy_state)
        self._callers_states = None

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Let the learner's random numbers go on as if the block had not run."""
        had_torch = "torch" in sys.modules
        self._family = _WHILE_SCORING
        try:
            with generators_restored():
                yield
        finally:
            self._family = _DEFAULT
            if not had_torch:
                self._seed_torch()

    def for_new_env(self) -> int:
        """Return a seed for an env, in case its user gives none."""
        self._envs_made[self._family] += 1
        return self._mixed(self._family, self._envs_made[self._family])

    def in_place_of(self, given: int) -> int:
        """Mix a user's seed with the trial's, so that no two trials share days."""
        return self._mixed(_GIVEN, int(given))

    def _mixed(self, family: int, number: int) -> int:
        sequence = np.random.SeedSequence([self._seed, family, number])
        (seed,) = sequence.generate_state(1, np.uint64)
        return int(seed)

    def _seed_torch(self) -> None:
        # Importing torch takes seconds, which a learner without it should not pay.
        if torch := sys.modules.get("torch"):
            torch.manual_seed(self._seed)
            return
        _LateTorch.seed = self._seed
        if _LateTorch not in sys.meta_path:
            sys.meta_path.insert(0, _LateTorch)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Seeds":
        return self


class _LateTorch:
    """An import hook, which seeds torch as soon as it has been imported."""

    seed = 0

    @classmethod
    def find_spec(cls, name: str, *_: Any) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name) if name == "torch" else None
        if spec is None:
            return None
        loader: Any = spec.loader
        execute = loader.exec_module

        def execute_and_seed(torch: Any) -> None:
            execute(torch)
            torch.manual_seed(cls.seed)

        loader.exec_module = execute_and_seed
        return spec
