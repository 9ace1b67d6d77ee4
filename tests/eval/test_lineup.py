"""Who is in a row of the tables, and what the tables say of them."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from agents import SHIPPED_FOLDER
from agents.common.settings import ADDED_SETTINGS
from agents.loading import load_agent
from eval import Comparison, evaluate, load_results
from eval.presenting import summary
from eval.presenting.screen import screen_text, summary_text
from eval.presenting.standings import pooled
from eval.storage.results import Series
from rotation_env import InputError, load_problem
from tests.helpers import play, read_rows

PROBLEMS = ["lifting-6", "lifting-7"]
DAYS = 3

pytestmark = pytest.mark.usefixtures("workspace", "without_measures")


def checkpoint(folder, problem, seed, **settings):
    """Copy a shipped checkpoint, and give it this seed and these settings."""
    shutil.copytree(SHIPPED_FOLDER / f"maskable-ppo-{problem}", folder)
    path = Path(folder) / "agent.json"
    card = json.loads(path.read_text())
    path.write_text(
        json.dumps(card | {"seed": seed, "settings": card["settings"] | settings})
    )


@pytest.fixture
def runs():
    names = {
        problem: [f"runs/{problem}/deep/seed-{seed}" for seed in (0, 1)]
        for problem in PROBLEMS
    }
    for problem, folders in names.items():
        for seed, folder in enumerate(folders):
            checkpoint(folder, problem, seed)
    return names


def run(*policies, problems=PROBLEMS, report=False, resume=False):
    results = Comparison(problems, policies, scenarios=DAYS, days="validation").run(
        "out", report=report, resume=resume
    )
    assert not results.failures
    return results


def ranking(results):
    return {
        row["policy"]: row
        for row in summary.ranking_table(results, results.problems).records()
    }


def seeds_of(results):
    """Return the policies of each agent, by problem."""
    seeds = {}
    for problem in results.problems:
        all_series = results.series(problem).values()
        seeds[problem] = {series.agent: series.policies for series in all_series}
    return seeds


@pytest.mark.parametrize(
    ("policies", "label"),
    [
        (["runs"], "runs/lifting-*"),
        (["mine=runs"], "mine"),
        (["mine=runs/lifting-6,runs/lifting-7"], "mine"),
        (["runs/{problem}"], "runs/{problem}"),
        (["mine=runs/{problem}/deep/seed-0,runs/{problem}/deep/seed-1"], "mine"),
        (
            [
                f"runs/{problem}/deep/seed-{seed}"
                for problem in PROBLEMS
                for seed in (0, 1)
            ],
            "runs/lifting-*",
        ),
    ],
)
@pytest.mark.slow
def test_in_a_group_each_checkpoint_plays_its_own_problem(runs, policies, label):
    results = run(*policies)
    assert seeds_of(load_results("out")) == {
        problem: {label: runs[problem]} for problem in PROBLEMS
    }
    assert len(read_rows("out")) == 2 * 2 * DAYS

    days = [
        play(load_agent(runs[name][0], name), load_problem(name), DAYS, "validation")
        for name in PROBLEMS
    ]
    row = ranking(results)[f"{label} (2 seeds)"]
    assert row["mean"].mean == pytest.approx(
        np.mean([day.max_lost_days for each in days for day in each])
    )
    assert (row["transferred from"], results.notes) == (None, [])


@pytest.mark.slow
def test_models_of_one_problem_play_another_and_every_table_says_so(runs):
    results = run("mine=runs/lifting-6", report=True)
    assert ranking(results)["mine (2 seeds)"]["transferred from"] == "lifting-6"
    assert "transferred" not in str(summary.problem_table(results, "lifting-6"))
    files = [
        Path("out", name).read_text("utf-8")
        for name in ("tables.md", "tables.tex", "report.html")
    ]
    for text in (screen_text(results), *files):
        assert "mine was trained on lifting-6, and not on lifting-7." in text

    # The folder still holds the rows of that transfer, which must not count now.
    results = run("mine=runs")
    assert seeds_of(results)["lifting-7"] == {"mine": runs["lifting-7"]}
    assert (results.kept, results.rows) == (2 * DAYS, 4 * DAYS)


def test_what_a_group_leaves_out_is_said(runs):
    results = run("mine=runs", problems=["lifting-6", "lifting-8"])
    assert seeds_of(results) == {
        "lifting-6": {"mine": runs["lifting-6"]},
        "lifting-8": {},
    }
    assert "mine sits out lifting-8" in results.notes[0]
    assert (
        results.notes[1] == "mine leaves out the models that were trained on lifting-7"
    )
    with pytest.raises(InputError, match="each model plays its own problem"):
        run("mine=runs", problems=["lifting-8"])
    with pytest.raises(InputError, match="no such path"):
        run("nowhere/{problem}")


def test_the_count_of_seeds_is_true_where_it_differs_or_a_model_is_named_twice(runs):
    checkpoint("runs/lifting-6/deep/seed-2", "lifting-6", 2)
    results = run("mine=runs/{problem}/deep/seed-2,runs,./runs/lifting-7/deep/seed-0")
    assert list(ranking(results)) == ["mine (2 to 3 seeds)"]
    assert "there is no runs/lifting-7/deep/seed-2" in results.notes[0]
    assert "is the same model as runs/lifting-7/deep/seed-0" in results.notes[1]


@settings(max_examples=20)
@given(st.lists(st.integers(1, 4), min_size=1, max_size=3), st.integers(0, 99))
def test_every_seed_counts_in_a_mean_over_problems(counts, seed):
    tables = [
        np.random.default_rng([seed, place]).random((count, 5))
        for place, count in enumerate(counts)
    ]
    series = [Series("", "", [], {"score": table}) for table in tables]
    assert pooled(series, "score").mean() == pytest.approx(
        np.mean([table.mean() for table in tables])
    )


@pytest.mark.slow
def test_other_settings_make_another_agent_unless_they_go_with_the_problem():
    for problem, envs in zip(PROBLEMS, (8, 16), strict=True):
        checkpoint(f"runs/{problem}/a", problem, 0, envs=envs)
    assert list(ranking(run("runs"))) == ["runs/lifting-*"]
    checkpoint("runs/lifting-6/b", "lifting-6", 0, envs=32)
    assert list(seeds_of(run("runs"))["lifting-6"].values()) == [
        ["runs/lifting-6/a"],
        ["runs/lifting-6/b"],
    ]
    assert "differ in their settings" in run("mine=runs").notes[0]


def test_a_seed_whose_card_lacks_newer_settings_shares_a_row_with_one_that_has_them():
    checkpoint("runs/older", "lifting-6", 0)
    checkpoint("runs/newer", "lifting-6", 1, **ADDED_SETTINGS)
    rows = seeds_of(run("runs", problems=["lifting-6"]))["lifting-6"]
    assert list(rows.values()) == [["runs/newer", "runs/older"]]


def test_a_policy_counts_in_each_of_its_groups_and_is_played_once():
    alone = run("cyclic", "fixed", "random")
    results = run("cyclic", "pair=cyclic,fixed", "other=fixed,random")
    assert results.kept == results.rows == alone.rows
    means = {policy: row["mean"].mean for policy, row in ranking(alone).items()}
    assert {
        policy: row["mean"].mean for policy, row in ranking(results).items()
    } == pytest.approx(
        {
            "cyclic": means["cyclic"],
            "pair (2 seeds)": (means["cyclic"] + means["fixed"]) / 2,
            "other (2 seeds)": (means["fixed"] + means["random"]) / 2,
        }
    )
    assert {row["agent"] for row in read_rows("out")} == {
        "cyclic; pair",
        "pair; other",
        "other",
    }


def model_for(problem, seed=0, wrap=lambda envs: envs):
    envs = wrap(DummyVecEnv([lambda: gym.make("JobRotation-v0", problem=problem)]))
    return PPO(
        "MlpPolicy",
        envs,
        seed=seed,
        n_steps=8,
        batch_size=8,
        n_epochs=1,
        policy_kwargs={"net_arch": []},
    )


@pytest.mark.slow
def test_saved_models_are_found_by_problem_at_any_depth_whatever_their_paths_hold():
    names = {
        problem: [f"sb3:lr=1,a=2/{problem}/{seed}.zip" for seed in (0, 1)]
        for problem in PROBLEMS
    }
    for problem in PROBLEMS:
        for seed, name in enumerate(names[problem]):
            model_for(problem, seed).save(name.removeprefix("sb3:"))
    expected = {problem: {"mine": names[problem]} for problem in PROBLEMS}

    results = run("mine=sb3:lr=1,a=2/{problem}/0.zip,sb3:lr=1,a=2/{problem}/1.zip")
    assert (seeds_of(results), results.notes) == (expected, [])
    results = run("mine=sb3:lr=1,a=2")
    assert seeds_of(results) == expected
    assert "is taken from its path" in results.notes[0]
    assert list(ranking(run("sb3:lr=1,a=2/{problem}@none"))) == [
        "sb3:lr=1,a=2/{problem}@none (2 seeds)"
    ]
    one_model = names["lifting-6"][0]
    assert ranking(run(one_model))[one_model]["transferred from"] == "lifting-6"

    shutil.copytree("lr=1,a=2/lifting-6", "unnamed")
    assert (
        "nothing records the problem that a model of mine was trained on"
        in run("mine=sb3:unnamed").notes[0]
    )
    Path("unnamed/1.zip").rename("unnamed/model_8_steps.zip")
    with pytest.raises(InputError, match="is a snapshot of a run"):
        run("sb3:unnamed")


@pytest.mark.slow
def test_each_result_states_its_preprocessing_and_what_was_assumed():
    model = model_for("lifting-6", wrap=VecNormalize).learn(8)
    table = evaluate(model, "lifting-7", against=[], scenarios=DAYS, days="validation")
    assert (
        "Preprocessing of mine: VecNormalize (statistics from the model's env)."
        in table.note
    )
    assert table.records()[0]["transferred from"] == "lifting-6"

    model.save("model.zip")
    model.get_env().save("vecnormalize.pkl")
    run("sb3:model.zip")
    results = run("sb3:model.zip", resume=True)
    assert results.kept == results.rows
    screen = " ".join(screen_text(results).split())
    assert "VecNormalize (statistics from vecnormalize.pkl)" in screen
    assert "sb3:model.zip: the env of its training cannot be seen" in screen


@pytest.mark.slow
def test_every_table_says_how_many_steps_a_shipped_agent_had():
    card = SHIPPED_FOLDER / "maskable-ppo-lifting-6/agent.json"
    steps = json.loads(card.read_text())["settings"]["steps"]
    results = run("maskable-ppo", "fixed", problems=["lifting-6"])
    assert load_results("out").details("lifting-6", "maskable-ppo") == {
        "steps": steps,
        "step_is": "one choice of a worker",
    }
    table = evaluate(
        lambda _: range(8),
        "lifting-6",
        against=["maskable-ppo"],
        scenarios=DAYS,
        days="validation",
    )
    for text in (
        screen_text(results),
        summary_text(results),
        table.markdown(),
        table.latex(),
    ):
        millions = f"{steps / 1e6:g}M (each one choice of a worker)"
        assert f"Training steps: maskable-ppo {millions}." in text
    assert "Regret needs optimal, which does not apply" in table.note
