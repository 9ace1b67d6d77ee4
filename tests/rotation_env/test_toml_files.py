"""Nesting that would exhaust the TOML parser is refused, and nothing else is."""

import json
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotation_env import InputError
from rotation_env.support.toml_files import MAX_DEPTH, MAX_DOTTED_TABLES, read_toml

MARKS = "[{." * 40
TOO_DEEP = {
    "arrays": "a = " + "[" * 5000 + "]" * 5000,
    "inline tables": "a = " + "{b = " * 5000,
    "a dotted key": "a." * 40_000 + "a = 1",
    "quoted parts": "\"a\" . 'b' . " * 3000 + "c = 1",
    "a header": "[" + "a." * 6000 + "a]",
    "a key inside a table": "a = {" + "b." * 6000 + "b = 1}",
    "after a string that ends in quotes": 'a = ["""x"""", ' + "[" * 5000,
    "after a backslash": "a = ['x\\', " + "[" * 5000,
    "many dotted keys": "\n".join(
        f"k{number}.a.b.c.d = 1" for number in range(MAX_DOTTED_TABLES)
    ),
    "many dotted headers": "\n".join(
        f"[k{number}.a.b.c.d]" for number in range(MAX_DOTTED_TABLES)
    ),
}


def read(tmp_path, text):
    (tmp_path / "file.toml").write_text(text, encoding="utf-8")
    return read_toml(tmp_path / "file.toml", 1 << 20)


@pytest.mark.parametrize("form", TOO_DEEP)
def test_deep_nesting_is_refused_before_the_parser_sees_it(tmp_path, monkeypatch, form):
    monkeypatch.setattr(tomllib, "loads", lambda text: pytest.fail("the parser ran"))
    with pytest.raises(InputError, match=r"line \d+: .* limit"):
        read(tmp_path, TOO_DEEP[form])


def test_marks_in_strings_comments_numbers_and_repeated_headers_do_not_count(tmp_path):
    lines = [
        f'a = "\\"{MARKS}"',
        f"b = '{MARKS}' # {MARKS}",
        f'c = """\n""{MARKS}"""',
        f"d = '''\n'{MARKS}'''",
        "e = [" + "[1.5]," * (MAX_DOTTED_TABLES + 1) + "]",
        "[[f.g]]\n" * (MAX_DOTTED_TABLES + 1),
    ]
    text = "\n".join(lines)
    assert read(tmp_path, text) == tomllib.loads(text)


@given(
    st.text("[]{}.#'\"\\\n=a", max_size=30), st.integers(MAX_DEPTH - 2, MAX_DEPTH + 2)
)
def test_the_limit_is_exact_whatever_the_strings_hold(tmp_path, string, depth):
    value = string
    for _ in range(depth):
        value = [string, value]
    if depth <= MAX_DEPTH:
        assert read(tmp_path, f"a = {json.dumps(value)}") == {"a": value}
    else:
        with pytest.raises(InputError, match="nested deeper"):
            read(tmp_path, f"a = {json.dumps(value)}")
