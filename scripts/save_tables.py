"""Save the manual's long tables as CSV files in `docs/data`.

It reads Markdown, as the benchmarks print it and as a comparison writes it:

    python -m benchmarks.scoring | python -m scripts.save_tables
    python -m scripts.save_tables < results/tables.md

Each table that `DATA_FILES` names replaces its whole file. Other tables are ignored.
"""

import csv
import io
import re
import sys
from pathlib import Path

from rotation_env.support.files import write_atomically

DATA_FOLDER = Path(__file__).parents[1] / "docs/data"

# The start of each table's title, by the name of its file.
DATA_FILES = {
    # From the `tables.md` of `make compare`.
    "ranking-4x4.csv": "Ranking over lifting-1 to lifting-5,",
    "regret-by-hour.csv": "lifting-1: mean regret in each hour",
    "mip-proofs.csv": "Proofs",
    # From the benchmarks.
    "matching-q-seeds.csv": "matching-q's lost days beside a planner's",
    "matching-q-search.csv": "The search, on",
    "any-crew.csv": "matching-q@any, on",
    "other-policies.csv": "Lost days against recourse, on",
    "disrupted.csv": "Lost days on 2,000 fresh days",
    "ablations.csv": "Luck-free lost days on 2,000 fresh days, after",
    "optimal-grid.csv": "What a grid",
    "coverage.csv": "Coverage in 10,000 trials",
    "env-speed.csv": "The env on one core",
    "handover-settings.csv": "Handover settings:",
    "handover.csv": "Handover: lost days",
    "generated.csv": "Beside recourse on the generated test set",
    "luck.csv": "Luck, on",
    "disrupted-luck.csv": "lookahead's luck on the same days",
    "regret.csv": "Regret, and the difference from optimal",
    "regret-grid.csv": "How regret changes on a grid",
    "mip-rolling-settings.csv": "mip-rolling's luck-free lost days",
    "policy-speed.csv": "Policies on one core",
    "sizes.csv": "Time and peak memory, as multiples",
    "scaling.csv": "Three quick policies on lifting-1",
    # From `scripts.train_shipped`.
    "training-seeds.csv": "Lost days on validation days, for every training seed",
    # From the files that `eval.reproduce` writes.
    "2004-table-2.csv": "Table 2:",
    "2004-variance.csv": "Shares of the variance",
    "2004-distance.csv": "clairvoyant's distance from the optimum",
    "2004-reference.csv": "clairvoyant's maximum JSI above a reference",
    "2004-table-4.csv": "Table 4:",
    "2004-table-5.csv": "Table 5:",
}

_TITLED_TABLE = re.compile(r"^\*\*(.+)\*\*\n\n((?:\|.*\|\n?)+)", re.MULTILINE)
_ESTIMATE = re.compile(r"(\S+) ± (\S+)")
_NUMBER_WITH_COMMAS = re.compile(r"\d{1,3}(,\d{3})+")


def plain_text(cell: str) -> str:
    """Return a cell without Markdown's marks, and a number without its commas."""
    text = cell.strip().replace("**", "").replace("\\", "")
    if _NUMBER_WITH_COMMAS.fullmatch(text):
        return text.replace(",", "")
    return text


def split_estimates(column: list[str]) -> list[list[str]]:
    """Return a column of `mean ± margin` as two columns, and any other as one."""
    heading, *cells = column
    means = [heading]
    margins = [f"{heading} margin"]
    for cell in cells:
        estimate = _ESTIMATE.fullmatch(cell)
        means.append(estimate[1] if estimate else cell)
        margins.append(estimate[2] if estimate else "")
    has_margins = any(margins[1:])
    return [means, margins] if has_margins else [means]


def csv_text(markdown: str) -> str:
    """Convert the one Markdown table in a text to CSV, with its numbers as printed."""
    lines = [line for line in markdown.splitlines() if line.startswith("|")]
    del lines[1]  # the rule under the headings
    rows = []
    for line in lines:
        rows.append([plain_text(cell) for cell in line[1:-1].split("|")])

    columns = []
    for column in zip(*rows, strict=True):
        columns += split_estimates(list(column))
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(zip(*columns, strict=True))
    return text.getvalue()


def save_tables(markdown: str, folder: Path) -> list[Path]:
    """Write each table that `DATA_FILES` names, and return the files' paths."""
    paths = []
    for title, table in _TITLED_TABLE.findall(markdown):
        for name, title_start in DATA_FILES.items():
            if title.startswith(title_start):
                write_atomically(folder / name, csv_text(table))
                paths.append(folder / name)
    return paths


if __name__ == "__main__":
    printed = sys.stdin.read()
    print(printed)  # the short tables go into the pages, so they must not be lost
    saved = save_tables(printed, DATA_FOLDER)
    if not saved:
        sys.exit("the input holds none of the tables that DATA_FILES names")
    for path in saved:
        print(f"Wrote {path}")
