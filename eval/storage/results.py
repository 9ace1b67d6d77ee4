"""The rows of a run, and their scores as arrays. Every table and plot comes from these.

A policy is one set of weights or rules. An agent is a row of the tables: one policy, or
the training seeds of one learner.
"""

import json
import operator
import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rotation_env import INFORMATION_LEVELS
from rotation_env.support import Array


class Row(NamedTuple):
    """One policy's play of one day: a line of `results.csv`, as in docs/formats.md."""

    problem: str
    policy: str
    scenario: int
    max_jsi: float
    max_lost_days: float
    total_lost_days: float
    seconds: float
    schedule: str
    repairs: int
    status: str
    bound: float | None
    gap: float | None
    agent: str
    information: str
    days: str
    regret: float | None = None
    adjusted_lost_days: float | None = None
    hourly_regret: str = ""
    lost_days: float | None = None
    # This stays last. It is one digit, so a line that was cut short cannot pass for a
    # whole one with another number at its end.
    stored: int = 0


# The columns that `Results` holds as numbers.
NUMBER_COLUMNS = (
    "max_jsi",
    "max_lost_days",
    "total_lost_days",
    "seconds",
    "repairs",
    "bound",
    "gap",
    "regret",
    "adjusted_lost_days",
    "lost_days",
    "stored",
)
_DAY_SCORES = np.dtype(
    [
        *((name, np.float64) for name in NUMBER_COLUMNS),  # NaN for an empty cell
        ("changes", np.float64),  # see `changes_in`
        ("proven", bool),  # a solver has proved the schedule optimal
        ("played", bool),
    ]
)


def column_of(objective: str) -> str:
    """Return the column with an objective's scores: its own, or else `lost_days`."""
    own = f"{objective}_lost_days"
    is_required = own in Row._fields and own not in Row._field_defaults
    return own if is_required else "lost_days"


def changes_in(schedule: str, workers: int, tasks: int) -> float:
    """Return how often the mean worker takes a task that they lacked an hour before.

    `schedule` is the cell of a row. To begin a rest is no change, and to end one is.
    """
    worker_of = re.findall(r"\d+", schedule)  # task by task, and hour after hour
    return sum(map(operator.ne, worker_of, worker_of[tasks:])) / workers


class Series(NamedTuple):
    """One agent on one problem.

    Attributes:
        agent: Its label.
        information: The highest level of information among its policies.
        policies: The names of its training seeds. Usually that is just its own name.
        scores: Shape (seeds, scenarios), with the fields of `Results.scores`.
    """

    agent: str
    information: str
    policies: list[str]
    scores: Array


