"""Whether a weak reference, or a small sample, could give the report's distances of its heuristic from the optimum."""

from itertools import product

import numpy as np

from baselines.mip import KnownDay, model_i
from eval.presenting.tables import Table
from eval.reproduce.printed import PRINTED
from eval.reproduce.request import Request, figure_of
from eval.running.processes import process_pool
from rotation_env import LIFTING_PROBLEMS, load_problem

REPORT_DAYS = 4  # of each problem, on which the report compared the two
_RESAMPLES = 10_000
_SHARES_OF_TIME_LIMIT = (1 / 60, 1 / 6)


def unaided_max_jsi(job: tuple[str, int, float]) -> float:
    """Model I's value for (problem, scenario, seconds), with no schedule to start from. NaN if it finds none."""
    name, scenario, seconds = job
    problem = load_problem(name)
    value = model_i(KnownDay.of(problem, problem.scenarios(scenario + 1).jsi[scenario]), seconds).value
    return np.nan if value is None else value


def tables(request: Request) -> list[Table]:
    """`clairvoyant` above `hindsight`, and above a solver that is cut short."""
    results = request.play("reference", LIFTING_PROBLEMS, ["clairvoyant", "hindsight"])
    heuristic, best = (figure_of(results, policy, figure="max_jsi") for policy in ("clairvoyant", "hindsight"))
    days, limits = min(REPORT_DAYS, best.shape[1]), [share * request.time_limit for share in _SHARES_OF_TIME_LIMIT]
    with process_pool(request.jobs) as pool:
        values = list(pool.map(unaided_max_jsi, product(results.problems, range(days), limits)))
    cut_short = np.reshape(values, (len(best), days, len(limits)))

    table = Table(
        "clairvoyant's maximum JSI above a reference",
        {"size": "", "printed": ".2%", "hindsight, all days": ".2%", f"95% of samples of {days} days": ""}
        | {f"hindsight, first {days} days": ".2%"}
        | {f"Model I after {limit:.3g} s, same days": ".2%" for limit in limits},
        note=f"The report took {REPORT_DAYS} days of each problem. Model I starts from no schedule here.",
    )
    sizes = np.array(["{}×{}".format(*results.run["problems"][name]["shape"][1:]) for name in results.problems])
    rng = np.random.default_rng(0)
    for size in dict.fromkeys(sizes.tolist()):
        above = (heuristic / best - 1)[sizes == size]
        samples = np.mean([rng.choice(problem, (_RESAMPLES, days)) for problem in above], axis=(0, 2))
        spread = "{:.2%} to {:.2%}".format(*np.quantile(samples, [0.025, 0.975]))
        above_solver = (heuristic[:, :days, None] / cut_short - 1)[sizes == size].mean(axis=(0, 1))
        printed = PRINTED["heuristic_above_optimum"][size]
        table.rows.append([size, printed, above.mean(), spread, above[:, :days].mean(), *above_solver])
    return [table]
