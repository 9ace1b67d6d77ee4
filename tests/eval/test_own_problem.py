"""A run on a user's own problem ends with what to use, and with commands to paste."""

import os
import shlex
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agents import AGENTS
from agents.common.agent import agent_named
from eval import compare, load_results
from eval.presenting.screen import OwnProblem, next_steps, own_problems
from eval.presenting.terminal import command_lines, width_of
from rotation_env import generate_problem, load_problem, save_problem
from tests.eval.made_up_runs import add, around, empty_run
from tests.helpers import ENVIRONMENT

needs_a_shell = pytest.mark.skipif(os.name != "posix", reason="needs sh")


def advice(means, objective="max"):
    results = empty_run(["bay 4"], objective=objective)
    for stream, (name, mean) in enumerate(means.items()):
        add(results, name, around(mean, stream=stream))
    return next_steps(results, [OwnProblem("bay 4", "my bay.toml")])


@pytest.mark.parametrize(
    ("means", "expected"),
    [
        (
            {"recourse": 30, "lookahead": 28, "hindsight": 20},
            "For bay 4, use lookahead:",
        ),
        (
            {"recourse": 30, "lookahead": 29.999},
            "use lookahead or recourse: these",
        ),
        ({"mine": 50, "robust": 35}, "use robust:"),
        ({"hindsight": 20}, "No policy that can work a real day finished bay 4."),
    ],
)
def test_only_a_policy_that_cannot_see_ahead_is_recommended(means, expected):
    assert expected in advice(means)[0]


def test_both_commands_keep_the_runs_objective():
    text = "\n".join(advice({"recourse": 30}, "total")).replace("\\\n", "")
    for command in map(shlex.split, text.splitlines()[-2:]):
        assert command[-2:] == ["--objective", "total"]
        assert {"my bay.toml", "runs/bay-4-total"} <= set(command)


def test_a_bundled_problem_is_not_the_users_own_until_it_is_changed(workspace):
    problem = load_problem("lifting-1")
    save_problem(problem, "copy.toml")
    save_problem(replace(problem, workers=problem.workers[::-1]), "changed.toml")
    found = own_problems(["lifting-1", "copy.toml", "changed.toml"])
    assert found == [OwnProblem("lifting-1", "changed.toml")]


@needs_a_shell
@pytest.mark.slow
@given(st.lists(st.text("a '\"$`\\;*倉", min_size=1), min_size=1), st.integers(1, 60))
def test_a_shell_reads_a_wrapped_command_as_the_words_that_were_meant(words, repeats):
    words = [words[0] * repeats, *words]
    lines = command_lines(["printf", r"%s\n", *words])
    for line in lines:  # only a single word may pass the width
        assert width_of(line) <= 100 or len(shlex.split(line.removesuffix(" \\"))) == 1
    done = subprocess.run(["sh", "-c", "\n".join(lines)], capture_output=True)
    assert done.stdout.decode().splitlines() == words


@pytest.mark.parametrize("agent", AGENTS)
def test_no_hint_gives_a_training_command_without_its_problem_and_folder(agent):
    hint = agent_named(agent).advice_without_weights()
    assert f"--agent {agent} --problem PROBLEM --out DIR" in hint


@needs_a_shell
@pytest.mark.slow
def test_the_printed_commands_train_an_agent_and_score_it(workspace, capsys):
    path = "Jo's bay; $1.toml"
    problem = generate_problem(5, 4, seed=0)
    save_problem(replace(problem, name="Jo's bay"), path)
    assert compare.main(["--problems", path, "--scenarios", "3", "--jobs", "1"]) == 0
    screen = capsys.readouterr().out
    assert len(screen.splitlines()) <= 30
    assert max(map(len, screen.splitlines())) <= 100
    assert "For Jo's bay, use " in screen
    for name in ("optimal", "mip-rolling", "ppo", "matching-q"):
        assert name in screen.partition("Sitting out")[2].partition("Played")[0]

    train, score = screen.replace("\\\n", "").splitlines()[-2:]
    search_path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-c", f"{train} --steps 2000 && {score} --jobs 1"],
        env=ENVIRONMENT | {"PATH": search_path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "runs/Jo-s-bay  your own" in done.stdout
    assert load_results("results").has("Jo's bay", "runs/Jo-s-bay")