@dataclass
class Results:
    """A run's description and the scores of its rows.

    Attributes:
        run: The content of `run.json`.
        scores: By pair, a structured array of the shape (scenarios,). Its fields are
            `NUMBER_COLUMNS`, which are NaN where a cell is empty, `changes`, `proven`
            and `played`.
        information: By pair, the policy's level of information.
        notes: Who sat out and why, and what was assumed.
        failures: The message of each policy that failed.
        kept: How many of the rows the folder held when the run began.
        flags: What was wrong with stored lines, and what was done about it.
        regret_sums: By pair, the regret summed over the scenarios, shape (hours,).
    """

    run: dict[str, Any]
    scores: dict[tuple[str, str], Array] = field(default_factory=dict)
    information: dict[tuple[str, str], str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    kept: int = 0
    flags: list[str] = field(default_factory=list)
    regret_sums: dict[tuple[str, str], Array] = field(default_factory=dict)

    @property
    def problems(self) -> list[str]:
        """The problems' names, in the run's order."""
        return list(self.run["problems"])

    @property
    def objective(self) -> str:
        """The field of `scores` that is compared, such as "max_lost_days"."""
        return column_of(self.run["objective"])

    @property
    def rules(self) -> dict[str, str]:
        """The name of each problem's rule, for those that have one."""
        entries = self.run["problems"].items()
        return {name: entry["rule"] for name, entry in entries if "rule" in entry}

    @property
    def rows(self) -> int:
        """How many rows the run has so far."""
        return sum(int(scores["played"].sum()) for scores in self.scores.values())

    def add(self, row: Row) -> None:
        """Take in a row's numbers, if it is of this run."""
        if not self._includes(row):
            return
        pair = (row.problem, row.policy)
        if pair not in self.scores:
            self.scores[pair] = np.zeros(self.run["scenarios"], _DAY_SCORES)
            self.information[pair] = row.information

        cells = [getattr(row, name) for name in NUMBER_COLUMNS]
        numbers = [np.nan if cell is None else cell for cell in cells]
        _, workers, tasks = self.run["problems"][row.problem]["shape"]
        numbers.append(changes_in(row.schedule, workers, tasks))
        is_proven = row.status == "optimal"
        is_played = True
        self.scores[pair][row.scenario] = (*numbers, is_proven, is_played)
        if row.hourly_regret:
            by_hour = np.array(json.loads(row.hourly_regret))
            self.regret_sums[pair] = self.regret_sums.get(pair, 0) + by_hour

    def remove(self, row: Row) -> None:
        """Undo `add`."""
        if not self._includes(row):
            return
        pair = (row.problem, row.policy)
        self.scores[pair][row.scenario] = 0
        if row.hourly_regret:
            self.regret_sums[pair] -= json.loads(row.hourly_regret)

    def has(self, problem: str, policy: str, scenarios: slice = slice(None)) -> bool:
        """Return whether the policy has played all these scenarios of the problem."""
        if (problem, policy) not in self.scores:
            return False
        played = self.scores[problem, policy]["played"]
        return bool(played[scenarios].all())

    def missing(self, problem: str, policy: str, scenarios: range) -> list[int]:
        """Return those of the run's scenarios that the policy has not played."""
        if (problem, policy) not in self.scores:
            return list(scenarios)
        played = self.scores[problem, policy]["played"]
        return [day for day in scenarios if day < len(played) and not played[day]]

    def details(self, problem: str, policy: str) -> dict[str, Any]:
        """Return what is recorded of a policy on a problem, such as its `steps`."""
        by_problem = self.run.get("details", {}).get(policy, {})
        return by_problem.get(problem, {})

    def policies_of(self, problem: str, agent: str) -> list[str]:
        """Return those of an agent's training seeds that finished the problem."""
        seeds = self._lineup(problem).get(agent, [])
        return [policy for policy in seeds if self.has(problem, policy)]

    def series(self, problem: str) -> dict[str, Series]:
        """Return the agents that finished a problem, those that know least first."""
        finished = []
        for agent in self._lineup(problem):
            seeds = self.policies_of(problem, agent)
            if not seeds:
                continue
            levels = [self.information[problem, policy] for policy in seeds]
            level = max(levels, key=INFORMATION_LEVELS.index)
            scores = np.stack([self.scores[problem, policy] for policy in seeds])
            finished.append(Series(agent, level, seeds, scores))
        finished.sort(key=lambda series: INFORMATION_LEVELS.index(series.information))
        return {series.agent: series for series in finished}

    def _includes(self, row: Row) -> bool:
        """Return whether a row is of this run. A folder may hold earlier runs' too."""
        if row.scenario >= self.run["scenarios"]:
            return False
        if row.problem not in self.run["problems"]:
            return False
        if row.policy not in self.run["policies"]:
            return False
        if (row.problem, row.policy) in self.scores:
            return True
        return any(row.policy in seeds for seeds in self._lineup(row.problem).values())

    def _lineup(self, problem: str) -> dict[str, list[str]]:
        """Return the policies of each agent on this problem."""
        if "lineup" in self.run:
            return self.run["lineup"].get(problem, {})
        # In formats 1 and 2, an agent has the same policies on every problem.
        lineup = defaultdict(list)
        for policy, entry in self.run["policies"].items():
            lineup[entry["agent"]].append(policy)
        return dict(lineup)
