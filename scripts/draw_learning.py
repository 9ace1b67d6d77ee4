"""Draw the manual's learning curves from the shipped trials. It trains nothing.

Each budget gets one picture of the suite's six problems.
"""

import tempfile
from pathlib import Path

from eval.learning.budget import budget_text
from eval.learning.curves import draw_curves
from eval.learning.folder import SHIPPED_TRIALS, TrialFolder
from eval.learning.rows import Case, Gathered, gather

IMAGES = Path(__file__).parents[1] / "docs/images"


def shipped_trials() -> Gathered:
    shipped_cases = {Case.of(record) for record in SHIPPED_TRIALS.records()}
    with tempfile.TemporaryDirectory() as empty:
        return gather(TrialFolder(Path(empty)), also=shipped_cases)


if __name__ == "__main__":
    gathered = shipped_trials()
    for budget in gathered.budgets():
        picture = draw_curves(gathered, gathered.cases(budget), "png", dpi=110)
        (IMAGES / f"learning-{budget_text(budget)}.png").write_bytes(picture)
