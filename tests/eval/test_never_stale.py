"""A stored row is kept only while its policy is the same, however that is played."""

import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from eval import Comparison, compare, evaluate, load_results
from eval.policies import fingerprints
from eval.policies.resolve import resolve
from rotation_env import InputError, declare, load_problem
from tests.helpers import ROOT, read_rows

FIXED_AND_PPO = [
    *("--problems", "lifting-1", "--policies", "fixed", "ppo"),
    *("--scenarios", "5", "--jobs", "1", "--out", "out"),
]


def test_a_change_in_our_policies_weights_or_scoring_makes_another_policy(
    tmp_path, monkeypatch
):
    def fingerprints_now():
        fingerprints._code_digest.cache_clear()
        return np.array([each.fingerprint for each in resolve(["recourse", "ppo"])])

    def changed_by(name, addition):
        before = fingerprints_now()
        with (tmp_path / name).open("a") as file:
            file.write(addition)
        return (fingerprints_now() != before).tolist()

    card = "agents/weights/ppo-lifting-1/agent.json"
    heuristic = "baselines/heuristic/greedy_search.py"
    for name in (
        card,
        heuristic,
        "eval/presenting/plots.py",
        "eval/statistics/regret.py",
        "eval/execution/jobs.py",
    ):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    monkeypatch.setattr(fingerprints, "OUR_FOLDER", tmp_path)
    try:
        assert changed_by("eval/presenting/plots.py", "COLOUR = 1\n") == [False, False]
        assert changed_by(card, "\n") == [False, True]
        for name in (heuristic, "eval/statistics/regret.py", "eval/execution/jobs.py"):
            assert changed_by(name, "LIMIT = 1\n") == [True, True]
    finally:
        fingerprints._code_digest.cache_clear()


@pytest.mark.parametrize("pattern", fingerprints.OUR_FILES["agents"])
def test_each_pattern_of_the_files_that_bear_on_rows_matches_a_file(pattern):
    assert any(path.is_file() for path in ROOT.glob(pattern))


def test_all_cards_and_stored_schedules_count_in_fingerprints():
    counted = set()
    for pattern in fingerprints.OUR_FILES["agents"]:
        counted.update(ROOT.glob(pattern))
    assert set(ROOT.glob("agents/**/agent.json")) <= counted
    assert set(ROOT.glob("baselines/**/*.json")) <= counted


@pytest.mark.slow
def test_the_output_counts_played_and_kept_rows(workspace, capsys):
    compare.main(FIXED_AND_PPO)
    whole = read_rows("out")
    rows = Path("out/results.csv")
    rows.write_text("".join(rows.read_text().splitlines(keepends=True)[:-3]))
    compare.main(FIXED_AND_PPO)
    output = capsys.readouterr().out
    assert "Played 10 rows, and kept 0" in output
    assert "Played 3 rows, and kept 7" in output
    assert read_rows("out") == whole


@pytest.mark.parametrize(
    "folder",
    ["format-1/results", "format-2/results", "release-52dd720/checkpoint-results"],
)
@pytest.mark.filterwarnings("ignore:an earlier release")
def test_a_folder_of_an_earlier_release_grows_and_keeps_every_score(
    workspace, without_measures, folder
):
    shutil.copytree((ROOT / "tests/data" / folder).parent, "old")
    out = Path("old", Path(folder).name)
    before = read_rows(out)
    run = load_results(out).run
    days = "old/days.csv" if run["days"]["recorded"] else run["days"]["name"]
    Comparison(
        ["old/problem.toml"],
        ["random"],
        days=days,
        objective=run["objective"],
        scenarios=1,
    ).run(out, report=False)
    added, *after = read_rows(out)
    assert added["policy"] == "random"
    assert len(after) == len(before)
    assert all(any(old.items() <= new.items() for new in after) for old in before)


def test_regret_from_an_earlier_release_is_flagged_until_it_is_played_again(
    workspace, monkeypatch, without_measures
):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/data/format-2", "old"))
    with pytest.warns(UserWarning, match="regret can be too high"):
        stored = load_results("results").run
    options = {"scenarios": 2, "days": "validation", "objective": stored["objective"]}
    for _ in range(2):
        other = Comparison(["problem.toml"], ["fixed"], **options)
        assert "regret can be too high" in other.run("results", report=False).flags[0]
    before = Path("results/results.csv").read_bytes()
    again = Comparison(["problem.toml"], list(stored["policies"]), **options)
    assert again.run("results", report=False).kept == 0
    assert Path("results/results-earlier-1.csv").read_bytes() == before
    assert again.run("results", report=False).flags == []


@pytest.mark.parametrize(
    "wrap", [None, lambda env: gym.wrappers.FrameStackObservation(env, 2)]
)
@pytest.mark.slow
def test_a_batched_policy_gets_whole_batches_and_the_same_rows(workspace, wrap):
    sizes = set()

    def least_loaded_first(observations):
        sizes.add(observations.shape[0])
        leads = (
            observations[..., 9:13].sum(axis=-2) if wrap else observations[..., 9:13]
        )
        return leads.argsort() % 3  # which has to be repaired

    evaluate(least_loaded_first, wrap=wrap, against=[], scenarios=260, out="single")
    sizes.clear()
    evaluate(
        declare(batched=True, wrap=wrap)(least_loaded_first),
        against=[],
        scenarios=260,
        out="batched",
    )
    assert (read_rows("batched"), sizes) == (read_rows("single"), {250, 10})


@pytest.mark.slow
def test_every_way_to_declare_a_wrapper_counts_and_a_mere_name_does_not(workspace):
    Path("mine.py").write_text("""
import gymnasium as gym, rotation_env

@rotation_env.declare(
    wrap=lambda env: gym.wrappers.TransformAction(
        env, lambda action: action[::-1], env.action_space
    )
)
class Backwards:
    def __init__(self, problem): pass
    def __call__(self, observation): return [3, 2, 1, 0]

class Reversing(gym.ActionWrapper):
    def action(self, action): return action[::-1]

@rotation_env.declare(wrap=Reversing)
def by_class(problem):
    return lambda observation: [3, 2, 1, 0]

class Plain:
    observation_space = action_space = None
    def predict(self): pass
    def __init__(self, problem): pass
    def wrap(self, text): return f"[{text}]"
    def __call__(self, observation): return [0, 1, 2, 3]
""")
    policies = ["mine:Backwards", "mine:by_class", "mine:Plain", "fixed"]
    results = Comparison(["lifting-1"], policies, scenarios=3).run("out", report=False)
    outcomes = {scores["max_lost_days"].tobytes() for scores in results.scores.values()}
    assert len(outcomes) == 1
    assert not results.failures


@pytest.mark.slow
def test_recorded_days_come_with_a_note_and_may_be_a_scenarios(workspace):
    days = load_problem("lifting-1").scenarios(4, "fresh")
    recorded, drawn = (
        evaluate(lambda _: [0, 1, 2, 3], against=["recourse"], days=x, scenarios=4)
        for x in (days, "fresh")
    )
    assert [row["mean"] for row in recorded.records()] == [
        row["mean"] for row in drawn.records()
    ]
    assert "recourse still assumes the problem's own distribution" in recorded.note
    assert not drawn.note
    with pytest.raises(InputError, match="days: demands must have the shape"):
        evaluate(lambda _: range(8), "lifting-9", days=days)
