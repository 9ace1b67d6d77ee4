"""The HTML report opens with the verdict, explains its terms, and keeps its tables."""

import html
import re

import pytest

from eval import compare, load_results
from eval.presenting.listing import our_policies
from eval.presenting.standings import standings
from eval.presenting.verdict import verdict_on

pytestmark = pytest.mark.slow

PROBLEMS = ["lifting-1", "lifting-6"]
POLICIES = ["recourse", "dqn", "ppo", "clairvoyant", "pair=fixed,cyclic"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    arguments = ["--problems", *PROBLEMS, "--policies", *POLICIES, "--scenarios", "4"]
    arguments += ["--columns", "mean", "gap-closed", "s", "--jobs", "1"]
    assert compare.main([*arguments, "--out", str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def body(folder):
    page = (folder / "report.html").read_text("utf-8")
    return html.unescape(page.partition("<body>")[2])


def test_the_page_opens_with_the_verdict_and_its_picture(folder, body):
    ranked = standings(load_results(folder), PROBLEMS)
    opening = re.match(r"\s*<h1>.*</h1>\s*<p.*?>(.*)</p>\s*<figure>", body)
    assert opening[1] == verdict_on(ranked).text()
    picture = body[opening.end() : body.index("</figure>")]
    ppo = next(each for each in ranked if each.agent == "ppo")
    assert f"{ppo.from_reference(luck_free=True):+.2f}" in picture
    assert "clairvoyant" not in picture


def test_the_page_says_what_jsi_and_each_policy_are(body):
    assert "Job Severity Index (JSI)" in " ".join(body.split())
    for name in POLICIES[:-1]:
        assert our_policies()[name].summary in body


def test_an_agent_with_several_seeds_has_one_name_in_every_table_and_chart(body):
    without_seeds = re.sub(r"<h3>Every seed.*?</table>", "", body, flags=re.S)
    names = re.findall(r"<(?:span|b)>([^<]*)</", without_seeds)
    assert {name for name in names if re.match("pair|fixed|cyclic", name)} == {
        "pair (2 seeds)"
    }


def test_every_table_scrolls_in_a_box_and_is_led_by_its_names(body):
    tables = re.findall(r'<div class="scroll".*?>\s*<table.*?</table>', body, re.S)
    assert len(tables) == body.count("<h3>") > 5
    for table in tables:
        for row in re.findall(r"<tr>(.*?)</tr>", table, re.S):
            assert re.match(r"\s*<th", row)


def test_the_columns_flag_reaches_every_file(folder, body):
    assert "| knows | policy | mean | s |" in (folder / "tables.md").read_text("utf-8")
    assert r"policy & mean & s \\" in (folder / "tables.tex").read_text("utf-8")
    assert "<dt>s</dt>" in body and "ms/decision" not in body


@pytest.mark.parametrize("policy", ["mine:Breaks", "fixed"])
def test_a_run_with_no_score_or_with_no_interval_has_a_report(
    workspace, without_measures, policy
):
    days = "4" if policy == "mine:Breaks" else "1"
    arguments = ["--problems", "lifting-1", "--policies", policy, "--scenarios", days]
    compare.main([*arguments, "--jobs", "1", "--out", "out"])
    page = (workspace / "out/report.html").read_text("utf-8")
    assert ("nothing to rank" in page) == (policy == "mine:Breaks")
    assert not re.search(r"\bnan\b", page)
    assert (workspace / "out/lost-days.png").exists()
