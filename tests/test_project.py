"""The package and the manual."""

import re
import shlex
import shutil
import subprocess
import sys
import zipfile

import pytest

from examples import fatigue
from scripts import write_open_problems
from tests.helpers import ENVIRONMENT, ROOT, python

FLOORS = ["rotation_env", "baselines", "agents", "eval"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.slow
def test_the_wheel_works_from_any_folder_and_imports_lightly(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for package in FLOORS:
        shutil.copytree(
            ROOT / package,
            source / package,
            ignore=shutil.ignore_patterns("__pycache__"),
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    shipped = {
        path.relative_to(source).as_posix()
        for package in FLOORS
        for path in (source / package).rglob("*")
        if path.is_file()
    }
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source],
        check=True,
        capture_output=True,
    )
    (built,) = source.glob("dist/*.whl")
    assert built.stat().st_size < 15e6
    with zipfile.ZipFile(built) as wheel:
        assert {
            name for name in wheel.namelist() if ".dist-info" not in name
        } == shipped
        wheel.extractall(site)
    code = "import sys, gymnasium, rotation_env; gymnasium.spec('JobRotation-v0')\n"
    code += "rotation_env.load_problem('staffing-3')\n"
    code += "heavy = {'torch', 'pulp', 'matplotlib'} & set(sys.modules)\n"
    code += "print(rotation_env.__file__, heavy)"
    done = python("-c", code, cwd=tmp_path, env=ENVIRONMENT | {"PYTHONPATH": str(site)})
    assert done.stdout.split() == [str(site / "rotation_env" / "__init__.py"), "set()"]


@pytest.mark.parametrize(
    ("example", "expected"),
    [
        ("ppo", "realtime    ppo"),
        ("maskable_ppo", "realtime    maskable"),
        ("torch_learner", "realtime    actor-critic"),
        ("recurrent_ppo", "realtime    recurrent"),
        ("saved_model", r"realtime: .*\n  saved "),
        ("imitation", "realtime    student"),
        ("rollout_planner", "rollout saves [3-9] lost days on robust"),
        ("optuna_pruning", "pruned [1-4] of 6 runs"),
        ("subprocess_envs", r"spawn \[ True  True\]"),
        ("vector_wrappers", "episodes of 8 steps"),
        ("minari_dataset", "10 episodes, 80 steps; the rewards replay: True"),
    ],
)
@pytest.mark.slow
def test_examples_run(tmp_path, example, expected):
    done = python(ROOT / "examples" / f"{example}.py", cwd=tmp_path)
    assert re.search(expected, done.stdout), done.stderr


@pytest.mark.slow
def test_the_example_of_a_rule_gives_its_table(capsys):
    fatigue.main(days=2)
    rows = capsys.readouterr().out.splitlines()[3:7]
    ignores_rule = {row.split()[1]: "ignores it" in row for row in rows}
    assert ignores_rule == {
        "cyclic": True,
        "recourse": True,
        "lookahead": False,
        "mine": False,
    }


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_the_manuals_examples_run(page, tmp_path):
    """A page's blocks run in order, in one folder.

    A block that starts with a file's name is saved as that file. `sh` blocks are run.
    `console` blocks show commands that take minutes or need a cluster, and are not.
    """
    script = ["from importlib import import_module as _module"]
    for language, code in re.findall(
        r"^```(python|toml|csv|sh)\n(.*?)^```",
        page.read_text(encoding="utf-8"),
        re.M | re.S,
    ):
        if named := re.match(r"# (\S+\.\w+)\n", code):
            (tmp_path / named[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            script.append(code)
        else:
            assert language == "sh"
            for _, flag, module, *arguments in map(
                shlex.split, code.replace("\\\n", "").splitlines()
            ):
                assert flag == "-m"
                script.append(f"assert _module({module!r}).main({arguments!r}) == 0")
    done = python("-c", "\n".join(script), cwd=tmp_path)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_table_of_open_problems_is_that_of_the_records():
    page = write_open_problems.PAGE.read_text("utf-8")
    assert page == write_open_problems.page()
    data_file = write_open_problems.DATA_FILE.read_text("utf-8")
    assert data_file == write_open_problems.data_file()
