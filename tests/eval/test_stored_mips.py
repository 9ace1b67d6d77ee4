"""Stored schedules serve only their own request, and never pass for a fresh solve."""

import csv
import json
import re
import shlex
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import highspy
import pytest

from baselines import make_policy
from baselines.mip import stored_schedules as stored
from baselines.mip.solver_limits import default_limits
from baselines.mip.stored_schedules import read_schedules, write_schedules
from baselines.registry import MIP_POLICIES
from eval import Comparison, compare, evaluate, load_results
from eval.policies.resolve import DEFAULT_POLICIES
from eval.presenting.screen import screen_text
from rotation_env import (
    LIFTING_PROBLEMS,
    InputError,
    JobRotationEnv,
    generate_problem,
    load_problem,
    lost_days,
    play_day,
    save_problem,
    schedule_jsi,
)
from scripts import make_schedules
from tests.helpers import ROOT, read_rows

pytestmark = pytest.mark.slow

# It is solved in milliseconds. Its name is a bundled problem's, so that schedules can
# be stored for it.
TINY = replace(generate_problem(5, 2, hours=2, seed=0), name="lifting-1")
BY_DEFAULT = [name for name in DEFAULT_POLICIES if name in ("cyclic", *MIP_POLICIES)]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("schedules")
    make_schedules.make_known_day_schedules(folder, TINY, 2, with_total=True)
    make_schedules.make_rolling_schedules(folder, TINY, 2)
    return folder


@pytest.fixture
def schedules(made, workspace, monkeypatch):
    """The folder of stored schedules, with two days of `TINY` for each MIP."""
    folder = shutil.copytree(made, workspace / "schedules")
    monkeypatch.setattr(stored, "SCHEDULES_FOLDER", folder)
    monkeypatch.setattr("eval.comparison.known_optimum", lambda *_: None)
    return folder


def run(policies=BY_DEFAULT, problem=TINY, out="out", report=False, **options):
    results = Comparison([problem], policies, **{"scenarios": 2} | options).run(
        out, report=report
    )
    assert not results.failures
    return results


def stored_flags(out="out"):
    return [
        int(row["stored"]) for row in read_rows(out) if row["policy"] in MIP_POLICIES
    ]


def test_stored_rows_are_those_of_fresh_solves_and_say_that_they_are_stored(schedules):
    replayed = run(report=True)
    solved = run(out="solved", solve_mips=True)
    assert stored_flags() == [1] * 6
    assert [row | {"stored": "0"} for row in read_rows("out")] == read_rows("solved")

    said, names = re.search(
        "((.*) played stored schedules)", screen_text(replayed)
    ).groups()
    assert sorted(names.split(", ")) == sorted(MIP_POLICIES)
    assert "--solve-mips" in screen_text(replayed)
    assert said in Path("out/report.html").read_text("utf-8")
    assert "stored" not in screen_text(solved)
    assert (
        "--solve-mips"
        in evaluate(lambda _: [0, 1], TINY, against=["mip"], scenarios=2).note
    )

    _, days = read_schedules(schedules / "lifting-1.mip.json")
    assert replayed.scores["lifting-1", "mip"]["seconds"].tolist() == [
        days[0].seconds,
        days[1].seconds,
    ]


@pytest.mark.parametrize(
    "change",
    [
        {"problem": replace(TINY, workers=TINY.workers[::-1])},
        {"days": "validation"},
        {"days": TINY.scenarios(2)},
        {"objective": "total"},
        {"scenarios": 3},
    ],
)
def test_where_schedules_are_missing_a_default_mip_sits_out_and_a_named_one_is_solved(
    schedules, capsys, change
):
    results = run(**change)
    assert stored_flags() == []
    assert sorted(note.split()[0] for note in results.notes) == sorted(MIP_POLICIES)
    assert "to solve" not in capsys.readouterr().err

    run([*BY_DEFAULT, "mip"], **change)
    expected = [1, 1, 0] if "scenarios" in change else [0, 0]
    assert stored_flags() == expected
    assert f"the MIPs have {expected.count(0)} day" in capsys.readouterr().err


def test_the_command_in_the_note_solves_what_sat_out(schedules):
    save_problem(replace(TINY, name="mine"), "my crew.toml")
    results = run(problem="my crew.toml", days="validation", objective="total")
    (note,) = [note for note in results.notes if note.startswith("mip sits out")]
    command = re.search("`python -m eval.compare (.*)`", note)[1]
    assert compare.main([*shlex.split(command), "--jobs", "1", "--out", "out"]) == 0
    assert [(row["policy"], row["days"]) for row in read_rows("out")[:2]] == [
        ("mip", "validation")
    ] * 2


@pytest.mark.parametrize(
    ("limits", "is_stored"),
    [
        ({"time_limit": 10.0}, 0),
        ({"node_limit": 50}, 0),
        ({"node_limit": default_limits("mip", TINY).nodes}, 1),
    ],
)
def test_only_the_default_limits_play_stored_schedules(schedules, limits, is_stored):
    run(["mip"], **limits)
    assert stored_flags() == [is_stored] * 2


@pytest.mark.parametrize("change", [{"node_limit": 5}, {"day_digest": "another day"}])
def test_a_day_that_was_stored_for_something_else_is_solved(schedules, change):
    path = schedules / "lifting-1.mip.json"
    purpose, days = read_schedules(path)
    write_schedules(path, purpose, days | {0: days[0]._replace(**change)})
    run(["mip"])
    assert stored_flags() == [0, 1]


