"""LaTeX tables fit a page, and names in any script are drawn or explained."""

import os
import re
import shutil
import subprocess

import pytest
from matplotlib import font_manager

from eval import Comparison, learn
from eval.presenting.summary import all_tables
from eval.presenting.tables import Table, write_tables
from eval.statistics.intervals import Estimate
from rotation_env.support import fonts
from tests.eval.made_up_runs import add, around, default_run, empty_run

AWKWARD = r"[a]*_b & 100% $\x{ <~^|> -- é"
HUGE = Table(
    "Wide & long: 100% of $x_1",
    {"policy": "", **{f"problem-{number}": ".2f" for number in range(20)}},
    [
        [
            f"my_agents.{'W' * row}:make",
            *(Estimate(row + day / 100, 0.555) for day in range(20)),
        ]
        for row in range(50)
    ],
)


def has_booktabs():
    if not shutil.which("pdflatex") or not shutil.which("kpsewhich"):
        return False
    found = subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True)
    return found.returncode == 0


def latex_file(folder, tables, notes=()):
    write_tables(folder, tables, notes)
    return (folder / "tables.tex").read_text("utf-8")


def assert_fits(tables, folder):
    """Compile the tables, each on a page of its own."""
    if not os.environ.get("CI") and not has_booktabs():
        pytest.skip("needs pdflatex and booktabs, which `make pdflatex` installs")
    pages = tables.replace(r"\end{table}", r"\end{table}\clearpage")
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}"
    paper = f"{preamble}\\begin{{document}}\n{pages}\n\\end{{document}}"
    (folder / "paper.tex").write_text(paper, "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert not re.findall("Overfull.*|Float too large.*|multiply defined", done.stdout)


def assert_one_tabular_for_each_table(tables):
    floats = re.findall(r"\\begin\{table\}.*?\\end\{table\}", tables, re.S)
    assert floats and "continued" not in tables
    for each in floats:
        assert each.count(r"\toprule") == 1
    labels = re.findall(r"\\label\{(tab:[a-z0-9-]+)\}", tables)
    assert len(set(labels)) == len(floats)


@pytest.mark.slow
def test_a_comparisons_tables_fit_an_article_page(tmp_path):
    problems = [f"lifting-{number}" for number in range(6, 11)]
    policies = ["robust", "recourse", "pair=fixed,cyclic", "clairvoyant", "hindsight"]
    Comparison(problems, policies, scenarios=3).run(tmp_path)
    tables = (tmp_path / "tables.tex").read_text("utf-8")
    assert_one_tabular_for_each_table(tables)
    assert_fits(tables, tmp_path)


@pytest.mark.slow
def test_the_default_policies_on_ten_problems_fit(tmp_path):
    tables = latex_file(tmp_path, all_tables(default_run()))
    assert_one_tabular_for_each_table(tables)
    assert_fits(tables, tmp_path)


@pytest.mark.slow
def test_the_tables_of_learning_curves_fit(tmp_path):
    assert learn.main(["--out", str(tmp_path)]) == 0
    tables = (tmp_path / "tables.tex").read_text("utf-8")
    assert_one_tabular_for_each_table(tables)
    assert_fits(tables, tmp_path)


@pytest.mark.slow
def test_long_and_awkward_names_compile_and_fit(tmp_path):
    results = empty_run([AWKWARD, "W" * 70])
    add(results, "recourse", around(30))
    add(results, AWKWARD, around(20, seeds=2), details={"assumed": AWKWARD * 60})
    add(results, "m" * 150, around(25, seeds=2), details={"transferred_from": "w" * 50})
    tall = Table("A long title. " * 40, {"row": "d"}, [[row] for row in range(48)])
    tables = [*all_tables(results), HUGE, tall]
    tables = latex_file(tmp_path, tables, [AWKWARD, "x" * 200])
    assert_fits(tables, tmp_path)


def test_a_table_with_more_rows_than_a_page_keeps_every_row_whole():
    latex = HUGE.latex()
    assert latex.startswith(r"% Needs \usepackage{booktabs,graphicx}")
    assert latex.count(r"\toprule") == latex.count(r"\begin{table}") > 1
    lines = [line for line in latex.splitlines() if "stacked{" in line]
    means = [re.findall(r"& \\stacked\{(\d+\.\d\d)", line) for line in lines]
    assert means == [[f"{cell.mean:.2f}" for cell in row[1:]] for row in HUGE.rows]
    assert latex.count(r"$\pm$") == 20 * 50


def test_latex_says_which_script_needs_another_font():
    thai = Table("Crew", {"name": ""}, [["สมชาย"]])
    assert thai.latex().startswith("% pdfLaTeX has no font for Thai")
    assert "no font" not in Table("Crew", {"name": ""}, [["Zoë"]]).latex()


def test_a_picture_takes_a_font_that_has_the_script_or_names_the_missing_one(
    monkeypatch,
):
    notes = []
    maths = font_manager.findfont("STIXGeneral")
    monkeypatch.setattr(fonts, "say", notes.append)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [maths])
    fonts.fallback_fonts.cache_clear()
    assert fonts.fallback_fonts("Zoë Рази") == ()
    assert fonts.fallback_fonts("𝒜") == ("STIXGeneral",)
    assert notes == []
    assert fonts.fallback_fonts("สมชาย") == ()
    assert len(notes) == 1 and "Noto Sans Thai" in notes[0]
    fonts.fallback_fonts.cache_clear()
