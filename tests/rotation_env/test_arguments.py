"""A command names a user's problem or objective as `module:name`, and no file can."""

import sys
from pathlib import Path

import pytest

from rotation_env import InputError, Objective, load_problem, save_problem
from rotation_env.arguments import objective_argument, problem_argument
from rotation_env.ergonomics.objectives import CREW_TOTAL, CrewTotal

MODULE = """
from dataclasses import replace
from rotation_env import Objective, load_problem

short = replace(load_problem("lifting-1"), name="renamed")

class Least(Objective):
    def combine(self, worker_lost_days):
        return worker_lost_days.min(axis=-1)

least = Least()
"""


@pytest.fixture(autouse=True)
def variants(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("variants.py").write_text(MODULE)
    yield
    sys.modules.pop("variants", None)


def test_each_way_to_name_a_problem():
    plain = load_problem("lifting-1")
    save_problem(plain, "plain.toml")
    assert problem_argument("variants:short").name == "renamed"
    assert problem_argument("variants.py:short").name == "renamed"
    for source in ("lifting-1", "plain.toml", plain):
        assert problem_argument(source) == plain


def test_loading_a_problem_imports_nothing():
    with pytest.raises(InputError, match="no such file"):
        load_problem("variants:short")
    assert "variants" not in sys.modules


def test_an_objective_is_named_after_its_class_unless_it_says_otherwise():
    class Halved(CrewTotal):
        def combine(self, worker_lost_days):
            return super().combine(worker_lost_days) / 2

    for source, name in [("variants:least", "Least"), (Halved(), "Halved")]:
        objective = objective_argument(source)
        assert objective.name == name
        assert name in objective.description
    assert objective_argument("total") is objective_argument(CrewTotal()) is CREW_TOTAL


@pytest.mark.parametrize(
    ("read", "source", "cause"),
    [
        (problem_argument, "variants:least", "must be a rotation_env.Problem"),
        (problem_argument, "variants:absent", "absent"),
        (problem_argument, "C:absent.toml", "no such file"),
        (objective_argument, "variants:Least", r"Least\(\)"),
        (objective_argument, "variants:short", "variants:short"),
        (objective_argument, "Least", "module:name"),
        (objective_argument, Objective(), "combine"),
    ],
)
def test_a_wrong_argument_is_refused_with_its_cause(read, source, cause):
    with pytest.raises(InputError, match=cause):
        read(source)


@pytest.mark.parametrize(
    ("attribute", "text", "cause"),
    [
        ("name", "max", "built-in"),
        ("name", "", "name"),
        ("name", None, "name"),
        ("description", "two\nlines", "description"),
    ],
)
def test_an_objective_with_a_wrong_name_is_refused(attribute, text, cause):
    objective = objective_argument("variants:least")
    setattr(objective, attribute, text)
    with pytest.raises(InputError, match=cause):
        objective_argument(objective)
