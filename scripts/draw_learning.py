"""Draw the manual's learning curves from the shipped trials. It trains nothing.

Each budget gets one picture of the suite's six problems, and the suite `transfer` one.
"""

import tempfile
from pathlib import Path

from eval.learning.budget import budget_text
from eval.learning.curves import draw_curves
from eval.learning.folder import TrialFolder
from eval.learning.rows import Gathered, gather, shipped_cases

IMAGES = Path(__file__).parents[1] / "docs/images"


def shipped_trials(is_transfer: bool = False) -> Gathered:
    with tempfile.TemporaryDirectory() as empty:
        return gather(TrialFolder(Path(empty)), also=shipped_cases(is_transfer))


if __name__ == "__main__":
    gathered = shipped_trials()
    for budget in gathered.budgets():
        picture = draw_curves(gathered, gathered.cases(budget), "png", dpi=110)
        (IMAGES / f"learning-{budget_text(budget)}.png").write_bytes(picture)

    transfer = shipped_trials(is_transfer=True)
    if transfer.records:
        picture = draw_curves(transfer, list(transfer.references), "png", dpi=110)
        (IMAGES / "learning-transfer.png").write_bytes(picture)
