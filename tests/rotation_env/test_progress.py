"""A terminal gets a progress bar, and a log gets a few plain lines."""

import re
import sys
from types import SimpleNamespace

import pytest

from rotation_env.support import progress
from rotation_env.support.progress import Progress
from tests.helpers import ROOT


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(seconds=0)
    fake_time = SimpleNamespace(monotonic=lambda: clock.seconds)
    monkeypatch.setattr(progress, "time", fake_time)
    return clock


def test_a_log_gets_one_line_for_each_tenth_of_a_long_task(clock, capsys):
    with Progress(1000, "step", done=200, label="ppo") as shown:
        for _ in range(800):
            clock.seconds += 60
            shown.advance()
    log = capsys.readouterr().err
    assert "\r" not in log
    lines = log.splitlines()
    assert len(lines) == 8
    assert lines[0] == "rotation-env: 300 of 1,000 steps after 6,000 s (ppo)"


def test_a_log_gets_nothing_for_a_quick_task(clock, capsys):
    with Progress(10, "day") as shown:
        shown.advance_to(12)
    assert shown.done == 10
    assert capsys.readouterr().err == ""


def test_a_terminal_gets_a_bar_and_no_lines(clock, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with Progress(10, "day") as shown:
        clock.seconds += 60
        shown.describe("lifting-1")
        shown.advance(10)
    screen = capsys.readouterr().err
    assert "lifting-1: 100%" in screen
    assert "rotation-env" not in screen


def test_no_other_file_makes_a_progress_bar():
    folders = ["rotation_env", "baselines", "agents", "eval", "scripts", "benchmarks"]
    makes_a_bar = re.compile(r"(from|import) tqdm|progress_bar=True")
    files = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    found = [path.name for path in files if makes_a_bar.search(path.read_text("utf-8"))]
    assert sorted(found) == ["progress.py", "status.py"]
