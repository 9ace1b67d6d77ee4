"""A reader of Markdown or HTML sees a user's text as it was typed, wherever it is."""

from html.parser import HTMLParser

from hypothesis import example, given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from eval.presenting.tables import Table

PIECES = [*"\\`*_[]()|~$#<>&;!-+.\"' \na1é倉", "<b>", "&amp;", "</tr><tr>", " ± "]
names = st.lists(st.sampled_from(PIECES), max_size=8).map("".join)
MARKDOWN = MarkdownIt("commonmark").enable(["table", "strikethrough"])


class Blocks(HTMLParser):
    """The text of each title, cell and paragraph of a page, with single spaces."""

    def __init__(self, page):
        super().__init__()
        self._texts = [""]
        self.feed(page)
        self.texts = [" ".join(text.split()) for text in self._texts[1:]]

    def handle_starttag(self, tag, _):
        if tag in ("h3", "p", "th", "td"):
            self._texts.append("")

    def handle_data(self, data):
        self._texts[-1] += data


@settings(max_examples=40)
@given(names.filter(str.strip))
@example("1e3")
@example("NA")
@example("1. a")
@example("- a")
@example("---")
@example("*a*|b")
def test_a_name_stays_text_in_titles_headings_cells_sections_and_notes(name):
    table = Table(
        f"On {name}, today",
        {"level": "", f"{name}?": "", name: ".1f", "by": ""},
        [["one", name, 0.5, name]],
        note=name,
        sections={"one": name},
        bold={(0, name)},
    )
    shown = " ".join(name.split())
    title, heading = (" ".join(text.split()) for text in (table.title, f"{name}?"))
    headings = [heading, shown, "by"]
    cells = [shown, "0.5", shown]

    markdown = Blocks(MARKDOWN.render(table.markdown())).texts
    assert markdown == [title, "level", *headings, "one", *cells, shown]
    assert Blocks(table.html()).texts == [title, *headings, shown, *cells, shown]


def test_a_table_without_rows_can_be_written_in_every_format():
    table = Table("Nobody", {"policy": "", "mean": ".1f"})
    for text in (str(table), table.markdown(), table.latex(), table.html()):
        assert "Nobody" in text
