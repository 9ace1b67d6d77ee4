import json
import tomllib

import pytest
import tomli_w

from agents.common.settings import settings_for
from agents.registry import code_folder
from rotation_env.support.text import csv_text
from scripts import tune

PLAN = tomllib.loads((tune.FOLDER / "plan.toml").read_text(encoding="utf-8"))


def store_runs(folder, *runs):
    rows = [(json.dumps(changes), *result, 1) for changes, *result in runs]
    (folder / "ppo-1k.csv").write_text(csv_text([tune.COLUMNS, *rows]))


@pytest.mark.parametrize("agent", PLAN)
def test_every_planned_change_is_a_settings_file_that_the_agent_takes(agent, tmp_path):
    for plan in PLAN[agent].values():
        changes = {}
        for change in plan["changes"]:
            changes = tune.combined(changes, change)
            (tmp_path / "changes.toml").write_text(tomli_w.dumps(changes))
            settings = settings_for(agent, 8, tmp_path / "changes.toml", None)
            assert tune.combined(settings, changes) == settings


@pytest.mark.filterwarnings("ignore:You have specified a mini-batch")
@pytest.mark.slow
def test_the_search_keeps_only_the_changes_that_help_and_repeats_no_run(
    tmp_path, monkeypatch
):
    (tmp_path / "plan.toml").write_text(
        '[ppo.1k]\nproblems = ["lifting-9"]\n'
        "changes = [{ envs = 8 }, { model = { n_epochs = 1 } }, { envs = 4 }]\n"
    )
    store_runs(
        tmp_path,
        ({"envs": 8}, "lifting-9", 2.0),
        ({"envs": 8, "model": {"n_epochs": 1}}, "lifting-9", 1.0),
    )
    monkeypatch.setattr(tune, "FOLDER", tmp_path)
    for _ in range(2):
        assert tune.search("ppo", "1k") == {"envs": 8, "model": {"n_epochs": 1}}
        assert [run["changes"] for run in tune.stored_runs("ppo", "1k")][2:] == [
            '{"envs": 4, "model": {"n_epochs": 1}}'
        ]


def test_changes_for_large_crews_are_tried_on_top_of_the_rest(tmp_path, monkeypatch):
    (tmp_path / "plan.toml").write_text(
        '[ppo.1k]\nproblems = ["lifting-9"]\nchanges = [{ envs = 8 }]\n'
        '[ppo.1k.large]\nproblems = ["generated-20"]\n'
        "changes = [{}, { envs = 4 }, { envs = 2 }]\n"
    )
    store_runs(
        tmp_path,
        ({"envs": 8}, "lifting-9", 1.0),
        ({"envs": 8, "large": {}}, "generated-20", 5.0),
        ({"envs": 8, "large": {"envs": 4}}, "generated-20", 3.0),
        ({"envs": 8, "large": {"envs": 2}}, "generated-20", 4.0),
    )
    monkeypatch.setattr(tune, "FOLDER", tmp_path)
    assert tune.search("ppo", "1k") == {"envs": 8, "large": {"envs": 4}}


@pytest.mark.parametrize("budget", ["1M", "10M"])
def test_the_agents_of_a_budget_get_the_same_number_of_runs(budget):
    plans = [plans[budget] for plans in PLAN.values() if budget in plans]
    counts = {len(plan["problems"]) * len(plan["changes"]) for plan in plans}
    assert len(plans) > 1
    assert len(counts) == 1


@pytest.mark.parametrize(
    "runs_file", sorted(tune.FOLDER.glob("*.csv")), ids=lambda path: path.stem
)
def test_the_tuned_settings_follow_from_the_stored_runs(runs_file, monkeypatch):
    agent, _, budget = runs_file.stem.rpartition("-")
    monkeypatch.delattr(tune, "our_learner")  # every run must be stored
    tuned = (code_folder(agent) / f"{agent}-{budget}.toml").read_text("utf-8")
    assert tomllib.loads(tuned) == tune.search(agent, budget)
