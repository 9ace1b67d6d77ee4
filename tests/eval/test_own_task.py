"""Comparisons under a rule or an objective, against sums that are written out here."""

import html
import json
import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from agents import train
from agents.common.checkpoint import load_checkpoint, save_checkpoint
from agents.loading import folder_of
from eval import Comparison, compare, evaluate, load_results, staffing
from eval.presenting.screen import screen_text, summary_text
from eval.presenting.summary import all_tables, problem_table
from rotation_env import (
    InputError,
    Objective,
    Rule,
    load_problem,
    lost_days,
    save_days,
    save_problem,
)
from tests.helpers import (
    Tiring,
    cluster_of_one_worker,
    python,
    read_rows,
    with_handover,
)

DAYS = 3
PLAIN = load_problem("lifting-1")
VARIANTS = """
from dataclasses import replace
import numpy as np
from rotation_env import Objective, Rule, load_problem

RATE = 0.1

class Tiring(Rule):
    memory = 1
    def __call__(self, loads, places, memory):
        loads = loads * (1 + RATE * memory[..., 0])
        return loads, 0.8 * memory + loads[..., None]

class TwoWorst(Objective):
    description = "the <two> worst workers' lost days"
    def combine(self, worker_lost_days):
        return 10 * RATE * np.sort(worker_lost_days, axis=1)[:, -2:].mean(axis=1)

tiring = replace(load_problem("lifting-1"), name="tiring", rule=Tiring())
other = replace(load_problem("lifting-2"), name="other", rule=Tiring())
two_worst = TwoWorst()
"""


@pytest.fixture(autouse=True)
def variants(workspace):
    Path("variants.py").write_text(VARIANTS)
    yield
    sys.modules.pop("variants", None)


def edit_variants():
    sys.modules["variants"].RATE = 0.2


def command(text):
    common = f"--scenarios {DAYS} --out out --jobs 1"
    assert compare.main([*common.split(), *text.split()]) == 0


def run(problems, policies, objective="max", **options):
    comparison = Comparison(problems, policies, scenarios=DAYS, objective=objective)
    results = comparison.run("out", report=False, **options)
    assert not results.failures
    return results


def jsi_by_hand(row, rate=0.0, handover=0.0):
    """Return each worker's JSI under `Tiring` at this rate, or under a handover."""
    loads = PLAIN.scenarios(DAYS).jsi[int(row["scenario"])]
    schedule = json.loads(row["schedule"])
    jsi, memory = [0.0] * 4, [0.0] * 4
    for hour, assignment in enumerate(schedule):
        for task, worker in enumerate(assignment):
            load = loads[hour, worker, task] * (1 + rate * memory[worker])
            if hour > 0 and schedule[hour - 1][task] != worker:
                load *= 1 + handover
            memory[worker] = 0.8 * memory[worker] + load
            jsi[worker] += load
    return np.array(jsi)


def check_rows(count, two_worst=False, **rule):
    rows = read_rows("out")
    assert len(rows) == count
    for row in rows:
        by_worker = np.sort(lost_days(jsi_by_hand(row, **rule)))
        expected = by_worker[-2:].mean() if two_worst else by_worker[-1]
        assert float(row["lost_days"]) == pytest.approx(expected)
    return rows


