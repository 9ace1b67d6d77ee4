"""Draw the manual's learning curves from the shipped trials. It trains nothing.

Each budget gets one picture of the suite's six problems, and the suite `transfer` one.
So do the handover problems.
"""

import tempfile
from pathlib import Path

from eval.learning.budget import budget_text
from eval.learning.curves import draw_curves
from eval.learning.folder import TrialFolder
from eval.learning.rows import Case, Gathered, gather, shipped_cases
from rotation_env import HANDOVER_PROBLEMS, load_problem

IMAGES = Path(__file__).parents[1] / "docs/images"


def shipped_trials(is_transfer: bool = False) -> Gathered:
    with tempfile.TemporaryDirectory() as empty:
        return gather(TrialFolder(Path(empty)), also=shipped_cases(is_transfer))


def shipped_handover_trials() -> Gathered:
    problems = map(load_problem, HANDOVER_PROBLEMS)
    cases = [Case(1_000_000, problem.name, problem.digest) for problem in problems]
    with tempfile.TemporaryDirectory() as empty:
        return gather(TrialFolder(Path(empty)), also=cases)


if __name__ == "__main__":
    gathered = shipped_trials()
    for budget in gathered.budgets():
        picture = draw_curves(gathered, gathered.cases(budget), "png", dpi=110)
        (IMAGES / f"learning-{budget_text(budget)}.png").write_bytes(picture)

    handover = shipped_handover_trials()
    picture = draw_curves(handover, handover.cases(1_000_000), "png", dpi=110)
    (IMAGES / "learning-handover.png").write_bytes(picture)

    transfer = shipped_trials(is_transfer=True)
    if transfer.records:
        picture = draw_curves(transfer, list(transfer.references), "png", dpi=110)
        (IMAGES / "learning-transfer.png").write_bytes(picture)
