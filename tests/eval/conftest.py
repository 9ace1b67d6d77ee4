"""Fixtures for the tests of comparisons."""

import sys

import pytest

from eval.evaluation import BASELINE_ROWS
from eval.execution import jobs
from eval.statistics.adjusted_scores import AdjustedScores

POLICIES = """
import os, pathlib, time
import numpy as np
import rotation_env

def noisy(problem):
    own = np.random.default_rng(0)
    workers = len(problem.workers)
    def act(observation):
        time.sleep(0.004 * pathlib.Path("slow").exists())
        return np.roll(np.random.permutation(workers), own.integers(workers))
    return act

class Seeded:
    def __init__(self, problem): self.act = noisy(problem); self.problem = problem
    def reset(self, seed): self.act = noisy(self.problem)
    def __call__(self, observation): return self.act(observation)

@rotation_env.declare(information="known", actions="scores")
def informed(problem):
    layout = rotation_env.ObservationLayout.of(problem, "known")
    return lambda seen: np.full(16, layout.split(seen).whole_day.max() / 1000)

def illegal(problem):
    return lambda observation: [0, 0, 0, 0]

class Breaks:
    def __init__(self, problem): pass
    def reset(self, seed): self.scenario = seed
    def __call__(self, observation): return [0, 1, 2, 3 // (self.scenario != 3)]

def dies(problem):
    os._exit(3)

class Leaves(Breaks):
    def __call__(self, observation):
        return os._exit(0) if self.scenario == 3 else [0, 1, 2, 3]

class Hangs(Breaks):
    def __call__(self, observation):
        while self.scenario == 3 and not pathlib.Path("go-on").exists():
            time.sleep(0.01)
        return [0, 1, 2, 3]
"""


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    """A user's folder, with policies in `mine.py`."""
    (tmp_path / "mine.py").write_text(POLICIES)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    sys.modules.pop("mine", None)


@pytest.fixture
def without_measures(monkeypatch):
    """Give no day a luck-free score or a regret, which take seconds to prepare."""
    monkeypatch.setattr(jobs, "measure_days", lambda *_: AdjustedScores())


@pytest.fixture(autouse=True)
def no_rows_from_other_tests():
    """Keep the rows that `evaluate` remembers within one test, which may patch code."""
    BASELINE_ROWS.clear()
    yield
    BASELINE_ROWS.clear()
