"""No finished row is lost to a kill, a full disk, another run or a lost cluster."""

import re
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from eval import Comparison, compare
from rotation_env import InputError, generate_problem, save_problem
from rotation_env.support.files import locked_folder
from tests.helpers import ROOT, python, read_rows, start_python, wait_until

resource = pytest.importorskip(
    "resource", reason="these tests use POSIX limits and signals"
)

pytestmark = pytest.mark.slow

PROBLEM = "pair.toml"
POLICIES = ["recourse", "mine:Seeded"]
RUN = ["--resume", "--problems", PROBLEM, "--policies", *POLICIES, "--scenarios", "100"]


def rows_in(folder):
    path = Path(folder) / "results.csv"
    return path.read_bytes().count(b"\n") - 1 if path.exists() else 0


@pytest.fixture
def unbroken(workspace):
    """Write the problem, and return its rows from a run that nothing interrupts."""
    # Each new process solves it for the regret, which is quick with two workers.
    save_problem(generate_problem(2, 2, seed=0), PROBLEM)
    compare.main([*RUN, "--jobs", "1", "--out", "unbroken"])
    return read_rows("unbroken")


@pytest.mark.parametrize(
    ("stop", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)]
)
def test_a_stopped_run_continues(workspace, unbroken, stop, status):
    (workspace / "slow").touch()
    process = start_python(
        "-m", "eval.compare", *RUN, "--jobs", "2", "--out", "out", cwd=workspace
    )
    wait_until(lambda: rows_in("out") > 100)
    process.send_signal(stop)
    assert process.wait(60) == status
    kept = (workspace / "out/results.csv").read_text().splitlines()
    assert len(kept) < 201
    (workspace / "slow").unlink()
    compare.main([*RUN, "--jobs", "1", "--out", "out"])
    assert read_rows("out") == unbroken
    # The kept lines have their timings too, so they were not played again.
    finished = (workspace / "out/results.csv").read_text().splitlines()
    assert set(kept[:-1]) <= set(finished)


def test_a_full_disk_loses_only_the_unfinished_line(workspace, unbroken):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (25_000, 25_000))

    command = ["-m", "eval.compare", *RUN, "--jobs", "1", "--out", "out"]
    done = python(*command, cwd=workspace, preexec_fn=small_disk)
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert 0 < rows_in("out") < 200
    compare.main([*RUN, "--jobs", "1", "--out", "out"])
    assert read_rows("out") == unbroken


def test_a_run_on_other_days_is_never_mixed_in(workspace, without_measures):
    usual = {"problems": ["lifting-1"], "policies": ["mine:illegal"], "scenarios": 2}
    Comparison(**usual).run("results", report=False)
    before = {path: path.read_bytes() for path in Path("results").iterdir()}
    for change in [{"days": "fresh"}, {"objective": "total"}]:
        (changed,) = change
        message = f"a different run, with other {changed}; choose another --out$"
        with pytest.raises(InputError, match=message):
            Comparison(**usual | change).run("results")
        assert Comparison(**usual | change).default_folder() == Path("results-2")
    assert Comparison(**usual | {"scenarios": 3}).default_folder() == Path("results")
    assert {path: path.read_bytes() for path in before} == before
    Comparison(**usual | {"days": "fresh", "scenarios": 3}).run(
        "results", overwrite=True, report=False
    )
    assert rows_in("results") == 3


def test_strange_or_busy_folders_are_refused(workspace, without_measures):
    request = Comparison(["lifting-1"], ["fixed"], scenarios=3)
    request.run("out", report=False)
    with locked_folder(Path("out")), pytest.raises(InputError, match="another process"):
        request.run("out")
    Path("out/run.json").unlink()
    with pytest.raises(InputError, match=re.escape("without its run.json")):
        request.run("out")


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_folder_of_trials_is_refused_and_left_untouched(workspace, overwrite):
    shutil.copytree(
        ROOT / "tests/data/release-52dd720/learning/trials", "results/trials"
    )
    before = sorted(Path("results").rglob("*"))
    request = Comparison(["lifting-1"], ["fixed"], scenarios=3)
    with pytest.raises(InputError, match="trials"):
        request.run("results", overwrite=overwrite)
    assert sorted(Path("results").rglob("*")) == before
    assert request.default_folder() == Path("results-2")


