"""Ranks the agents of a comparison over a set of problems, by one measure.

The order of the rows, the bold cells, the verdict and its chart all follow
`is_luck_free`, so they cannot disagree. That choice never depends on the scores, or a
reader could not trust the intervals. Means compare only over the same problems, so an
agent has a standing only if it finished every problem of the set.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from eval.presenting.listing import our_policies
from eval.statistics.adjusted_scores import UNSEEN_HOURS
from eval.statistics.intervals import Estimate, estimate, share_of_gap
from eval.storage.results import Results, Series
from rotation_env import INFORMATION_LEVELS
from rotation_env.support import Array

REFERENCE = "recourse"
_YARDSTICKS = ("optimal", "lookahead")  # the first that played a problem counts
_LUCK_FREE = "adjusted_lost_days"  # the column of `results.csv`
_NO_VARIANCE = 1e-12


class Bracket(NamedTuple):
    """A distance from the optimum in lost days, widened by the 95% intervals."""

    least: float  # from the best known score
    most: float  # from the bound, or NaN if there is none

    def __format__(self, spec: str) -> str:
        if np.isnan(self.most):
            return f"{self.least:{spec}} or more"
        return f"{self.least:{spec}} to {self.most:{spec}}"


@dataclass
class Standing:
    """One agent over a set of problems.

    Each array has the shape (seeds, days), and holds a day's mean over the problems.
    What is not valid for this agent is None.

    Attributes:
        series: Its rows of `results.csv` on each of `problems`.
        luck_free: Whether it is ranked by `adjusted`, and not by `days`.
        reference: The standing of `REFERENCE`, unless it is that policy itself.
        yardstick: The lost days of `optimal`, or else of `lookahead`.
    """

    results: Results
    problems: Sequence[str]
    series: Sequence[Series]
    luck_free: bool = False
    reference: "Standing | None" = None
    yardstick: Array | None = None

    @property
    def agent(self) -> str:
        """Its name."""
        return self.series[0].agent

    @property
    def label(self) -> str:
        """Its name, with its number of seeds if it has several."""
        counts = [len(each.policies) for each in self.series]
        if max(counts) == 1:
            return self.agent
        if min(counts) == max(counts):
            return f"{self.agent} ({max(counts)} seeds)"
        return f"{self.agent} ({min(counts)} to {max(counts)} seeds)"

    @property
    def information(self) -> str:
        """Its level of information."""
        levels = [each.information for each in self.series]
        return max(levels, key=INFORMATION_LEVELS.index)

    @property
    def summary(self) -> str:
        """What one of our agents is, in a few words. A user's own has no summary."""
        # A user's row may bear one of our names, but only theirs record `batched`.
        is_ours = self.series[0].policies == [self.agent] and not self.detail("batched")
        description = our_policies().get(self.agent)
        return description.summary if description and is_ours else ""

    @property
    def is_rival(self) -> bool:
        """Whether it played for this run's objective, under the problem's dynamics."""
        return not any(self.detail("aims_at") + self.detail("other_dynamics"))

    @property
    def ignores_rule(self) -> bool:
        """Whether it is known to have played as if a problem's rule were not there."""
        return any(self.detail("ignores_rule"))

    @property
    def caption(self) -> str:
        """Its label in a chart, which has no column to say that it ignores the rule."""
        return f"{self.label}, ignoring the rule" if self.ignores_rule else self.label

    @cached_property
    def days(self) -> Array:
        """The lost days of each day."""
        days = pooled(self.series, self.results.objective)
        assert days is not None
        return days

    @cached_property
    def adjusted(self) -> Array | None:
        """The luck-free lost days of each day."""
        return pooled(self.series, _LUCK_FREE)

    @cached_property
    def regret(self) -> Array | None:
        """The lost days by which it falls short of `optimal`."""
        return pooled(self.series, "regret")

    def pooled(self, of_days: Callable[[Array], Array]) -> Array:
        """Return the mean over the problems of a function of each one's `scores`."""
        return _mean_over_problems([of_days(each.scores) for each in self.series])

    @property
    def measured(self) -> Array:
        """Each day's value of the measure that ranks it."""
        if self.luck_free and self.adjusted is not None:
            return self.adjusted
        return self.days

    @cached_property
    def score(self) -> Estimate:
        """The mean of the measure that ranks it."""
        return estimate(self.measured)

    def from_reference(self, luck_free: bool) -> Estimate | None:
        """Return its luck-free or its plain mean, less the reference's."""
        if self.reference is None:
            return None
        if not luck_free:
            return difference(self.days, self.reference.days)
        if self.adjusted is None or self.reference.adjusted is None:
            return None
        return difference(self.adjusted, self.reference.adjusted)

    @property
    def share(self) -> Estimate | None:
        """How much of the way from the reference to the yardstick it goes."""
        is_realtime = self.information == "realtime"
        if self.reference is None or self.yardstick is None or not is_realtime:
            return None
        reference = self.reference.days.mean(axis=0)
        return share_of_gap(self.days, reference, self.yardstick.mean(axis=0))

    @property
    def worth(self) -> float | None:
        """How many plain days would give as narrow an interval as luck-free ones."""
        if self.adjusted is None or self.adjusted.var() < _NO_VARIANCE:
            return None
        return float(self.days.shape[1] * self.days.var() / self.adjusted.var())

    @property
    def bracket(self) -> Bracket | None:
        """Its distance from the optimum, where there is no regret to give it."""
        known = [known_optimum(self.results, problem) for problem in self.problems]
        if self.regret is not None or self.adjusted is None or not all(known):
            return None
        mean, margin = estimate(self.adjusted)  # plain lost days scatter too much
        if np.isnan(margin):
            return None
        best = np.mean([each["best"] + each["margin"] for each in known])
        bound = np.array([each["bound"] for each in known], float).mean()  # or NaN
        most = np.maximum(mean + margin - bound, 0.0)  # this keeps a NaN
        return Bracket(max(mean - margin - best, 0.0), float(most))

    @property
    def repairs(self) -> int:
        """How many of its actions were illegal, and were repaired by the env."""
        return int(sum(each.scores["repairs"].sum() for each in self.series))

    @property
    def milliseconds(self) -> float:
        """Its time for one decision."""
        seconds_per_hour = []
        for problem, series in zip(self.problems, self.series, strict=True):
            hours, _, _ = self.results.run["problems"][problem]["shape"]
            # The median leaves out the day on which a process loads its kernels.
            seconds_per_hour.append(np.median(series.scores["seconds"]) / hours)
        return 1000 * float(np.mean(seconds_per_hour))

    def detail(self, key: str) -> list[Any]:
        """Return the distinct values of one of the `details` in `run.json`."""
        values = []
        for problem, series in zip(self.problems, self.series, strict=True):
            for policy in series.policies:
                value = self.results.details(problem, policy).get(key)
                if value is not None and value not in values:
                    values.append(value)
        return values

    def seeds(self) -> dict[str, "Standing"]:
        """Return a standing for each of its seeds. It must be over one problem."""
        (series,) = self.series
        by_policy = {}
        for index, policy in enumerate(series.policies):
            alone = series._replace(policies=[policy], scores=series.scores[[index]])
            by_policy[policy] = replace(self, series=[alone])
        return by_policy


