"""Writes what a folder of trials shows: CSV files, plots, tables and an HTML report."""

import base64
from pathlib import Path

from eval.learning import tables
from eval.learning.curves import draw_curves
from eval.learning.results import write_csv_files
from eval.learning.rows import Gathered
from eval.learning.scoring import VALIDATION_DAYS
from eval.presenting.html_report import write_page
from eval.presenting.tables import write_tables
from rotation_env.support.files import write_atomically

OUTPUT_FILES = (
    "curves.csv",
    "scores.csv",
    "curves.png",
    "curves.pdf",
    "tables.md",
    "tables.tex",
    "report.html",
)

_HTML_REPORT_DPI = 150


def write_outputs(folder: Path, gathered: Gathered) -> None:
    """Write each of `OUTPUT_FILES`. There must be at least one trial."""
    write_csv_files(folder, gathered)

    cases = list(gathered.references)
    for file_format in ("png", "pdf"):
        plot = draw_curves(gathered, cases, file_format)
        write_atomically(folder / f"curves.{file_format}", plot)

    summaries = tables.summary_tables(gathered)
    every_seed = tables.seeds_tables(gathered)
    notes = tables.notes(gathered)
    write_tables(folder, summaries + every_seed, notes)

    # On the page each case has a plot of its own, so that a narrow screen stacks them.
    plots = {}
    for case in cases:
        png = draw_curves(gathered, [case], "png", _HTML_REPORT_DPI)
        plots[case] = base64.b64encode(png).decode()
    write_page(
        folder / "report.html",
        "eval.learning",
        summaries=summaries,
        plots=plots,
        every_seed=every_seed,
        notes=notes,
        validation_days=VALIDATION_DAYS,
        other_objective=gathered.other_objective,
        is_tuning=gathered.is_tuning,
        is_transfer=gathered.is_transfer,
    )
