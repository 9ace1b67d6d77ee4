"""Plain references and small builders that several test files share."""

import csv
import itertools
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from rotation_env import JobRotationEnv, Rule, generate_problem, play_day
from rotation_env.policy import needs_of

ROOT = Path(__file__).parent.parent
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}
DISRUPTIONS = {
    "persistence": 0.6,
    "breakdown": 0.25,
    "repair": 0.6,
    "catch_up": 1.5,
    "absence": 0.15,
}


class Tiring(Rule):
    """A user's rule, by which the hours before make an hour heavier."""

    memory = 1

    def __call__(self, loads, places, memory):
        loads = loads * (1 + 0.1 * memory[..., 0])
        return loads, 0.8 * memory + loads[..., None]


def with_handover(problem, handovers):
    pairs = zip(problem.tasks, handovers, strict=True)
    return replace(problem, tasks=[replace(task, handover=h) for task, h in pairs])


@st.composite
def tiny_problems(draw, most_workers=4, most_hours=3, **knobs):
    """Draw generated problems that are small enough to solve by brute force."""
    workers = draw(st.integers(1, most_workers))
    tasks = draw(st.integers(max(workers - 2, 1), min(workers, 3)))
    drawn_knobs = {
        "hours": draw(st.integers(1, most_hours)),
        "skill_levels": draw(st.integers(1, 3)),
    }
    seed = draw(st.integers(0, 10**6))
    return generate_problem(workers, tasks, seed=seed, **(drawn_knobs | knobs))


def all_assignments(qualified):
    """Return every legal assignment, as a tuple of each task's worker."""
    workers, tasks = qualified.shape
    orders = itertools.permutations(range(workers), tasks)
    return [
        order
        for order in orders
        if all(qualified[worker, task] for task, worker in enumerate(order))
    ]


def all_days(jsi, qualified):
    """Work out every legal schedule by brute force.

    Args:
        jsi: The day's JSI, shape (hours, workers, tasks).
        qualified: Who has the skill for which task, shape (workers, tasks).

    Returns:
        Each worker's JSI, and whether they work at all, shape (schedules, workers).
    """
    workers = len(qualified)
    totals = []
    working = []
    for schedule in itertools.product(all_assignments(qualified), repeat=len(jsi)):
        total = np.zeros(workers)
        for hour, assignment in enumerate(schedule):
            for task, worker in enumerate(assignment):
                total[worker] += jsi[hour, worker, task]
        totals.append(total)
        working.append(np.isin(np.arange(workers), schedule))
    return np.array(totals), np.array(working)


def play(policy, problem, count, days="fresh"):
    """Play the first `count` days of a stream, in the env that the policy needs."""
    env = JobRotationEnv(problem, days=days, **needs_of(policy))
    return [play_day(env, policy, scenario) for scenario in range(count)]


def worst_days(policy, problem, count):
    """Return the worst worker's lost days on each day, shape (count,)."""
    return np.array([day.max_lost_days for day in play(policy, problem, count)])


def python(*arguments, cwd, **options):
    """Run Python on this checkout in a new process, and capture its output."""
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command,
        cwd=cwd,
        env=options.pop("env", ENVIRONMENT),
        text=True,
        capture_output=True,
        timeout=400,
        **options,
    )


def start_python(*arguments, cwd, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
    """Start Python on this checkout in a new process that can be sent Ctrl-C."""
    # A suite that was started in the background ignores Ctrl-C, and so would the child.
    hear_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    command = [sys.executable, *map(str, arguments)]
    return subprocess.Popen(
        command,
        cwd=cwd,
        env=ENVIRONMENT,
        stdout=stdout,
        stderr=stderr,
        preexec_fn=hear_ctrl_c if os.name == "posix" else None,
    )


@contextmanager
def cluster_of_one_worker(threads=1):
    """Yield the address of a Dask cluster whose worker is a process of its own."""
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=threads, **options) as cluster:
        yield cluster.scheduler_address


def wait_until(condition, seconds=200):
    """Wait until `condition()` is true, and fail the test if that takes too long."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def read_rows(folder):
    """Return the rows of a run, without their timings."""
    with (Path(folder) / "results.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        row.pop("seconds", None)
    return rows