def is_luck_free(results: Results) -> bool:
    """Return whether the policies that cannot see ahead are ranked by luck-free means.

    They are if all of them have one. Every other policy is ranked by its plain mean.
    """
    scores = [
        scores[_LUCK_FREE]
        for pair, scores in results.scores.items()
        if results.information[pair] in UNSEEN_HOURS and results.has(*pair)
    ]
    return bool(scores) and not any(np.isnan(each).any() for each in scores)


def standings(results: Results, problems: Sequence[str]) -> list[Standing]:
    """Rank the agents that finished all of `problems`, level by level, best first."""
    by_problem = [results.series(problem) for problem in problems]
    by_agent = {}
    for agent in by_problem[0] if problems else ():
        if all(agent in finished for finished in by_problem):
            series = [finished[agent] for finished in by_problem]
            by_agent[agent] = Standing(results, problems, series)

    yardsticks = [
        next((finished[name] for name in _YARDSTICKS if name in finished), None)
        for finished in by_problem
    ]
    yardstick = pooled(yardsticks, results.objective)
    luck_free = is_luck_free(results)
    for agent, each in by_agent.items():
        each.luck_free = luck_free and each.information in UNSEEN_HOURS
        each.reference = None if agent == REFERENCE else by_agent.get(REFERENCE)
        each.yardstick = yardstick
    best_first = sorted(by_agent.values(), key=lambda each: each.measured.mean())
    return by_level(best_first)


