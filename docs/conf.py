"""Sphinx's settings for `make docs`."""

import re
from itertools import groupby
from typing import Any

project = html_title = "rotation-env"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
default_role = "code"  # docstrings mark code as Markdown does
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
autodoc_mock_imports = ["torch", "stable_baselines3", "sb3_contrib"]


def setup(app: Any) -> None:
    """Docstrings are written to be read as plain text, with Markdown's tables and plurals of code."""
    app.connect("autodoc-process-docstring", _to_rst)


def _to_rst(*arguments: Any) -> None:
    lines, converted = arguments[-1], []
    for in_table, group in groupby(lines, key=lambda line: line.lstrip().startswith("|")):
        texts = [re.sub(r"(`\w+`)s\b", r"\1\\ s", line) for line in group]
        if in_table:
            rows = [re.split(r"(?<!\\)\|", text)[1:-1] for text in texts if "|--" not in text]
            cells = (f"   {' ' if at else '*'} - {cell.strip()}" for row in rows for at, cell in enumerate(row))
            indent = texts[0].partition("|")[0]
            texts = [indent + text for text in ("", ".. list-table::", "   :header-rows: 1", "", *cells, "")]
        converted += texts
    lines[:] = converted
