"""What trials cost, and what each part of `matching-ppo` gains.

Name the parts to run, or none for all. `speed` takes about five minutes on one core.
`ablations` takes about half an hour, and keeps its trials in `results-benchmarks`, so
it can be stopped and started again.
"""

from itertools import product

from agents.common.agent import TrainingRequest, agent_named
from benchmarks import stored_scores
from benchmarks.parts import print_tables
from benchmarks.timing import race
from eval import ValidationRun, learn, load_trials
from eval.learning.learners import our_learner
from eval.learning.scoring import FRESH_DAYS
from eval.presenting.tables import Table
from rotation_env import load_problem

BUDGET = 1_000_000
SPEED_PROBLEM = "lifting-9"

ABLATION_FOLDER = stored_scores.FOLDER / "ablations"
ABLATION_PROBLEMS = ("lifting-9", "disrupted-7")
ABLATION_SEEDS = range(3)
# Each is the values of `--set`. The whole agent is that of its settings.toml.
ABLATIONS = {
    "matching-ppo": "terminal_reward=true",
    "no curves": "terminal_reward=true policy.curve_gain=0.0",
    "no Sinkhorn": "terminal_reward=true policy.sinkhorn_rounds=0",
    "no TerminalReward": "terminal_reward=false",
}


def train_alone() -> None:
    """Train with a trial's settings, but with no counting and no reports."""
    agent = agent_named("ppo")
    problem = load_problem(SPEED_PROBLEM)
    settings_file = agent.tuned_settings(BUDGET)
    request = TrainingRequest(problem, steps=BUDGET, settings_file=settings_file)
    learner = agent.learner(agent.card(request), problem)
    learner.learn(lambda statistics: None)


def train_with_curve() -> None:
    with ValidationRun(SPEED_PROBLEM, budget=BUDGET) as run:
        our_learner("ppo").train(run)


def speed() -> Table:
    ppo, counted = race(train_alone, train_with_curve, rounds=3)
    columns = {"run": "", "seconds": ".0f", "ratio to ppo": ".2f"}
    table = Table(f"Training for {BUDGET:,} steps on {SPEED_PROBLEM}", columns)
    table.rows = [
        ["ppo", ppo, 1.0],
        ["ppo, counted and reported", counted, counted / ppo],
    ]
    return table


def ablations() -> Table:
    """Train the whole agent and then without each part, on the reward `projected`."""
    scores = {}
    for label, changes in ABLATIONS.items():
        folder = ABLATION_FOLDER / label
        command = f"--agents matching-ppo --seeds {len(ABLATION_SEEDS)}"
        command += f" --set reward=projected {changes}"
        problems = ["--problems", *ABLATION_PROBLEMS]
        learn.main([*command.split(), *problems, "--out", str(folder)])
        scores[label] = load_trials(folder).scores.query("source == 'trained here'")

    columns = {"problem": "", "learner": ""}
    columns |= {f"seed {seed}": ".2f" for seed in ABLATION_SEEDS}
    columns |= {"mean": ".2f"}
    title = f"Luck-free lost days on {FRESH_DAYS:,} fresh days, after 1M steps"
    table = Table(title, columns)
    for problem, label in product(ABLATION_PROBLEMS, scores):
        by_trial = scores[label].set_index(["problem", "seed"]).adjusted_lost_days
        of_seeds = by_trial[problem][list(ABLATION_SEEDS)]
        table.rows.append([problem, label, *of_seeds, of_seeds.mean()])
    return table


if __name__ == "__main__":
    print_tables({"speed": speed, "ablations": ablations})
