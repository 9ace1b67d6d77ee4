"""Choose the node limit and the tie-break of `mip-rolling`, on validation days.

Each setting takes about five seconds a day on `lifting-9`. Finished days are kept in
`results-benchmarks`, so it can be stopped and started again.
"""

import json
import time

import numpy as np

from baselines import make_policy
from baselines.mip.rolling import MipRolling
from baselines.simple import ScheduledPolicy
from benchmarks import stored_scores
from eval.presenting.tables import Table
from eval.statistics.adjusted_scores import measure_days
from eval.statistics.intervals import estimate
from rotation_env import JobRotationEnv, Policy, load_problem, play_day
from rotation_env.support import Array, cli
from rotation_env.support.files import write_json

PROBLEM = load_problem("lifting-9")
FOLDER = stored_scores.FOLDER / "rolling-mip"
DAYS = 30
SETTINGS = ["1:0", "1:0.01", "1:0.3", "30:0.01"]
COLUMNS = {
    "nodes": "d",
    "tie-break": "g",
    "mean": ".2f",
    "vs recourse": "+.2f",
    "seconds a day": ".1f",
}


def play(policy: Policy, name: str, days: int) -> tuple[Array, Array]:
    """Return each day's luck-free lost days and processor seconds, shape (days,)."""
    path = FOLDER / f"{name}.json"
    played = json.loads(path.read_text("utf-8")) if path.exists() else []
    env = JobRotationEnv(PROBLEM, days="validation")
    for scenario in range(len(played), days):
        started = time.process_time()
        schedule = play_day(env, policy, scenario).schedule
        day_seconds = time.process_time() - started
        played.append({"schedule": schedule.tolist(), "seconds": day_seconds})
        write_json(path, played)

    env = JobRotationEnv(PROBLEM, days="validation", information="historical")
    replayed = [
        play_day(env, ScheduledPolicy(PROBLEM, np.array(day["schedule"])), scenario)
        for scenario, day in enumerate(played[:days])
    ]
    seconds = np.array([day["seconds"] for day in played[:days]])
    luck_free = measure_days(
        PROBLEM, "validation", 0, replayed, "realtime", "max"
    ).adjusted
    assert luck_free is not None
    return luck_free, seconds


def main(arguments: list[str]) -> int:
    parser = cli.Parser("benchmarks.rolling_mip", __doc__)
    parser.add_argument(
        "--settings", nargs="+", default=SETTINGS, metavar="NODES:TIE_BREAK"
    )
    parser.add_argument("--scenarios", type=int, default=DAYS, metavar="N")
    options = parser.parse_args(arguments)
    days = options.scenarios
    FOLDER.mkdir(parents=True, exist_ok=True)

    title = f"mip-rolling's luck-free lost days on lifting-9, on {days} validation days"
    table = Table(title, COLUMNS)
    recourse, _ = play(make_policy("recourse", PROBLEM), "recourse", days)
    for setting in options.settings:
        nodes, _, tie_break = setting.partition(":")
        policy = MipRolling(PROBLEM, None, int(nodes), float(tie_break))
        scores, seconds = play(policy, f"nodes-{nodes}-tie-break-{tie_break}", days)
        measured = [estimate(scores), estimate(scores - recourse), seconds.mean()]
        table.rows.append([int(nodes), float(tie_break), *measured])
    print(table.markdown())
    return 0


if __name__ == "__main__":
    cli.run(main)