@pytest.mark.parametrize("rule", [{"rate": 0.1}, {"handover": 0.15}])
def test_the_command_scores_under_a_rule_and_claims_no_more_than_holds(rule, capsys):
    handover = replace(with_handover(PLAIN, [0.15] * 4), name="tiring")
    save_problem(handover, "handover.toml")
    source = "variants:tiring" if "rate" in rule else "handover.toml"
    policies = "recourse optimal clairvoyant hindsight pair=fixed,cyclic mine:illegal"
    command(f"--problems {source} --policies {policies} --columns cvar")
    screen = capsys.readouterr().out

    rows = check_rows(6 * DAYS, **rule)
    for row in rows:
        assert row["regret"] == row["status"] == row["bound"] == row["gap"] == ""
        assert bool(row["adjusted_lost_days"]) == (row["information"] != "known")
    assert re.search("optimal sits out.*has a rule", " ".join(screen.split()))
    assert "--agent matching-ppo" in screen
    results = load_results("out")
    assert results.run["bounds"] == {"tiring": None}

    for table in all_tables(results, ["cvar"]):
        assert not re.search("optim|Proofs|regret|best", table.title)
        for cells in table.cells()[0][1:]:
            assert ("ignores it" in cells) == ("mine:illegal" not in cells)
    assert re.search(r"recourse.*ignores it", screen_text(results))
    page = html.unescape(Path("out/report.html").read_text("utf-8"))
    assert "recourse, ignoring the rule" in page
    scenario = re.search(r"each policy: scenario (\d)", page)[1]
    for row in rows:
        if (row["policy"], row["scenario"]) == ("recourse", scenario):
            assert all(f">{jsi:.3f}<" in page for jsi in jsi_by_hand(row, **rule))


def test_stored_results_open_and_print_without_the_users_code(capsys):
    command(
        "--problems variants:tiring --objective variants:two_worst --policies cyclic"
    )
    assert "--objective variants:two_worst" in " ".join(capsys.readouterr().out.split())
    rows = check_rows(DAYS, two_worst=True, rate=0.1)
    assert "&lt;two&gt; worst" in Path("out/report.html").read_text("utf-8")

    del sys.modules["variants"]
    text = summary_text(load_results("out"))
    assert "variants" not in sys.modules
    assert "<two> worst workers" in text and "Tiring" in text
    assert f"{np.mean([float(row['lost_days']) for row in rows]):.2f}" in text


def test_recorded_days_follow_the_rule():
    save_days(PLAIN.scenarios(DAYS), "days.csv")
    command("--problems variants:tiring --policies recourse --days days.csv")
    check_rows(DAYS, rate=0.1)


@pytest.mark.parametrize(
    "task",
    [
        {"problems": ["variants:tiring", "variants:other"]},
        {"problems": ["lifting-6", "lifting-7"], "objective": "variants:two_worst"},
    ],
)
def test_two_versions_of_a_users_code_never_meet(without_measures, task):
    first = run(policies=["fixed", "cyclic"], **task)
    assert run(policies=["fixed", "cyclic"], **task, resume=True).kept == 4 * DAYS
    old_rows = Path("out/results.csv").read_bytes()

    edit_variants()
    fewer = task | {"problems": task["problems"][:1]}
    assert run(policies=["fixed"], **fewer).kept == 0
    assert len(read_rows("out")) == DAYS
    assert Path("out/results-earlier-1.csv").read_bytes() == old_rows

    last = run(policies=["fixed", "cyclic"], **task, resume=True)
    assert last.kept == DAYS
    for pair, scores in last.scores.items():
        assert (scores["lost_days"] > first.scores[pair]["lost_days"]).all()


def test_rows_under_handover_and_without_a_rule_are_kept(without_measures):
    problems = [replace(with_handover(PLAIN, [0.15] * 4), name="handover"), "lifting-6"]
    run([*problems, "variants:tiring"], ["cyclic"])
    assert run([*problems, "variants:tiring"], ["cyclic"]).kept == 2 * DAYS


class Scaled(Objective):
    def __init__(self, factor):
        self.factor = factor

    def combine(self, worker_lost_days):
        return self.factor * worker_lost_days.max(axis=-1)


def test_an_objective_with_other_attributes_is_not_resumed():
    run(["lifting-1"], ["cyclic"], Scaled(1))
    assert run(["lifting-1"], ["cyclic"], Scaled(1), resume=True).kept == DAYS
    assert run(["lifting-1"], ["cyclic"], Scaled(2), resume=True).kept == 0


def test_evaluate_remembers_no_row_under_a_users_rule_or_objective():
    def mean_of_cyclic(problem, objective):
        options = {"against": ["cyclic"], "scenarios": DAYS, "objective": objective}
        table = evaluate(lambda _: [0, 1, 2, 3], problem, **options)
        return table.records()[0]["mean"]

    tasks = [("variants:tiring", "max"), ("lifting-1", "variants:two_worst")]
    before = [mean_of_cyclic(*task) for task in tasks]
    edit_variants()
    assert (np.array([mean_of_cyclic(*task) for task in tasks]) > before).all()


