"""The tables of a comparison."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eval.presenting.tables import Table
from eval.running.results import Results, Series
from eval.statistics.intervals import Estimate, estimate, share_of_gap
from rotation_env import INFORMATION_LEVELS, lost_days
from rotation_env.support import Array

REFERENCE = "recourse"
YARDSTICKS = ("optimal", "lookahead")  # the first of these that played a problem is its yardstick


class Standing(NamedTuple):
    """One agent over a set of problems. Each day's figure is its mean over those problems."""

    information: str
    label: str
    days: Array  # [seed, scenario]
    against_reference: Estimate | None
    share: Estimate | None
    repairs: int
    milliseconds: float


def days_used(results: Results) -> str:
    """Which days were played, in words."""
    days, last = results.run["days"], results.run["scenarios"] - 1
    if days["recorded"]:
        return f"the recorded days 0 to {last} of {days['name']}"
    if days["name"] == "protocol":
        return f"the protocol's scenarios 0 to {last}"
    return f"{days['name']} days 0 to {last} (not the protocol's)"


def measure(results: Results) -> str:
    """Which lost days are compared, in words."""
    return "the worst worker's lost days" if results.run["objective"] == "max" else "the crew's total lost days"


def standings(results: Results, problems: Sequence[str]) -> list[Standing]:
    """The agents that finished all of `problems`: grouped by what they know, and the best first."""
    by_problem = [results.series(problem) for problem in problems]
    hours = [results.run["problems"][problem]["shape"][0] for problem in problems]

    def pooled(agents: Sequence[str]) -> Array | None:
        """Of the first of `agents` that played each problem."""
        chosen = [next((series[agent] for agent in agents if agent in series), None) for series in by_problem]
        tables = [each.scores[results.objective] for each in chosen if each is not None]
        complete = len(tables) == len(chosen) and len({len(table) for table in tables}) == 1
        return np.mean(tables, axis=0) if complete else None

    reference, yardstick, found = pooled([REFERENCE]), pooled(YARDSTICKS), []
    for agent, first in by_problem[0].items():
        if (days := pooled([agent])) is None:
            continue
        played = [series[agent].scores for series in by_problem]
        difference = share = None
        if reference is not None and agent != REFERENCE:
            difference = estimate(days - reference)
            if yardstick is not None and first.information == "realtime":
                share = share_of_gap(days, reference, yardstick)
        repairs = int(sum(scores["repairs"].sum() for scores in played))
        # The median leaves out the day on which a process loads its compiled code.
        seconds = np.mean([np.median(scores["seconds"]) / length for scores, length in zip(played, hours, strict=True)])
        found.append(
            Standing(first.information, label_of(first), days, difference, share, repairs, 1000 * float(seconds))
        )
    return sorted(found, key=lambda each: (INFORMATION_LEVELS.index(each.information), each.days.mean()))


def label_of(series: Series) -> str:
    """An agent's name, with its number of seeds if it has several."""
    return series.agent if len(series.policies) == 1 else f"{series.agent} ({len(series.policies)} seeds)"


def problem_table(results: Results, problem: str) -> Table:
    """Every agent that finished one problem."""
    _, workers, tasks = results.run["problems"][problem]["shape"]
    table = Table(
        f"{problem} ({workers} workers, {tasks} tasks), on {days_used(results)}",
        {"knows": "", "policy": "", "min": ".1f", "mean": ".2f", "max": ".1f", "s": ".1f"} | _COMPARED,
    )
    for each in standings(results, [problem]):
        s = each.days.std(ddof=1) if each.days.size > 1 else None
        table.rows.append([*each[:2], each.days.min(), each.days.mean(), each.days.max(), s, *_compared(each)])
    return table


def ranking_table(results: Results, problems: Sequence[str]) -> Table:
    """Every agent that finished all of `problems`, by its mean over them."""
    named = f"all {len(problems)} problems" if len(problems) == len(results.problems) > 1 else ", ".join(problems)
    table = Table(
        f"Ranking over {named}, on {days_used(results)}", {"knows": "", "policy": "", "mean": ".2f"} | _COMPARED
    )
    table.rows = [[*each[:2], estimate(each.days), *_compared(each)] for each in standings(results, problems)]
    return table


