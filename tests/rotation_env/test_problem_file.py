"""Problem files read back as they were written, and a fault is named exactly."""

import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotation_env import InputError, generate_problem, load_problem, save_problem
from rotation_env.problems.problem_file import (
    BUNDLED_FOLDER,
    BUNDLED_PROBLEMS,
    MAX_FILE_BYTES,
)
from tests.helpers import ROOT, tiny_problems

TEXT = (ROOT / "examples" / "depot.toml").read_text(encoding="utf-8")


def test_example_reads_as_written(depot):
    assert depot.shape == (8, 4, 3)
    assert [worker.skill for worker in depot.workers] == [2, 2, 1, 1]
    assert [worker.cost for worker in depot.workers] == [250, 250, 150, 150]
    assert depot.ranges()[2, 0].tolist() == [[20, 23], [7, 9], [30, 40]]
    assert depot.ranges()[7, 2].tolist() == [[14, 32], [5, 9], [28, 28]]


def test_every_whole_number_may_be_written_as_a_decimal(tmp_path, depot):
    whole_number = r"(?<![\d.])(\d+)(?![\d.])"
    with_decimals = re.sub(whole_number, r"\1.0", TEXT)
    (tmp_path / "p.toml").write_text(with_decimals, encoding="utf-8")
    assert repr(load_problem(tmp_path / "p.toml")) == repr(depot)


@given(
    tiny_problems(most_hours=9),
    st.text(st.characters(categories=["L", "P", "S", "N"]), min_size=1, max_size=12),
)
def test_a_saved_problem_loads_as_an_equal_one(tmp_path, problem, name):
    named = replace(problem, name=name)
    save_problem(named, tmp_path / "p.toml")
    assert load_problem(tmp_path / "p.toml") == named


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encoding_line_ends_and_case_change_nothing(tmp_path, depot, encoding):
    text = (
        TEXT.replace('"FK"', '"fk"')
        .replace('"male"', '"Male"')
        .replace('"depot"', '"คลัง é"')
        .replace("\n", "\r\n")
    )
    (tmp_path / "p.toml").write_bytes(text.encode(encoding))
    assert load_problem(tmp_path / "p.toml") == replace(depot, name="คลัง é")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "percentile = 60",
            "percentil = 60",
            r"worker 1 \('A'\): unknown key 'percentil'; did you mean 'percentile'",
        ),
        ("hours = 8", "hour = 8", "unknown key 'hour'"),
        (
            "distance = 28",
            "",
            r"task 2 \('shelving'\): lift 1: the key 'distance' is missing",
        ),
        (
            "[14, 32]",
            "[32, 14]",
            r"task 2 \('shelving'\): lift 1: weight range \[32, 14\] is reversed",
        ),
        ("[14, 32]", "[14, inf]", "lift 1: weight must be a finite number"),
        ("[14, 32]", "[nan, 32]", "lift 1: weight must be a finite number"),
        ("[14, 32]", "[14, 1" + "0" * 400 + "]", "weight must be a finite number"),
        ("[14, 32]", "[]", "weight must be a number, a"),
        ("[14, 32]", '"14"', "weight must be a finite number"),
        (
            "[3, 4], range = [7",
            "[4, 4], range = [7",
            r"task 1 \('receiving'\): lift 1: frequency: hour 3 is not covered",
        ),
        (
            "[3, 4], range = [7",
            "[2, 4], range = [7",
            "frequency: hour 2 is covered twice",
        ),
        (
            "[3, 4], range = [7",
            "[4, 3], range = [7",
            r"block 2: hours \[4, 3\] are reversed",
        ),
        ("hours = 8", "hours = 7", "hour 8 is past the day's 7 hours"),
        ("[10, 15]", "[10, 25]", "hour 1: the task's total frequency reaches 33"),
        (
            "distance = 28",
            "distance = 61",
            "distance must be a finite number from 0 to 60",
        ),
        (
            "percentile = 60",
            "percentile = 0.6",
            "percentile must be a finite number from 1 to 99",
        ),
        ("percentile = 60", "percentile = true", "percentile must be"),
        ('"KR"', '"KK"', "height must be one of"),
        ('name = "B"', 'name = "A"', "duplicate worker name 'A'"),
        ('"loading"', '"shelving"', "duplicate task name"),
        ('"loading"', '"a\\nb"', "without control characters"),
        ('"receiving"\nskill = 2', '"receiving"\nskill = 3', "skill 3 is short"),
        ("format = 1", "format = 4\nnovelty = 1", "format 4 is newer"),
        ("format = 1", "", "format must be a version number"),
        (
            "hours = 8",
            "hours = 1000000000",
            "hours must be a whole number from 1 to 96",
        ),
        ("hours = 8", "hours = ", r"not valid TOML.*line 4"),
        ("hours = 8", "hours =\xa08", r"not valid TOML.*\\xa08"),
        (
            "hours = 8",
            "hours = " + "[" * 5000,
            "line 4: .* nested deeper than the limit",
        ),
        ("hours = 8", "hours = 7.5", "hours must be a whole number"),
        ("skill = 2", "skill = 1.5", "skill must be a whole number"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_named_with_its_file_and_its_location(tmp_path, old, new, message):
    (tmp_path / "bad.toml").write_text(TEXT.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError, match=rf"bad\.toml: .*{message}"):
        load_problem(tmp_path / "bad.toml")


def test_a_file_that_cannot_be_read_is_refused_with_the_reason(tmp_path):
    (tmp_path / "legacy.toml").write_bytes(
        TEXT.replace("depot", "dépôt").encode("cp1252")
    )
    (tmp_path / "huge.toml").write_bytes(b"#" * (MAX_FILE_BYTES + 1))
    for source, message in [
        ("legacy.toml", "line 3.*UTF-8"),
        ("huge.toml", "limit"),
        (".", "cannot be read"),
        ("no", "no such file"),
    ]:
        with pytest.raises(InputError, match=message):
            load_problem(tmp_path / source)


@pytest.mark.slow
def test_a_large_problem_loads_and_one_past_the_limits_is_refused(tmp_path):
    large = generate_problem(200, 20, hours=24)
    save_problem(large, tmp_path / "large.toml")
    assert load_problem(tmp_path / "large.toml").shape == (24, 200, 20)
    with pytest.raises(
        InputError, match="workers must be a whole number from 1 to 256"
    ):
        generate_problem(10**9, 4)
    with pytest.raises(InputError, match="5 tasks need at least 5 workers"):
        generate_problem(4, 5)
    with pytest.raises(InputError, match="limit"):
        large.scenarios(10**8)


def test_every_bundled_file_has_a_name_and_loads():
    file_names = [path.stem for path in BUNDLED_FOLDER.iterdir()]
    assert sorted(file_names) == sorted(BUNDLED_PROBLEMS)
    for name in BUNDLED_PROBLEMS:
        assert load_problem(name).name == name
