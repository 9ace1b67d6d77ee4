"""The baselines on `handover-1` to `handover-4`.

The part `tuning` chooses the default `HandoverSettings`, on validation days, in about
eleven minutes. The part `scores` plays the fresh days of trials, in about eight. It
needs the checkpoints that the shipped trials of `matching-ppo` left:

    python -m eval.learn --agents matching-ppo --out runs/handover \\
      --problems handover-1 handover-2 handover-3 handover-4
"""

import numpy as np

from baselines.planners.lookahead import Lookahead
from baselines.search.handover import HandoverSettings
from benchmarks.parts import print_tables
from benchmarks.stored_scores import LUCK_FREE, PLAIN, difference, scores
from eval.learning.scoring import FRESH_DAYS, VALIDATION_DAYS
from eval.presenting.tables import Table
from eval.statistics.adjusted_scores import measure_days
from eval.statistics.intervals import estimate
from rotation_env import HANDOVER_PROBLEMS, JobRotationEnv, load_problem, play_day
from rotation_env.policy import Day

POLICIES = ("lookahead", "lookahead@blind", "recourse", "fixed")
LEARNER = "matching-ppo"
CHECKPOINTS = f"runs/handover/trials/{LEARNER}"
SAMPLE_DAYS = 5  # the first days, whose plain mean is stored for a test to remake
SAMPLE = f"first {SAMPLE_DAYS} days"

# The first has the constants that `lookahead` uses without a rule.
CANDIDATES = [
    HandoverSettings(caution=6.5, decay=0.6, first_caution=2.5, softness=1.0),
    HandoverSettings(caution=15, decay=0.6, first_caution=6.0, softness=1.0),
    HandoverSettings(caution=6.5, decay=0.85, first_caution=0.0, softness=1.0),
    HandoverSettings(caution=15, decay=0.75, first_caution=0.0, softness=1.0),
    HandoverSettings(caution=6.5, decay=0.6, first_caution=2.5, softness=0.6),
    HandoverSettings(caution=15, decay=0.6, first_caution=6.0, softness=0.6),
    HandoverSettings(caution=10, decay=0.8, first_caution=2.5, softness=0.6),
    HandoverSettings(caution=10, decay=0.7, first_caution=2.5, softness=1.5),
]


def validation_days(name: str, settings: HandoverSettings, count: int) -> list[Day]:
    problem = load_problem(name)
    policy = Lookahead(problem, handover_settings=settings)
    env = JobRotationEnv(problem, days="validation")
    return [play_day(env, policy, scenario) for scenario in range(count)]


def tuning() -> Table:
    title = (
        f"Handover settings: luck-free lost days on {VALIDATION_DAYS:,} validation days"
    )
    columns = dict.fromkeys(HandoverSettings._fields, "g")
    columns |= dict.fromkeys([*HANDOVER_PROBLEMS, "mean", SAMPLE], ".2f")
    table = Table(title, columns)
    for settings in CANDIDATES:
        luck_free = []  # (problems, days)
        sample = []
        for name in HANDOVER_PROBLEMS:
            days = validation_days(name, settings, VALIDATION_DAYS)
            measures = measure_days(
                load_problem(name), "validation", 0, days, "realtime", "max"
            )
            assert measures.adjusted is not None
            luck_free.append(measures.adjusted)
            sample += [day.max_lost_days for day in days[:SAMPLE_DAYS]]
        by_problem = np.mean(luck_free, axis=1)
        mean = estimate(np.mean(luck_free, axis=0))
        table.rows.append([*settings, *by_problem, mean, np.mean(sample)])
    return table


def fresh_scores() -> Table:
    columns = {
        "problem": "",
        "policy": "",
        "mean": ".2f",
        "luck-free": ".2f",
        "vs lookahead": "+.2f",
        "changes": ".2f",
        SAMPLE: ".2f",
    }
    table = Table(f"Handover: lost days on {FRESH_DAYS:,} fresh days", columns)
    for problem in HANDOVER_PROBLEMS:
        for policy in (LEARNER, *POLICIES):
            played = CHECKPOINTS if policy == LEARNER else policy
            own = scores(played, problem, FRESH_DAYS)  # (seeds, days)
            behind = difference(played, "lookahead", problem, FRESH_DAYS)
            table.rows.append(
                [
                    problem,
                    policy,
                    estimate(own[PLAIN]),
                    estimate(own[LUCK_FREE]),
                    None if policy == "lookahead" else behind,
                    own["changes"].mean(),
                    own[PLAIN][:, :SAMPLE_DAYS].mean(),
                ]
            )
    return table


if __name__ == "__main__":
    print_tables({"tuning": tuning, "scores": fresh_scores})