_COMPARED = {f"vs {REFERENCE}": "+.2f", "gap closed": ".0%", "repairs": "d", "ms/decision": ".2f"}


def _compared(each: Standing) -> list[object]:
    return [each.against_reference, each.share, each.repairs, each.milliseconds]


def problem_sets(results: Results) -> list[list[str]]:
    """Each set of problems that some agent finished, the smallest first. Means compare only within one."""
    finished = {problem: results.series(problem) for problem in results.problems}
    agents = dict.fromkeys(agent for series in finished.values() for agent in series)
    sets = dict.fromkeys(tuple(problem for problem in finished if agent in finished[problem]) for agent in agents)
    return sorted(map(list, sets), key=len)


def proof_table(results: Results) -> Table:
    """How often each solver proved its schedule, and its gaps."""
    limit = results.run["time_limit"]
    table = Table(
        "Proofs" + (f", with {limit:g} s for each MIP solve" if limit else ""),
        {"problem": "", "policy": "", "proven": ".0%", "mean gap": ".2%", "worst gap": ".2%"},
        note="A day that is not proven has the best schedule found. Its gap is to the solver's bound: on the "
        "maximum JSI, or for mip-total on total lost days.",
    )
    for problem in results.problems:
        for agent, (*_, scores) in results.series(problem).items():
            if not np.isnan(scores["gap"]).any():
                table.rows.append([problem, agent, scores["proven"].mean(), scores["gap"].mean(), scores["gap"].max()])
    return table


def distance_table(results: Results) -> Table:
    """How far the report's heuristic ends above the optimum, which lies between the best found and the bound."""
    table = Table(
        "clairvoyant's distance from the optimum",
        {"size": "", "optimum from": "", "proven": ".0%", "JSI above best": ".2%", "JSI above bound": ".2%"}
        | {"lost days above best": ".2%", "in days": ".2f", "in days above bound": ".2f"},
        note="The report has 0.31% at 4×4 and 0.74% at 8×8.",
    )
    groups: dict[tuple[str, str], list[list[Array]]] = {}
    for problem, entry in results.run["problems"].items():
        series = results.series(problem)
        for solver in (name for name in ("mip", "hindsight") if name in series and "clairvoyant" in series):
            pair = [series["clairvoyant"].scores[0], series[solver].scores[0]]
            groups.setdefault(("{}×{}".format(*entry["shape"][1:]), solver), []).append(pair)
    for key, pairs in groups.items():
        heuristic, solved = np.concatenate(pairs, axis=1)
        jsi, days = heuristic["max_jsi"], heuristic["max_lost_days"]
        above = [np.mean((jsi - solved[name]) / np.maximum(solved[name], 1e-12)) for name in ("max_jsi", "bound")]
        lost = [days / solved["max_lost_days"] - 1, days - solved["max_lost_days"], days - lost_days(solved["bound"])]
        table.rows.append([*key, solved["proven"].mean(), *above, *map(np.mean, lost)])
    return table


def all_tables(results: Results) -> list[Table]:
    """Those that have rows, in the order in which they are shown."""
    tables = [problem_table(results, problem) for problem in results.problems]
    tables += [proof_table(results), distance_table(results)]
    tables += [ranking_table(results, problems) for problems in problem_sets(results) if len(problems) > 1]
    return [table for table in tables if table.rows]


def legend(results: Results) -> list[str]:
    """Sentences that explain the tables, and say who is missing from them."""
    return [
        f"Figures are {measure(results)}; lower is better. ± is a 95% interval, paired by day for differences.",
        "Compare policies only with those that know the same.",
        f"Gap closed: the share of the way from {REFERENCE} to optimal, or to lookahead where optimal did not play.",
        *(f"Note: {note}." for note in results.notes),
        *(f"Left out: {failure.splitlines()[0].rstrip(':')}." for failure in results.failures),
    ]


def summary_text(results: Results) -> str:
    """The tables and the legend, for a terminal."""
    return "\n\n".join([*map(str, all_tables(results)), "\n".join(legend(results))])
