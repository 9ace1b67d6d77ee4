"""A policy that hangs or dies costs only its own rows, and leaves no process."""

import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eval import Comparison
from eval.execution import collecting
from eval.execution.jobs import cut
from eval.execution.runner import in_processes
from eval.policies.problems_and_days import unbroken_ranges
from rotation_env import load_problem, save_days
from tests.helpers import read_rows, start_python, wait_until


@given(st.sets(st.integers(0, 40)), st.integers(1, 9))
def test_jobs_hold_each_missing_day_once_and_cross_no_border(days, size):
    parts = [part for run in unbroken_ranges(sorted(days)) for part in cut(run, size)]
    assert [day for part in parts for day in part] == sorted(days)
    assert all(part[0] // size == part[-1] // size for part in parts)


@pytest.mark.slow
def test_results_come_in_order_from_other_processes_and_so_does_an_exception():
    results = in_processes(int, ["3", "1", "2", "no number"], processes=1)
    assert [next(results) for _ in range(3)] == [3, 1, 2]
    with pytest.raises(RuntimeError, match="ValueError"):
        next(results)


def compare(*policies, **options):
    # Recorded days get no regret, which each new process would have to solve for.
    days = load_problem("lifting-2").scenarios(6, "validation")
    comparison = Comparison(["lifting-2"], policies, days=days)
    return comparison.run("out", report=False, **options)


@pytest.mark.slow
def test_a_policy_that_hangs_or_leaves_fails_by_name_and_costs_only_its_own_rows(
    workspace,
):
    hung, left = compare("mine:Hangs", "mine:Leaves", "cyclic", day_limit=2).failures
    where = "failed on problem 'lifting-2', scenario 3"
    assert f"'mine:Hangs' {where}: it took longer than the limit of 2 s" in hung
    assert f"'mine:Leaves' {where}: the process that ran it died" in left

    policies = [row["policy"] for row in read_rows("out")]
    assert policies == ["mine:Hangs"] * 3 + ["mine:Leaves"] * 3 + ["cyclic"] * 6


@pytest.mark.slow
def test_compiling_does_not_count_against_the_day_limit(workspace):
    Path("mine.py").write_text("""
import time
from numba.core.compiler_lock import global_compiler_lock

class Compiles:
    def __init__(self, problem): self.seconds = 3
    def __call__(self, observation):
        with global_compiler_lock:
            time.sleep(self.seconds)
        self.seconds = 0
        return [0, 1, 2, 3]
""")
    assert compare("mine:Compiles", day_limit=2).failures == []


@pytest.mark.slow
def test_a_policy_that_hangs_is_named_and_the_days_before_are_stored(
    workspace, monkeypatch
):
    def hear(note):
        if "mine:Hangs has been on lifting-2, scenario 3" in note:
            stored.append(len(read_rows("out")))
            (workspace / "go-on").touch()

    stored = []
    monkeypatch.setattr(collecting, "SECONDS_BEFORE_SCORING", 0)
    monkeypatch.setattr(collecting, "SECONDS_BEFORE_NAMING", 1)
    monkeypatch.setattr(collecting, "say", hear)
    assert compare("mine:Hangs", apart=True).failures == []
    assert stored[0] == 3
    assert [row["scenario"] for row in read_rows("out")] == list("012345")


def test_ctrl_c_in_a_policy_keeps_the_days_that_it_has_played(workspace):
    Path("mine.py").write_text("""
class Interrupted:
    def __init__(self, problem): pass
    def __call__(self, observation): return [0, 1, 2, 3]
    def reset(self, seed):
        if seed == 4:
            raise KeyboardInterrupt
""")
    with pytest.raises(KeyboardInterrupt):
        compare("mine:Interrupted")
    assert len(read_rows("out")) == 4


def is_running(pid):
    try:
        return ") Z" not in Path(f"/proc/{pid}/stat").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can do this")
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_no_process_outlives_the_command_even_in_compiled_code(workspace, stop):
    Path("mine.py").write_text("""
import os, pathlib
def stuck(problem):
    pathlib.Path(f"{os.getpid()}.pid").touch()
    sum(range(10**11))
""")
    save_days(load_problem("lifting-2").scenarios(1, "validation"), "days.csv")
    arguments = "--problems lifting-2 --days days.csv --policies mine:stuck --jobs 1"
    command = start_python("-m", "eval.compare", *arguments.split(), cwd=workspace)
    wait_until(lambda: any(workspace.glob("*.pid")))
    pid = int(next(workspace.glob("*.pid")).stem)
    try:
        command.send_signal(getattr(signal, stop))
        command.wait(60)
        wait_until(lambda: not is_running(pid), seconds=20)
    finally:
        if is_running(pid):
            os.kill(pid, signal.SIGKILL)