def test_solving_again_replaces_only_the_stored_rows_and_then_keeps_its_own(schedules):
    run(["cyclic", "mip"], scenarios=3)
    assert run(["cyclic", "mip"], scenarios=3, solve_mips=True).kept == 4
    assert stored_flags() == [0, 0, 0]
    assert stored_flags_in("out/results-earlier-1.csv") == [0, 0, 0, 1, 1, 0]
    assert run(["cyclic", "mip"], scenarios=3).kept == 6


def stored_flags_in(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return [int(row["stored"]) for row in csv.DictReader(file)]


def test_a_folder_remembers_the_limits_of_each_mip(schedules):
    run(["mip"], days="validation", node_limit=5)
    run(["mip-rolling"], days="validation", node_limit=6)
    run(days="validation")  # the MIPs sit out, and their rows stay
    assert run(["mip-rolling"], days="validation", node_limit=6).kept == 2
    assert run(["mip"], days="validation", node_limit=6).kept == 0
    assert run(["mip"], days="validation", node_limit=6, time_limit=9).kept == 0


def with_schedule(schedule):
    def damage(path):
        purpose, days = read_schedules(path)
        write_schedules(path, purpose, days | {1: days[1]._replace(schedule=schedule)})

    return damage


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-40]), "is damaged"),
        (
            lambda path: path.write_text(
                path.read_text().replace('"scenario":1', '"scenario":7')
            ),
            "checksum",
        ),
        (
            lambda path: path.write_text(
                path.read_text().replace('"format": 1', '"format": 2')
            ),
            "format 2 is newer",
        ),
        (with_schedule([[0, 1], [2, 2]]), "scenario 1: hour 2: a worker has two tasks"),
        (with_schedule([[0, 1]]), "scenario 1: its schedule must have 2 hours"),
    ],
)
def test_a_damaged_file_is_refused_before_anything_is_written(schedules, damage, cause):
    damage(schedules / "lifting-1.mip-rolling.json")
    with pytest.raises(
        InputError,
        match=f"stored schedules of mip-rolling are refused: .*{cause}.*--solve-mips",
    ):
        run()
    assert not Path("out").exists()


def test_the_script_solves_only_the_days_that_are_missing(schedules, capsys):
    path = schedules / "lifting-1.mip-total.json"
    _, before = read_schedules(path)
    make_schedules.make_known_day_schedules(schedules, TINY, 3, with_total=True)
    assert re.findall(r"scenario (\d)", capsys.readouterr().out) == ["2", "2"]
    _, after = read_schedules(path)
    assert after == before | {2: after[2]}


def test_a_folder_of_format_2_grows(workspace):
    shutil.copytree(ROOT / "tests/data/format-2", "old")
    before = read_rows("old/results")
    run_file = json.loads(Path("old/results/run.json").read_text("utf-8"))
    options = {"days": run_file["days"]["name"], "objective": run_file["objective"]}
    run(["mip-rolling"], "old/problem.toml", "old/results", **options)
    assert read_rows("old/results")[2:] == [
        row | {"lost_days": row["max_lost_days"], "stored": "0"} for row in before
    ]
    assert load_results("old/results").run["format"] == 3
    assert not list(Path("old/results").glob("results-earlier*"))


def shipped(policy, name):
    problem = load_problem(name)
    return stored.stored_days(
        policy, problem, "protocol", 100, "max", default_limits(policy, problem)
    )


def solved_again(policy, name):
    """Return the shipped day that was quickest to solve, and a fresh solve of it."""
    day = min(shipped(policy, name).values(), key=lambda day: day.seconds)
    fresh = make_policy(policy, name)
    env = JobRotationEnv(name, information=fresh.information, days="protocol")
    return day, play_day(env, fresh, day.scenario)


@pytest.mark.parametrize("name", ["lifting-1", "lifting-5"])
def test_a_shipped_proof_is_found_again(name):
    day, fresh = solved_again("mip-total", name)
    problem = load_problem(name)
    jsi = schedule_jsi(
        day.schedule, problem.scenarios(1, first=day.scenario).jsi[0], problem.qualified
    )
    assert day.status == fresh.proof.status == "optimal"
    assert jsi.max() == pytest.approx(fresh.jsi.max())
    assert lost_days(jsi).sum() == pytest.approx(fresh.total_lost_days)


@pytest.mark.parametrize(
    ("policy", "name"), [("mip-rolling", "lifting-1"), ("mip", "lifting-6")]
)
def test_a_shipped_schedule_is_what_a_fresh_solve_gives(policy, name):
    if (
        shipped(policy, name)[0].highs != highspy.Highs().version()
        or sys.platform != "linux"
    ):
        pytest.skip("another build of HiGHS may take another path")
    day, fresh = solved_again(policy, name)
    assert (day.schedule, day.status) == (fresh.schedule.tolist(), fresh.proof.status)


def test_a_slow_policys_time_is_written_without_an_exponent():
    table = evaluate(
        lambda _: range(4),
        "lifting-1",
        against=["mip"],
        scenarios=2,
        days="protocol",
        information="known",
    )
    (milliseconds,) = [
        row["ms/decision"] for row in table.records() if row["policy"] == "mip"
    ]
    assert format(milliseconds, ".1g") == str(int(float(f"{float(milliseconds):.1g}")))
    assert "e+" not in str(table)


@pytest.mark.parametrize("policy", MIP_POLICIES)
def test_every_protocol_day_is_shipped_and_the_small_known_days_are_proven(policy):
    for name in LIFTING_PROBLEMS:
        days = shipped(policy, name)
        assert sorted(days) == list(range(100)), name
        if policy != "mip-rolling" and len(load_problem(name).workers) == 4:
            assert {day.status for day in days.values()} == {"optimal"}, name