def by_level(ranked: Sequence[Standing]) -> list[Standing]:
    """Group standings by level of information, and otherwise keep their order."""
    return sorted(ranked, key=lambda each: INFORMATION_LEVELS.index(each.information))


def everyone(results: Results) -> list[Standing]:
    """Return each agent's standing over the problems that it finished.

    Within a level, those that finished more problems come first.
    """
    found: dict[str, Standing] = {}
    for problems in reversed(problem_sets(results)):
        for each in standings(results, problems):
            found.setdefault(each.agent, each)
    return by_level(list(found.values()))


def problem_sets(results: Results) -> list[tuple[str, ...]]:
    """Return each set of problems that some agent finished, the smallest first."""
    finished: dict[str, tuple[str, ...]] = {}
    for problem in results.problems:
        for agent in results.series(problem):
            finished[agent] = (*finished.get(agent, ()), problem)
    return sorted(dict.fromkeys(finished.values()), key=len)


def main_problems(results: Results) -> tuple[str, ...]:
    """Return the problems of the screen and the verdict. Empty if none was finished.

    They are as many as possible, but a user's own agents must have played them, and
    there should be two agents to compare.
    """
    agents = everyone(results)
    own = [each for each in agents if not each.summary]
    shared_by_own = tuple(
        problem
        for problem in results.problems
        if all(problem in each.problems for each in own)
    )
    candidates = problem_sets(results)
    if own and shared_by_own:
        candidates.append(shared_by_own)

    def merit(problems: tuple[str, ...]) -> tuple[int, bool, int]:
        ranked = [each for each in agents if set(problems) <= set(each.problems)]
        own_count = sum(not each.summary for each in ranked)
        return own_count, len(ranked) > 1, len(problems)

    return max(candidates, key=merit, default=())


def known_optimum(results: Results, problem: str) -> dict[str, Any]:
    """Return a problem's `bound` and its `best` known score, if they are known.

    That score has a `margin` and a `holder`, and so has that of `hindsight`. A bundled
    problem has a record of them. For any other they come from this run.
    """
    known = results.run.get("bounds", {}).get(problem) or {}
    if not known or "holder" in known:
        return known
    by_agent = results.series(problem)
    scores = []
    for agent, series in by_agent.items():
        if (days := pooled([series], _LUCK_FREE)) is not None:
            scores.append((estimate(days), f"{agent}, in this run"))
    if not scores:
        return {}
    (best, margin), holder = min(scores)
    known = known | {"best": best, "margin": margin, "holder": holder}
    if (days := pooled([by_agent.get("hindsight")], results.objective)) is not None:
        known["hindsight"], known["hindsight_margin"] = estimate(days)
    return known


def pooled(series: Sequence[Series | None], column: str) -> Array | None:
    """Return each day's mean of a column over the problems, or None if any lacks it."""
    tables = [each.scores[column] for each in series if each is not None]
    if not tables or len(tables) < len(series):
        return None
    means = _mean_over_problems(tables)
    return None if np.isnan(means).any() else means


def _mean_over_problems(tables: list[Array]) -> Array:
    """Return the mean of the problems' tables, shape (seeds, days).

    Where problems have different numbers of seeds, the result has the fewest. All
    seeds count in each day's mean, and the first few give the scatter around it, so
    an interval is on the wide side.
    """
    fewest = min(map(len, tables))
    for index, table in enumerate(tables):
        if len(table) > fewest:
            first = table[:fewest]
            tables[index] = first - first.mean(axis=0) + table.mean(axis=0)
    return np.mean(tables, axis=0)


def difference(one: Array, other: Array) -> Estimate:
    """Return the mean of `one` less that of `other`, paired by day.

    Both have the shape (seeds, days), and the seeds of each widen the interval.
    """
    with_own_seeds = estimate(one - other.mean(axis=0))
    if len(other) == 1:
        return with_own_seeds
    with_other_seeds = estimate(one.mean(axis=0) - other)
    days_alone = estimate(one.mean(axis=0) - other.mean(axis=0))
    # Each of the first two holds the days' part, which must count once.
    squared_margin = (
        with_own_seeds.margin**2 + with_other_seeds.margin**2 - days_alone.margin**2
    )
    margin = np.sqrt(np.maximum(squared_margin, 0.0))
    return Estimate(with_own_seeds.mean, float(margin))
