"""Text is read as it was written, or refused, and a failed write spoils nothing."""

import errno

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from rotation_env import InputError
from rotation_env.support.files import write_atomically
from rotation_env.support.text import decode, from_cell, read_text, to_cell

NAMES = st.text(st.characters(categories=["L", "M", "N", "P", "S"]), min_size=1)


@given(NAMES, st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]))
@example("裝貨", "utf-8")  # these look tidier in a code page
@example("ÀÉÎÕÜ", "utf-8-sig")
def test_unicode_is_never_taken_for_a_code_page(name, encoding):
    text = "day,task,weight\n" + f"1,{name},21.5\n" * 20
    assert decode(text.encode(encoding)) == (text, True)


def test_a_code_page_is_read_only_if_it_spells_the_known_words(tmp_path):
    path = tmp_path / "names.csv"
    path.write_bytes("name\nPåfyllning\n".encode("cp1252"))
    assert read_text(path, 100, ["Påfyllning"]) == "name\nPåfyllning\n"
    for words in ([], ["Påfyllning", "Sortering"]):
        with pytest.raises(InputError, match=r"line 2: .* as UTF-8"):
            read_text(path, 100, words)


@given(st.text("'=+@ a"))
def test_a_cell_is_no_formula_and_gives_its_text_back(text):
    assert not to_cell(text).lstrip().startswith(("=", "+", "@"))
    assert from_cell(to_cell(text)) == text


def test_a_full_disk_leaves_the_old_file_whole(tmp_path):
    path = tmp_path / "days.csv"

    def pieces():
        yield "new" * 10_000
        assert path.read_text() == "old"  # which is what a kill would leave
        raise OSError(errno.ENOSPC, "No space left on device")

    write_atomically(path, "old")
    with pytest.raises(OSError, match="No space"):
        write_atomically(path, pieces())
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
