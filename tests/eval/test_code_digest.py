"""A learner's digest changes with all the code that it can reach, and no other."""

import sys

import pytest

from eval.learning.learners import learners_named
from tests.helpers import python

HELPER = "def help():\n    from mine import network\n    return network()\n"


@pytest.mark.parametrize(
    ("body", "reaches_it"),
    [
        ("network()", True),
        ("import helper; helper.help()", True),
        ("import mine; getattr(mine, 'network')()", True),
        ("import mine; mine.network()", True),
        ("import sys; getattr(sys.modules[__name__], trial.name)()", True),
        ("globals()[trial.name]()", True),
        ("trial.model.modules()", False),
    ],
)
def test_a_function_counts_if_the_learner_may_reach_it(
    tmp_path, monkeypatch, body, reaches_it
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "helper.py").write_text(HELPER)

    digests = set()
    for width in (64, 128):
        code = f"def network():\n    return {width}\ndef train(trial):\n    {body}\n"
        (tmp_path / "mine.py").write_text(code)
        (learner,) = learners_named(["mine:train"])
        del sys.modules["mine"]
        digests.add(learner.code)
    assert len(digests) == (2 if reaches_it else 1)


@pytest.mark.parametrize(
    ("added", "counts"),
    [
        ("# A comment.", False),
        ("from functools import partial\nfast = partial(train, rate=1)", False),
        ("import functools\nfast = functools.partial(train, rate=1)", False),
        ("from functools import partial\ntrain = partial(train, rate=1)", True),
        ("RATE = 2", True),
    ],
)
def test_a_variant_can_be_added_beside_a_learner(tmp_path, monkeypatch, added, counts):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    digests = set()
    for more in ("", added):
        (tmp_path / "mine.py").write_text(f"def train(trial, rate=0): pass\n{more}")
        digests.add(learners_named(["mine:train"])[0].code)
        del sys.modules["mine"]
    assert len(digests) == 1 + counts


@pytest.mark.slow
def test_a_library_is_not_the_users_code_wherever_it_is_installed(tmp_path):
    (tmp_path / "elsewhere/library-1.0.dist-info").mkdir(parents=True)
    (tmp_path / "elsewhere/library.py").touch()
    (tmp_path / "helper.py").touch()
    (tmp_path / "mine.py").write_text("import helper, library")
    code = """
import sys
sys.path.append(sys.argv[1])
import mine
from eval.learning.user_code import sources_of
print(*sorted(sources_of("mine")))
"""
    done = python("-c", code, tmp_path / "elsewhere", cwd=tmp_path)
    assert done.stdout.split() == ["helper", "mine"], done.stderr
