"""Stored trials are read, gathered, ranked and averaged into curves."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from eval import load_trials
from eval.learning import tables
from eval.learning.curves import band_over_seeds, colours_of
from eval.learning.folder import SHIPPED_TRIALS, TrialFolder
from eval.learning.record import CurvePoint, TrialRecord
from eval.learning.rows import Case, gather, standings
from eval.learning.suite import pinned_scores
from rotation_env import InputError, load_problem
from tests.helpers import ROOT


def record(agent, problem, seed, excess, steps=100, model_use="", **more):
    """Make up a trial with a budget of 100 steps and this excess."""
    digest = load_problem(problem).digest
    score = pinned_scores(problem, digest).best_known + excess
    return TrialRecord(
        agent=agent,
        problem=problem,
        problem_digest=digest,
        budget=100,
        seed=seed,
        steps=steps,
        model_use=model_use,
        information="realtime",
        lost_days=0.0,
        adjusted_lost_days=score,
        protocol_lost_days=0.0,
        curve=[CurvePoint(0, 0.0, 60.0), CurvePoint(steps, 1.0, score)],
        **more,
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 3}, "format 3 is newer"),
        ({"lost_days": "low"}, "`lost_days` cannot be 'low'"),
        ({"curve": [[0, 1]]}, "its curve holds"),
        ({"days": [None]}, "`days` must hold numbers"),
        ({"seed": 7}, "holds the trial that belongs in"),
    ],
)
def test_a_damaged_trial_is_refused(tmp_path, change, message):
    TrialFolder(tmp_path).add(record("mine", "lifting-1", 0, 1.0))
    (path,) = tmp_path.rglob("*.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        TrialFolder(tmp_path).records()


def test_a_folder_gets_the_shipped_trials_of_its_own_cases_and_no_others(tmp_path):
    case = Case(1_000_000, "lifting-9", load_problem("lifting-9").digest)
    shipped = [each for each in SHIPPED_TRIALS.records() if Case.of(each) == case]
    assert shipped
    assert gather(TrialFolder(tmp_path), also=[case]).records == shipped

    changed_problem = case._replace(digest="another")
    assert not gather(TrialFolder(tmp_path), also=[changed_problem]).records


def test_agents_are_ranked_within_their_kind_and_without_marked_trials(tmp_path):
    folder = TrialFolder(tmp_path)
    excesses = np.array([[1.0, 4.0], [2.0, 4.5], [1.5, 7.0]])
    for seed in range(3):
        for index, problem in enumerate(["lifting-1", "lifting-9"]):
            folder.add(record("steady", problem, seed, excesses[seed, index]))
            folder.add(record("planner", problem, seed, 0.5, model_use="it says so"))
            folder.add(record("overspender", problem, seed, 0.0, steps=103))
            if seed == 0:
                folder.add(record("uneven", problem, seed, 0.0, steps=50))
            else:
                folder.add(record("uneven", problem, seed, 9.0))
        folder.add(record("one problem", "lifting-1", seed, 0.0))

    gathered = gather(folder)
    found = standings(gathered, 100)
    assert [(each.agent, each.rank, each.seeds) for each in found] == [
        ("steady", 1, 3),
        ("uneven", 2, 2),
        ("one problem", None, 0),
        ("overspender", None, 0),
        ("planner", 1, 3),
    ]
    low, high = stats.ttest_1samp(excesses.mean(axis=1), 0).confidence_interval()
    assert found[0].score == pytest.approx(((low + high) / 2, (high - low) / 2))
    assert "not a score on the suite" in tables.ranking_table(gathered, 100).title
    assert sum(len(table.rows) for table in tables.seeds_tables(gathered)) == 27
    notes = " ".join(tables.notes(gathered))
    assert "overspender: 6 of 6 trials are marked 'over budget'" in notes


def folder_of(path, *records):
    for each in records:
        TrialFolder(path).add(each)
    return gather(TrialFolder(path))


def ranks(gathered):
    return {each.agent: each.rank for each in standings(gathered, 100)}


def test_equal_scores_share_a_rank(tmp_path):
    excesses = {"a": 1.0, "b": 1.0, "c": 2.0}
    records = [record(agent, "lifting-1", 0, excesses[agent]) for agent in excesses]
    assert ranks(folder_of(tmp_path, *records)) == {"a": 1, "b": 1, "c": 3}


@pytest.mark.parametrize(
    ("problem", "first", "second", "named"),
    [
        ("lifting-9", {"code": "a"}, {"code": "b"}, "code"),
        ("lifting-9", {"files": {"c.json": "1"}}, {"files": {"c.json": "2"}}, "c.json"),
        ("lifting-9", {"reward": "projected"}, {"reward": "hourly"}, "reward"),
        ("lifting-1", {"settings": {"m": {"lr": 1}}}, {"settings": {"m": {}}}, "m.lr"),
        ("lifting-1", {"settings": {"lr": 1}}, {"settings": {"lr": 2}}, "lr: 1 in"),
        ("lifting-1", {}, {"scored_on": "validation"}, "tuning"),
        ("lifting-1", {"settings": {"seed": 0}}, {"settings": {"seed": 1}}, None),
        ("lifting-9", {"settings": {"lr": 1}}, {"settings": {"lr": 2}}, None),
        ("lifting-9", {"files": {"a": "1"}}, {"files": {"b": "2"}}, None),
    ],
)
def test_trials_that_differ_in_more_than_their_seed_are_not_ranked(
    tmp_path, problem, first, second, named
):
    gathered = folder_of(
        tmp_path,
        record("mine", "lifting-1", 0, 1.0, **first),
        record("mine", problem, int(problem == "lifting-1"), 2.0, **second),
    )
    assert len(gathered.records) == 2
    assert ranks(gathered) == {"mine": None if named else 1}
    assert not named or named in " ".join(tables.notes(gathered))


def test_an_agent_is_not_ranked_on_the_seeds_that_survived(tmp_path):
    failed = record("shaky", "lifting-1", 1, 0.0, failure="ValueError: diverged")
    gathered = folder_of(
        tmp_path,
        record("shaky", "lifting-1", 0, 1.0),
        replace(failed, curve=[], lost_days=None, adjusted_lost_days=None),
        record("steady", "lifting-1", 0, 2.0),
    )
    assert ranks(gathered) == {"steady": 1, "shaky": None}
    assert "seed 1: ValueError: diverged" in " ".join(tables.notes(gathered))


def test_other_dynamics_get_no_excess_and_no_lines(tmp_path):
    gathered = folder_of(tmp_path, record("a", "lifting-1", 0, 1, other_dynamics=True))
    assert ranks(gathered) == {"a": None}
    assert list(gathered.references.values()) == [(None, None, None, None)]


def test_a_baseline_trained_here_hides_the_shipped_one_at_its_own_budget_only(tmp_path):
    own = replace(record("ppo", "lifting-1", 0, 1.0, steps=10**6), budget=10**6)
    TrialFolder(tmp_path).add(own)
    longer = Case.of(own)._replace(budget=10**7)
    gathered = gather(TrialFolder(tmp_path), also=[longer])
    assert gathered.trials("ppo", Case.of(own)) == [own]
    assert len(gathered.trials("ppo", longer)) == 3
    assert gathered.source("ppo", 10**7) == "shipped"


def test_an_edited_copy_of_a_suites_problem_has_a_column_of_its_own(tmp_path):
    bundled = record("a", "lifting-1", 0, 1.0)
    edited = replace(bundled, agent="b", problem_digest="edited")
    table = tables.problems_table(folder_of(tmp_path, bundled, edited), 100)
    assert list(table.columns) == ["agent", "lifting-1", "lifting-1 (edited)"]


def test_trials_of_format_1_have_the_reward_of_v0_and_no_days():
    loaded = load_trials(ROOT / "tests/data/release-52dd720/learning")
    assert loaded.scores.reward.tolist() == ["projected"] * 2
    assert loaded.days.empty


def test_a_band_runs_from_the_best_seed_to_the_worst_where_all_have_a_curve():
    early = replace(
        record("a", "lifting-1", 0, 0.0),
        curve=[CurvePoint(0, 0, 50), CurvePoint(100, 0, 40)],
    )
    late = replace(early, curve=[CurvePoint(50, 0, 60), CurvePoint(101, 0, 60)])
    band = band_over_seeds([early, late])
    assert band.steps.tolist() == [50, 100]
    assert band.mean.tolist() == [52.5, 50]
    assert band.lowest.tolist() == [45, 40]
    assert band.highest.tolist() == [60, 60]


def test_our_agents_keep_their_colours_whoever_else_is_on_the_plot():
    ours = ["maskable-ppo", "matching-ppo", "matching-q", "ppo"]
    alone = colours_of(ours)
    for agents in (["mine", *ours], ["ppo", "a", "matching-q"], [*"abcdefgh", "ppo"]):
        colours = colours_of(agents)
        assert len(set(colours.values())) == len(agents)
        for agent in set(agents) & set(ours):
            assert colours[agent] == alone[agent]


def test_three_kinds_share_a_table_and_are_ranked_apart(tmp_path):
    gathered = folder_of(
        tmp_path,
        record("free", "lifting-1", 0, 3.0),
        record("fits", "lifting-1", 0, 1.0, learns_model=True),
        record("fits worse", "lifting-1", 0, 2.0, learns_model=True),
        record("peeks", "lifting-1", 0, 4.0, learns_model=True, model_use="it says so"),
    )
    assert [row[:3] for row in tables.ranking_table(gathered, 100).rows] == [
        ["model-free", "free", 1],
        ["learned-model", "fits", 1],
        ["learned-model", "fits worse", 2],
        ["model-based", "peeks", 1],
    ]


def test_longer_budgets_get_a_line_for_fitted_lookahead_at_10k(tmp_path):
    def at(budget, *arguments):
        return replace(record(*arguments, steps=budget), budget=budget)

    fitted = [at(10_000, "fitted-lookahead", "lifting-9", n, n) for n in (0, 1)]
    mine = at(20_000, "mine", "lifting-9", 0, 5.0)
    elsewhere = replace(mine, budget=30_000, problem_digest="edited")
    gathered = folder_of(tmp_path, *fitted, mine, elsewhere)
    lines = [each.fitted_lookahead for each in gathered.references.values()]
    assert lines == [None, pytest.approx(fitted[0].curve[-1].lost_days + 0.5), None]