def test_a_tls_address_without_certificates_is_refused_with_the_remedy(workspace):
    request = Comparison(["lifting-1"], ["fixed"], scenarios=3)
    with socket.create_server(("127.0.0.1", 0)) as own:
        address = f"tls://127.0.0.1:{own.getsockname()[1]}"
        with pytest.raises(InputError, match="needs certificates"):
            request.run("out", scheduler=address)


@contextmanager
def run_on_a_cluster(workspace, workers):
    """Yield the scheduler, the workers and the run, once that is over half done."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    (workspace / "slow").touch()
    processes = [
        start_python(
            "-m",
            "distributed.cli.dask_scheduler",
            "--port",
            port,
            *local,
            cwd=workspace,
        )
    ]
    try:
        worker = [
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--nthreads",
            "1",
            "--no-nanny",
            *local,
        ]
        processes += [start_python(*worker, cwd=workspace) for _ in range(workers)]
        with (workspace / "said").open("w") as said:
            run = ["-m", "eval.compare", *RUN, "--scheduler", address, "--out", "out"]
            processes.append(start_python(*run, cwd=workspace, stderr=said))
        wait_until(lambda: rows_in("out") > 110 or processes[-1].poll() is not None)
        yield processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_scores_though_a_worker_is_killed(workspace, unbroken):
    with run_on_a_cluster(workspace, workers=2) as (_, worker, _, run):
        worker.kill()
        assert 110 < rows_in("out") < 200
        assert run.wait(200) == 0
    assert read_rows("out") == unbroken


def test_no_workers_left_and_a_lost_scheduler_are_said_and_the_run_resumes(
    workspace, unbroken
):
    with run_on_a_cluster(workspace, workers=1) as (scheduler, worker, run):
        worker.kill()
        wait_until(lambda: "has no workers left" in (workspace / "said").read_text())
        scheduler.kill()
        assert run.wait(200) == 1
    assert re.search(
        r"error: the Dask scheduler at \S+ was lost. What was stored is kept",
        Path("said").read_text(),
    )
    (workspace / "slow").unlink()
    assert (
        Comparison([PROBLEM], POLICIES).run("out", resume=True, report=False).kept > 110
    )
    assert read_rows("out") == unbroken


STUCK = {
    "HiGHS": "make_policy('mip', 'lifting-9', time_limit=1e4).plan(large_day)",
    "a kernel": "solve_hindsight(large_day, effort=1e4)",
}
STUCK_SCRIPT = """
from baselines import make_policy, solve_hindsight
from rotation_env import load_problem
from rotation_env.support import cli, status

# Load the solver and the kernels, so that the long wait is for nothing else.
small_day = load_problem("lifting-1").scenarios(1).jsi[0]
large_day = load_problem("lifting-9").scenarios(1).jsi[0]
make_policy("mip", "lifting-1", time_limit=0.01).plan(small_day)
solve_hindsight(large_day, effort=0.01)
status._said.clear()

print("ready", flush=True)
cli.run(lambda _: {work})
"""


@pytest.mark.parametrize("inside", STUCK)
def test_ctrl_c_stops_a_command_that_would_not_hear_it_for_hours(workspace, inside):
    (workspace / "stuck.py").write_text(STUCK_SCRIPT.format(work=STUCK[inside]))
    process = start_python(
        "stuck.py", cwd=workspace, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    try:
        assert b"ready\n" in process.stdout
        what_it_waits_for = process.stdout.readline()
        assert what_it_waits_for.startswith(b"rotation-env: ")
        process.send_signal(signal.SIGINT)
        assert b"interrupted" in process.communicate(timeout=60)[0]
        assert process.returncode == 130
    finally:
        process.kill()
