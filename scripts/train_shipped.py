"""Train every agent under `runs/`, ship each one's best seed, and print every seed's validation result.

About 100 minutes on one core. Runs that are already finished are not repeated.
"""

import shutil
from pathlib import Path

from agents import SHIPPED_FOLDER, train
from agents.common.checkpoint import load_checkpoint, save_checkpoint
from agents.common.training import CURVE_FILE
from eval.presenting.tables import Table
from rotation_env import LIFTING_PROBLEMS

PROBLEMS = {"ppo": LIFTING_PROBLEMS, "maskable-ppo": (*LIFTING_PROBLEMS, "staffing-9"), "dqn": LIFTING_PROBLEMS[:5]}
# Off the cliff there is little to learn, and on lifting-3 there is much.
STEPS = {("ppo", "lifting-2"): 1_500_000, ("ppo", "lifting-4"): 1_500_000, ("ppo", "lifting-3"): 9_000_000}


def ship(source: Path, name: str) -> None:
    shutil.rmtree(SHIPPED_FOLDER / name, ignore_errors=True)
    (SHIPPED_FOLDER / name).mkdir(parents=True)
    save_checkpoint(SHIPPED_FOLDER / name, *load_checkpoint(source))


def train_seeds(agent: str, problem: str) -> list[object]:
    folders = [
        Path(f"runs/{agent}/{problem}/seed-{seed}")
        for seed in range(3 if agent == "ppo" or problem == "lifting-1" else 1)
    ]
    for seed, folder in enumerate(folders):
        steps = f" --steps {STEPS[agent, problem]}" if (agent, problem) in STEPS else ""
        train.main(f"--agent {agent} --problem {problem} --seed {seed} --out {folder.as_posix()}{steps}".split())
    scores = [load_checkpoint(folder)[0].validation_lost_days for folder in folders]
    best = scores.index(min(scores))
    ship(folders[best], f"{agent}-{problem}")
    seconds = max(float((folder / CURVE_FILE).read_text("utf-8").splitlines()[-1].split(",")[1]) for folder in folders)
    return [agent, problem, *scores, *[None] * (3 - len(scores)), best, seconds]


if __name__ == "__main__":
    columns = {
        "agent": "",
        "problem": "",
        "seed 0": ".2f",
        "seed 1": ".2f",
        "seed 2": ".2f",
        "shipped": "d",
        "longest run, s": ".0f",
    }
    table = Table("Lost days on 2,000 validation days, for every training seed", columns)
    table.rows = [train_seeds(agent, problem) for agent, problems in PROBLEMS.items() for problem in problems]
    print(table.markdown())
    train.main(["--agent", "generalist", "--seed", "0", "--out", "runs/generalist/seed-0"])
    ship(Path("runs/generalist/seed-0"), "generalist")
