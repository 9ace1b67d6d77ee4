"""Users' policies are checked by their play, their loaded code and their generators."""

import importlib
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

from eval import Comparison, load_results
from eval.execution import jobs
from eval.presenting.screen import screen_text
from rotation_env import InputError
from tests.helpers import ROOT, read_rows


@pytest.fixture(autouse=True)
def editable_modules(workspace, without_measures, monkeypatch):
    """Keep Python from using stale bytecode after an edit within the same second."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    sys.modules.pop("helper", None)


def run(policy="mine:make", scenarios=3, out="out"):
    results = Comparison(
        ["lifting-1"], [policy], scenarios=scenarios, days="validation"
    ).run(out, report=False)
    assert not results.failures
    return results


def schedules(out="out"):
    return [row["schedule"] for row in read_rows(out)]


def always(assignment):
    return str([assignment] * 8).replace(" ", "")


def notes_of(results):
    return " ".join([*results.notes, screen_text(results)])


@pytest.mark.parametrize(
    "source",
    [
        "def make(problem):\n    return lambda seen: list(ORDER)\n",
        "class make:\n"
        "    def __init__(self, problem): pass\n"
        "    def __call__(self, seen): return ORDER\n",
    ],
)
def test_code_that_was_edited_before_its_first_scoring_is_refused_until_a_reload(
    source,
):
    Path("mine.py").write_text(source.replace("ORDER", "[0, 1, 2, 3]"))
    module = importlib.import_module("mine")
    Path("mine.py").write_text(source.replace("ORDER", "[3, 2, 1, 0]"))
    with pytest.raises(InputError, match="was edited after it was imported"):
        run()
    importlib.reload(module)
    run()
    assert set(schedules()) == {always([3, 2, 1, 0])}


def test_a_function_from_a_reloaded_helper_needs_a_reload_of_its_user_too():
    Path("helper.py").write_text("def act(seen): return [0, 1, 2, 3]\n")
    Path("mine.py").write_text(
        "from helper import act\ndef make(problem): return act\n"
    )
    run()
    Path("helper.py").write_text("def act(seen): return [3, 2, 1, 0]\n")
    importlib.reload(sys.modules["helper"])
    with pytest.raises(InputError, match="reload mine"):
        run()
    importlib.reload(sys.modules["mine"])
    run()
    assert set(schedules()) == {always([3, 2, 1, 0])}


def test_a_constant_that_differs_from_its_file_is_named_and_makes_another_policy():
    source = "ORDER = {}\ndef make(problem): return lambda seen: ORDER\n"
    Path("mine.py").write_text(source.format([0, 1, 2, 3]))
    module = importlib.import_module("mine")
    Path("mine.py").write_text(source.format([3, 2, 1, 0]))
    assert "mine.ORDER has another value in memory" in notes_of(run())
    importlib.reload(module)
    results = run()
    assert results.kept == 0
    assert results.notes == []
    assert set(schedules()) == {always([3, 2, 1, 0])}


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.slow
def test_rows_are_kept_only_while_the_policy_plays_them(monkeypatch, batched):
    Path("mine.py").write_text(f"""
import os, numpy as np, rotation_env
@rotation_env.declare(batched={batched})
def make(problem):
    def act(seen):
        at_random = np.random.rand(*seen.shape[:-1], 4).argsort()
        return np.roll(at_random, int(os.environ["TURN"]), axis=-1)
    return act
""")
    monkeypatch.setenv("TURN", "0")
    assert [run(scenarios=count).kept for count in (8, 2, 14, 14)] == [0, 2, 8, 14]
    before = schedules()
    monkeypatch.setenv("TURN", "1")
    results = run(scenarios=14)
    assert results.kept == 0
    assert "mine:make changed" in results.flags[0]
    assert not set(schedules()) & set(before)


def test_a_policy_that_never_repeats_keeps_its_rows_with_a_note():
    Path("mine.py").write_text(
        "import numpy as np\n"
        "def make(problem):\n"
        "    return lambda seen: np.random.default_rng().permutation(4)\n"
    )
    run()
    results = run()
    assert results.kept == 3
    assert "plays the same day differently each time" in results.notes[0]


def test_our_own_policies_play_nothing_on_a_second_run(monkeypatch):
    run("random")
    monkeypatch.setattr(jobs, "play_job", None)
    assert run("random").kept == 3


@pytest.mark.slow
def test_an_edit_to_a_saved_models_own_class_makes_another_policy():
    source = """