SCRIPT = """
if __name__ == "__main__":
    from eval import Comparison
    options = {"scenarios": 3, "objective": two_worst}
    comparison = Comparison([tiring], ["cyclic", "mine:Seeded"], **options)
    assert not comparison.run("out", jobs=2, report=False).failures
"""


@pytest.mark.slow
def test_classes_that_have_no_file_play_in_other_processes(workspace):
    done = python("-c", VARIANTS + SCRIPT, cwd=workspace)
    assert done.returncode == 0, done.stderr
    check_rows(2 * DAYS, two_worst=True, rate=0.1)


@pytest.mark.slow
def test_a_cluster_that_stays_up_plays_the_edited_rule():
    with cluster_of_one_worker() as address:
        run(["variants:tiring"], ["clairvoyant"], scheduler=address)
        Path("variants.py").write_text(VARIANTS.replace("RATE = 0.1", "RATE = 0.25"))
        run(["variants:tiring"], ["clairvoyant"], scheduler=address)
    check_rows(DAYS, rate=0.25)


class Heavier(Rule):
    def __call__(self, loads, places, memory):
        return 1.1 * loads, memory


def test_an_agent_that_has_not_learnt_the_rule_says_so(without_measures):
    card, weights = load_checkpoint(folder_of("ppo", PLAIN))
    problem = replace(PLAIN, name="heavier", rule=Heavier())
    at_home = replace(card, problem=problem.name, problem_digest=problem.digest)
    for name, its_card in {"elsewhere": card, "at-home": at_home}.items():
        Path(name).mkdir()
        save_checkpoint(Path(name), its_card, weights)
    results = run([problem], ["a=elsewhere", "b=at-home", "matching-q@any"])
    records = problem_table(results, problem.name).records()
    ignoring = {record["policy"] for record in records if record["rule"]}
    assert (len(records), ignoring) == (3, {"a", "matching-q@any"})


class MixesDays(Rule):
    def __call__(self, loads, places, memory):
        return loads + 0.1 * loads.mean(), memory


class Draws(Rule):
    def __call__(self, loads, places, memory):
        return loads * np.random.default_rng().uniform(1, 2), memory


class Negative(Rule):
    def __call__(self, loads, places, memory):
        return -loads, memory


@pytest.mark.parametrize(
    ("rule", "objective", "cause"),
    [
        (MixesDays(), "max", "each day of a batch apart"),
        (Draws(), "max", "random numbers"),
        (Negative(), "max", "negative"),
        (Tiring(), Scaled(np.nan), "finite"),
    ],
)
def test_faulty_code_is_refused_before_any_row_is_touched(rule, objective, cause):
    with pytest.raises(InputError, match=cause):
        Comparison([replace(PLAIN, rule=rule)], ["cyclic"], objective=objective)


def test_staffing_refuses_a_rule():
    with pytest.raises(InputError, match="has a rule"):
        staffing.main(["variants:tiring", "--out", "hired"])
    assert not Path("hired").exists()


@pytest.mark.slow
def test_an_agent_trains_under_both_and_its_card_has_the_score_of_a_comparison():
    Path("short.toml").write_text(f"checkpoints = 1\nvalidation_days = {DAYS}\n")
    request = "--problem variants:tiring --objective variants:two_worst --steps 2048"
    request += " --settings short.toml --out trained"
    with pytest.raises(InputError, match="TwoWorst"):
        train.main(["--agent", "matching-q", *request.split()])
    assert train.main(["--agent", "matching-ppo", *request.split()]) == 0

    task = "--problems variants:tiring --objective variants:two_worst"
    command(f"{task} --policies trained --days validation")
    card, _ = load_checkpoint(Path("trained"))
    scores = [float(row["lost_days"]) for row in read_rows("out")]
    assert card.objective == "TwoWorst"
    assert card.validation_lost_days == pytest.approx(np.mean(scores))
