"""A comparison fits one screen, and nothing that guards a score is lost from it."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eval.policies.resolve import DISRUPTED_POLICIES
from eval.presenting.listing import our_policies
from eval.presenting.screen import screen_text
from eval.presenting.terminal import shortened, width_of
from rotation_env import DISRUPTED_PROBLEMS, OBJECTIVES
from rotation_env.ergonomics.objectives import objective_named
from tests.eval.made_up_runs import add, around, default_run, empty_run

DAYS = 5


def one_screen(results):
    """Return the screen with a closing line, after checking its size."""
    screen = screen_text(results, ["Played."])
    assert len(screen.splitlines()) <= 30, screen
    assert max(map(width_of, screen.splitlines())) <= 100, screen
    return screen


def rows_of(screen):
    return re.findall(r"^  (\S+) .* \d+\.\d\d ± \d+\.\d\d\b[-+ ±.\d]*$", screen, re.M)


def in_one_line(screen):
    return " ".join(screen.split())


def test_the_default_screen_has_every_policy_that_played_all_the_problems():
    results = default_run()
    screen = one_screen(results)
    assert set(rows_of(screen)) == set(results.run["policies"]) - {"optimal", "dqn"}
    for name in rows_of(screen):
        assert our_policies()[name].summary in screen
    assert "Left to the report and results.csv: dqn, optimal (not on all" in screen
    stored = re.search("^(.*) played stored schedules", screen, re.M)[1]
    assert set(stored.split(", ")) == {"mip", "mip-total", "mip-rolling"}
    for agent in ("ppo", "maskable-ppo", "generalist", "matching-q", "matching-ppo"):
        assert f" {agent} 1.5M" in in_one_line(screen)


def test_the_disrupted_problems_fit_whole():
    results = empty_run(DISRUPTED_PROBLEMS, DAYS)
    for place, name in enumerate(DISRUPTED_POLICIES):
        add(results, name, around(60 - place, DAYS))
    assert set(rows_of(one_screen(results))) == set(DISRUPTED_POLICIES)


def test_each_row_stands_under_what_it_knows_and_can_be_subtracted_from_recourse():
    results = empty_run()
    add(results, "recourse", around(31), around(30))
    add(results, "lookahead", around(32), around(28))
    add(results, "clairvoyant", around(24))
    lines = one_screen(results).splitlines()
    realtime, lookahead, _, known, clairvoyant = lines[2:7]
    assert realtime == "realtime: sees each hour once it is worked (luck-free means)"
    assert re.search(r"lookahead .* 28\.00 ± .* -2\.00 ±", lookahead)
    assert "no rival in real time (plain means; recourse has 31.00)" in known
    assert re.search(r"clairvoyant .* 24\.00 ± .* -7\.00 ±", clairvoyant)


def test_our_rows_make_room_for_a_users_and_are_named_when_they_go():
    results = default_run()
    own = [f"mine:policy{number}" for number in range(8)]
    for name in own:
        add(results, name, around(90, DAYS, seeds=2))
    screen = one_screen(results)
    assert {*own, "recourse"} <= set(rows_of(screen))
    left = in_one_line(screen).partition("Left to the report")[2]
    gone = set(our_policies()) & set(results.run["policies"]) - set(rows_of(screen))
    assert "fixed" in gone
    assert gone <= set(re.findall(r"[\w-]+", left))


def test_a_users_rows_stay_even_if_there_are_too_many_for_one_screen():
    results = empty_run(days=DAYS)
    own = [f"mine:policy{number}" for number in range(40)]
    for place, name in enumerate(own):
        add(results, name, around(30 + place, DAYS))
    assert rows_of(screen_text(results)) == own


def test_a_users_policy_that_bears_one_of_our_names_is_not_described_as_ours():
    results = add(empty_run(), "ppo", around(30), details={"batched": True})
    assert "your own" in one_screen(results)
    assert our_policies()["ppo"].summary not in one_screen(results)


@pytest.mark.parametrize("letter", ["x", "倉"])
def test_long_names_fit_and_stay_distinct(letter):
    long = letter * 120
    results = default_run([f"{long}{number}" for number in range(6)])
    for number in range(3):
        scores = around(10 + number, DAYS, seeds=3)
        add(results, f"{long}{number}{long}", scores, repairs=2)
    screen = one_screen(results)
    own_rows = [name for name in rows_of(screen) if letter in name and "…" in name]
    assert len(set(own_rows)) == 3


@given(st.lists(st.text("ab倉", max_size=60), unique=True, max_size=6))
def test_shortened_names_fit_and_differ(middles):
    names = [f"{'start' * 5}{middle}{'end' * 9}" for middle in middles]
    forms = shortened(names, 30)
    assert len(set(forms.values())) == len(names)
    assert all(width_of(form) <= 30 for form in forms.values())


def test_the_table_is_over_the_problems_that_a_users_agent_played():
    results = default_run()
    add(results, "runs/first", around(10, DAYS), problems=["lifting-1"])
    screen = one_screen(results)
    assert "lost days on lifting-1, over" in screen
    assert "runs/first" in rows_of(screen)
    assert "lifting-2 to lifting-10 (not played by all" in in_one_line(screen)


def test_a_users_agents_that_share_no_problem_all_get_their_scores():
    results = add(empty_run(("small", "large")), "recourse", around(30))
    add(results, "first", around(28), problems=["small"])
    add(results, "second", around(33), problems=["large"])
    screen = in_one_line(one_screen(results))
    assert "first your own 28.00" in screen
    assert re.search(
        r"second \(realtime\) played only large: 33\.00 .* \+3\.00", screen
    )


def test_failures_repairs_and_notes_stay_on_a_full_screen():
    results = default_run()
    results.failures += [
        f"policy 'mine:breaks' failed on problem {name!r}, scenario 3:\nTraceback"
        for name in results.problems
    ]
    results.notes += [
        "static sits out every problem: it is too large",
        "mine:picky sits out lifting-2: it has no model that was trained there",
    ]
    add(results, "fixed", around(99, DAYS), repairs=1)
    details = {"assumed": "its env cannot be seen", "preprocessing": "VecNormalize"}
    add(results, "sb3:model.zip", around(70, DAYS), details=details)

    screen = one_screen(results)
    assert re.search(r"^  fixed .* 50$", screen, re.M)
    for words in (
        "'mine:breaks' failed on problem 'lifting-1', scenario 3, and 9 more",
        "Sitting out (the report says why): static.",
        "mine:picky sits out lifting-2: it has no model that was trained there.",
        "sb3:model.zip: its env cannot be seen.",
        "Preprocessing of sb3:model.zip: VecNormalize.",
    ):
        assert words in in_one_line(screen)


def test_no_note_is_cut_even_if_there_are_too_many_for_one_screen():
    results = default_run()
    results.notes += [f"model-{number} is {'very ' * 60}odd" for number in range(8)]
    screen = in_one_line(screen_text(results))
    assert all(note in screen for note in results.notes[-8:])


def test_with_room_the_screen_says_why_a_policy_sits_out():
    results = add(empty_run(), "recourse", around(30))
    results.notes.append("optimal sits out every problem: it serves up to 4 workers")
    assert "optimal sits out every problem: it serves up to 4" in one_screen(results)


def test_unfinished_rows_are_in_no_mean_and_are_named():
    results = add(empty_run(), "mine", np.zeros(3))
    assert "nothing to rank" in one_screen(results)
    screen = one_screen(add(results, "recourse", around(30)))
    assert rows_of(screen) == ["recourse"]
    assert "Left out: mine has not finished lifting-1." in screen


def test_recorded_days_are_ranked_by_plain_means():
    screen = one_screen(add(empty_run(recorded=True), "recourse", around(30)))
    assert "the recorded days 0 to 19 of days.csv" in screen
    assert "plain means" in screen and "luck-free" not in screen


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_title_names_the_objective(objective):
    results = add(empty_run(objective=objective), "recourse", around(30))
    assert (
        one_screen(results).lower().startswith(objective_named(objective).description)
    )