from stable_baselines3.common.torch_layers import FlattenExtractor
class Scaled(FlattenExtractor):
    def forward(self, seen): return seen * {}
"""
    Path("mine.py").write_text(source.format(1))
    module = importlib.import_module("mine")
    own = {"features_extractor_class": module.Scaled, "net_arch": []}
    PPO(
        "MlpPolicy",
        gym.make("JobRotation-v0", actions="index"),
        policy_kwargs=own,
        seed=0,
    ).save("model.zip")
    assert [run("sb3:model.zip").kept for _ in range(2)] == [0, 3]
    before = schedules()
    Path("mine.py").write_text(source.format(-1))
    with pytest.raises(InputError, match="was edited after it was imported"):
        run("sb3:model.zip")
    importlib.reload(module)
    assert run("sb3:model.zip").kept == 0
    assert schedules() != before


@pytest.mark.slow
def test_regret_from_an_earlier_release_is_flagged_until_it_is_played_again(
    monkeypatch,
):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/data/format-2", "old"))
    with pytest.warns(UserWarning, match="regret can be too high"):
        stored = load_results("results").run
    options = {
        "scenarios": 2,
        "days": stored["days"]["name"],
        "objective": stored["objective"],
    }
    for _ in range(2):
        results = Comparison(["problem.toml"], ["fixed"], **options).run(
            "results", report=False
        )
        assert "regret can be too high" in results.flags[0]
    again = Comparison(["problem.toml"], list(stored["policies"]), **options)
    assert again.run("results", report=False).kept == 0
    assert again.run("results", report=False).flags == []


WITH_A_GENERATOR = {
    "closure": """
def make(problem):
    rng = np.random.default_rng(SEED)
    return lambda _: rng.permutation(4)
""",
    "module": """
rng = np.random.RandomState(SEED)
def make(problem):
    return lambda _: rng.permutation(4)
""",
    "attribute": """
class make:
    def __init__(self, problem): self.parts = {"rng": random.Random(SEED)}
    def __call__(self, _): return self.parts["rng"].sample(range(4), 4)
""",
    "torch": """
def make(problem):
    rng = torch.Generator().manual_seed(SEED)
    return lambda _: torch.randperm(4, generator=rng).numpy()
""",
}


@pytest.mark.parametrize("kind", WITH_A_GENERATOR)
@pytest.mark.slow
def test_a_policy_with_its_own_generator_gets_independent_days(kind):
    for name, seed in (("mine", "0"), ("helper", "1")):
        source = WITH_A_GENERATOR[kind].replace("SEED", seed)
        Path(f"{name}.py").write_text(f"import random, torch, numpy as np\n{source}")
    assert (
        notes_of(run(scenarios=25))
        == "The random generators of mine:make were seeded anew for each day or batch."
    )
    run("helper:make", 25, "other-seed")
    assert len({*schedules(), *schedules("other-seed")}) == 50
    assert [run(scenarios=count, out="grown").kept for count in (3, 25)] == [0, 3]
    assert schedules("grown") == schedules()


def test_a_generator_that_cannot_be_reached_is_reported_with_the_remedy_which_works():
    Path("mine.py").write_text("""
class make:
    def __init__(self, problem): self.state = 1
    def __call__(self, seen):
        self.state = self.state * 48271 % 2147483647
        return [(task + self.state) % 4 for task in range(4)]

class mended(make):
    def reset(self, seed): self.state = 1 + seed
""")
    for _ in range(2):
        assert "give the policy a method reset(seed)" in notes_of(run(scenarios=12))
    assert notes_of(run("mine:mended", 12)) == ""
