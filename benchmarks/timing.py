"""Timing on one core."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from statistics import median


def use_one_core() -> None:
    """Start again with one thread, since the numerical libraries choose theirs when they are imported."""
    if os.environ.get("OMP_NUM_THREADS") != "1":
        single = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        os.execve(sys.executable, sys.orig_argv, single)


def seconds_of(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def race(*contenders: Callable[[], object], rounds: int = 9) -> Sequence[float]:
    """Each one's median seconds. They take turns, so that a busy spell slows all alike."""
    for work in contenders:
        work()
    times = [[seconds_of(work) for work in contenders] for _ in range(rounds)]
    return [median(column) for column in zip(*times, strict=True)]


def output_of(code: str) -> str:
    """What `code` prints in a fresh interpreter."""
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
