import re
import signal
import socket
from dataclasses import replace
from pathlib import Path

import pytest

from eval import Comparison, compare
from rotation_env import InputError, load_problem
from rotation_env.support.files import claimed
from tests.helpers import python, read_rows, start_python, wait_until

resource = pytest.importorskip("resource", reason="these tests use POSIX limits and signals")

RUN = ["--problems", "lifting-1", "--policies", "recourse", "mine:noisy", "--scenarios", "100"]


def rows_in(folder):
    path = Path(folder) / "results.csv"
    return path.read_bytes().count(b"\n") - 1 if path.exists() else 0


@pytest.fixture
def unbroken(workspace):
    compare.main([*RUN, "--jobs", "1", "--out", "unbroken"])
    return read_rows("unbroken")


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_run_continues(workspace, unbroken, stop, status):
    (workspace / "slow").touch()
    process = start_python("-m", "eval.compare", *RUN, "--jobs", "2", "--out", "out", cwd=workspace)
    wait_until(lambda: rows_in("out") > 100)
    process.send_signal(stop)
    assert process.wait(60) == status
    kept = (workspace / "out/results.csv").read_text().splitlines()
    assert len(kept) < 201
    (workspace / "slow").unlink()
    compare.main([*RUN, "--jobs", "1", "--out", "out"])
    assert read_rows("out") == unbroken
    assert set(kept[:-1]) <= set(
        (workspace / "out/results.csv").read_text().splitlines()
    )  # timings too: not played again


def test_a_full_disk_loses_only_the_unfinished_line(workspace, unbroken):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (25_000, 25_000))

    done = python("-m", "eval.compare", *RUN, "--jobs", "1", "--out", "out", cwd=workspace, preexec_fn=small_disk)
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert 0 < rows_in("out") < 200
    compare.main([*RUN, "--jobs", "1", "--out", "out"])
    assert read_rows("out") == unbroken


def test_a_different_run_is_never_mixed_in(workspace):
    problem = load_problem("lifting-1")
    usual = {"problems": [problem], "policies": ["mine:illegal"], "scenarios": 2}
    Comparison(**usual).run("results", report=False)
    before = {path: path.read_bytes() for path in Path("results").iterdir()}
    changes = [
        {"problems": [replace(problem, workers=problem.workers[::-1])]},
        {"policies": ["fixed"]},
        {"scenarios": 3},
    ]
    for change in [*changes, {"days": "fresh"}, {"objective": "total"}]:
        with pytest.raises(InputError, match=f"a different run, with other {next(iter(change))}"):
            Comparison(**usual | change).run("results")
    assert Comparison(**usual).default_folder() == Path("results")
    with (workspace / "mine.py").open("a") as file:
        file.write("# edited\n")
    with pytest.raises(InputError, match=r"other policies \(mine:illegal\)"):
        Comparison(**usual).run("results")
    assert Comparison(**usual).default_folder() == Path("results-2")
    assert {path: path.read_bytes() for path in before} == before
    Comparison(**usual | {"scenarios": 3}).run("results", overwrite=True, report=False)
    assert rows_in("results") == 3


def test_strange_or_busy_folders_are_refused(workspace):
    request = Comparison(["lifting-1"], ["fixed"], scenarios=3)
    request.run("out", report=False)
    with claimed(Path("out")), pytest.raises(InputError, match="another process"):
        request.run("out")
    rows = Path("out/results.csv")
    rows.write_text(rows.read_text().replace("fixed,1,", "fixed,one,"))
    with pytest.raises(InputError, match="line 3 is damaged"):
        request.run("out")
    Path("out/run.json").unlink()
    with pytest.raises(InputError, match=re.escape("without its run.json")):
        request.run("out")


def test_a_cluster_gives_the_same_scores_though_a_worker_is_killed(workspace, unbroken):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    (workspace / "slow").touch()
    processes = [start_python("-m", "distributed.cli.dask_scheduler", "--port", port, *local, cwd=workspace)]
    try:
        worker = ["-m", "distributed.cli.dask_worker", address, "--nthreads", "1", "--no-nanny", *local]
        processes += [start_python(*worker, cwd=workspace) for _ in range(2)]
        processes.append(
            start_python("-m", "eval.compare", *RUN, "--scheduler", address, "--out", "out", cwd=workspace)
        )
        wait_until(lambda: rows_in("out") > 110 or processes[-1].poll() is not None)
        processes[1].kill()
        assert 110 < rows_in("out") < 200
        assert processes[-1].wait(200) == 0
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert read_rows("out") == unbroken
