"""Ask why the 2004 report found its heuristic so near the optimum on known days.

The 2004 report compared the heuristic with a solver's answer, its *reference*, on four
days of each problem. Our `clairvoyant` lies further above `hindsight` than it printed.
This part tries two explanations: that four days are too few, and that the reference was
weak. For the second, it cuts the solver short after a few branch-and-bound nodes.
"""

from functools import partial
from itertools import product

import numpy as np

from baselines.mip import KnownDay, model_i
from baselines.mip.solver_limits import Limits, without_last_bits
from eval.execution.runner import in_processes
from eval.presenting.tables import Table
from eval.reproduce.printed import PRINTED
from eval.reproduce.request import Request, scores_of
from eval.storage.results import Results
from rotation_env import LIFTING_PROBLEMS, load_problem
from rotation_env.support import Array

REPORT_DAYS = 4  # of each problem, on which the 2004 report compared the two
_RESAMPLES = 10_000
_MIDDLE_95_PERCENT = (0.025, 0.975)
_NODE_LIMITS = (1, 100, 1000)


def tables(request: Request) -> list[Table]:
    """Return how far `clairvoyant` lies above each reference, by size of problem."""
    results = request.play("reference", LIFTING_PROBLEMS, ["clairvoyant", "hindsight"])
    heuristic = scores_of(results, "clairvoyant", figure="max_jsi")  # (problems, days)
    best = scores_of(results, "hindsight", figure="max_jsi")
    sample_size = min(REPORT_DAYS, best.shape[1])
    cut_short = _cut_short_values(results, sample_size, request)
    above_best = heuristic / best - 1
    above_cut_short = heuristic[:, :sample_size, None] / cut_short - 1

    table = _empty_table(sample_size, request.time_limit)
    sizes = np.array([_size_of(results, problem) for problem in results.problems])
    rng = np.random.default_rng(0)
    for size in dict.fromkeys(sizes.tolist()):
        above = above_best[sizes == size]
        low, high = _bootstrap_interval(above, sample_size, rng)
        by_node_limit = above_cut_short[sizes == size].mean(axis=(0, 1))
        table.rows.append(
            [
                size,
                PRINTED["heuristic_above_optimum"][size],
                above.mean(),
                f"{low:.2%} to {high:.2%}",
                above[:, :sample_size].mean(),
                *by_node_limit,
            ]
        )
    return [table]


def unaided_max_jsi(
    job: tuple[str, int, float], node_limit: int | None = None
) -> float:
    """Solve Model I with no schedule to start from, and return its maximum JSI.

    `job` is a bundled problem's name, a scenario of the protocol, and the seconds to
    take. If no schedule is found, the result is NaN.
    """
    name, scenario, seconds = job
    problem = load_problem(name)
    jsi = without_last_bits(problem.scenarios(1, first=scenario).jsi[0])
    solution = model_i(KnownDay.of(problem, jsi), seconds, node_limit=node_limit)
    return np.nan if solution.value is None else solution.value


def _cut_short_values(results: Results, days: int, request: Request) -> Array:
    """Return `unaided_max_jsi` of the first days, shape (problems, days, limits)."""
    jobs = list(product(results.problems, range(days), [request.time_limit]))
    by_limit = []
    for nodes in _NODE_LIMITS:
        solve = partial(unaided_max_jsi, node_limit=nodes)
        by_limit.append(list(in_processes(solve, jobs, request.jobs)))
    by_job = np.transpose(by_limit)  # (jobs, limits)
    return by_job.reshape(len(results.problems), days, len(_NODE_LIMITS))


def _bootstrap_interval(
    values: Array, sample_size: int, rng: np.random.Generator
) -> Array:
    """Return the ends of the middle 95% of means over a few days of each problem.

    `values` has the shape (problems, days), and days are drawn with replacement.
    """
    samples = [rng.choice(row, (_RESAMPLES, sample_size)) for row in values]
    means = np.mean(samples, axis=(0, 2))  # (resamples,)
    return np.quantile(means, _MIDDLE_95_PERCENT)


def _size_of(results: Results, problem: str) -> str:
    """Return a problem's size as `printed.toml` writes it, such as `4×4`."""
    description = results.run["problems"][problem]
    _, workers, tasks = description["shape"]
    return f"{workers}×{tasks}"


def _empty_table(sample_size: int, time_limit: float) -> Table:
    columns = {
        "size": "",
        "printed": ".2%",
        "hindsight, all days": ".2%",
        f"95% of samples of {sample_size} days": "",
        f"hindsight, first {sample_size} days": ".2%",
    }
    for nodes in _NODE_LIMITS:
        columns[f"Model I after {Limits(nodes=nodes)}, same days"] = ".2%"
    return Table(
        "clairvoyant's maximum JSI above a reference",
        columns,
        note=f"The report took {REPORT_DAYS} days of each problem. Model I starts from "
        f"no schedule here, and also stops after {time_limit:g} s.",
    )
