"""A kernel follows an edit to all that it names, wherever its code can be kept."""

import threading

import pytest

from rotation_env.support import status
from tests.helpers import ENVIRONMENT, python

# `outer` calls `inner` in another file, which reads a constant from a third.
SOURCES = {
    "constants": """
from typing import NamedTuple

STEP = 1
UNRELATED = 1

class Pair(NamedTuple):
    one: int
    other: int
""",
    "callee": """
from constants import STEP
from rotation_env.support.compiled import inline_kernel

@inline_kernel
def inner(x):
    return x + STEP
""",
    "caller": """
from callee import inner
from constants import Pair
from rotation_env.support.compiled import kernel

@kernel
def outer(pair: Pair):
    return 10 * inner(pair.one)
""",
}
CALL = "import caller; print(caller.outer(caller.Pair(one=2, other=5)))"


@pytest.fixture
def folder(tmp_path):
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source)
    return tmp_path


def call(folder, **variables):
    """Call `outer` in a new process. Return its result, and whether it compiled."""
    home = str(folder / "home")
    settings = ENVIRONMENT | {
        "HOME": home,
        "XDG_CACHE_HOME": home,
        "LOCALAPPDATA": home,
        "NUMBA_CACHE_DIR": "",
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    done = python("-c", CALL, cwd=folder, env=settings | variables)
    assert done.returncode == 0, done.stderr
    notes = done.stderr.splitlines()
    assert len(notes) <= 1 and all("compiling" in note for note in notes)
    return int(done.stdout), bool(notes)


def edit(folder, name, old, new):
    path = folder / f"{name}.py"
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.slow
def test_an_edit_to_anything_that_a_kernel_names_reaches_it_and_no_other_does(folder):
    assert call(folder) == (30, True)
    edit(folder, "constants", "UNRELATED = 1", "UNRELATED = 2")
    assert call(folder) == (30, False)
    edit(folder, "constants", "STEP = 1", "STEP = 2")
    assert call(folder) == (40, True)
    edit(folder, "callee", "x + STEP", "x * x * STEP")
    assert call(folder) == (80, True)
    edit(folder, "constants", "one: int\n    other: int", "other: int\n    one: int")
    assert call(folder) == (80, True)


@pytest.mark.slow
def test_an_install_that_cannot_be_written_keeps_its_code_in_the_users_folder(folder):
    # File modes would not stop a test that runs as root.
    (folder / "__pycache__").write_text("a file where the folder would go")
    assert [call(folder), call(folder)] == [(30, True), (30, False)]
    edit(folder, "callee", "x + STEP", "x - STEP")
    assert call(folder) == (10, True)


@pytest.mark.slow
def test_kernels_work_with_nowhere_to_keep_them(folder):
    for name in ("__pycache__", "home"):
        (folder / name).write_text("a file where the folder would go")
    assert call(folder) == (30, True)


@pytest.mark.slow
def test_only_a_long_wait_is_explained_and_only_once(monkeypatch):
    heard = []
    spoken = threading.Event()

    def hear(note):
        heard.append(note)
        spoken.set()

    monkeypatch.setattr(status, "_elsewhere", [hear])
    with status.waiting("a short one"):
        pass
    with status.waiting("a long one"):
        assert spoken.wait(60)
    status.say("a long one")
    assert heard == ["a long one"]
