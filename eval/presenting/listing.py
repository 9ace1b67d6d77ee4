"""Describes every policy and every bundled problem, from the registries.

`python -m eval.compare --list` prints these tables, and `scripts/write_listings.py`
puts them in the manual. Nothing here plays a day or compiles a kernel.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from baselines.records import record_of
from baselines.registry import REGISTRY
from eval.policies.resolve import LEARNED
from eval.presenting.tables import Table
from eval.presenting.terminal import aligned, wrapped
from rotation_env import INFORMATION_LEVELS, Problem, load_problem
from rotation_env.problems.problem_file import BUNDLED_PROBLEMS

# A problem is hard if knowing the whole day would save at least this many lost days.
HARD_FROM = 4.0
# What a policy at each level of information knows when it chooses an hour's tasks.
LEVEL_MEANINGS = {
    "historical": "knows only the demands' ranges",
    "realtime": "sees each hour once it is worked",
    "hour-ahead": "sees the coming hour, so it is no rival in real time",
    "known": "sees the whole day, so it is no rival in real time",
}


class Description(NamedTuple):
    """What a user should know of one of our policies."""

    summary: str  # what it is, in a few words
    information: str
    needs_model: bool  # it reads the demands' ranges, in training or in play
    limit: str = ""  # a few words on the problems that it serves


@cache
def our_policies() -> dict[str, Description]:
    """Describe each baseline, and each shipped agent with its variants, by name."""
    descriptions = {}
    for name, baseline in REGISTRY.items():
        descriptions[name] = Description(
            baseline.summary, baseline.information, baseline.needs_model, baseline.limit
        )
    for name in LEARNED:
        # `LEARNED` is empty if `agents` is another project's package.
        from agents.common.agent import agent_named, summary_of

        agent = agent_named(name.partition("@")[0])
        descriptions[name] = Description(
            summary_of(name), "realtime", agent.model_based
        )
    return descriptions


def policies_table() -> Table:
    """Give each of our policies a row, from those that know least."""
    policies = our_policies()
    table = Table(
        "Policies",
        {"policy": "", "knows": "", "model": "", "what it is": ""},
        note=" ".join(policy_notes()),
    )
    for level in INFORMATION_LEVELS:
        for name, each in policies.items():
            if each.information == level:
                model = _yes_or_no(each.needs_model)
                table.rows.append([name, level, model, each.summary])
    return table


def problems_table() -> Table:
    """Give each bundled problem a row, with its size and whether it is hard."""
    table = Table(
        "Problems",
        {
            "problem": "",
            "workers": "d",
            "tasks": "d",
            "hours": "d",
            "best known": ".1f",
            "hindsight": ".1f",
            "hard": "",
            "features": "",
        },
        note="The scores are the worst worker's expected lost days, under the best "
        "known real-time policy and under hindsight, which knows the whole day. A "
        f"problem is hard if the two are at least {HARD_FROM:g} lost days apart, so "
        "that not knowing the day costs much.",
    )
    for name in BUNDLED_PROBLEMS:
        problem = load_problem(name)
        hours, workers, tasks = problem.shape
        record = record_of(problem)
        scores: list[object] = [None, None, None]
        if record is not None:
            is_hard = record.best - record.hindsight >= HARD_FROM
            scores = [record.best, record.hindsight, _yes_or_no(is_hard)]
        table.rows.append([name, workers, tasks, hours, *scores, _features(problem)])
    return table


def listing_text() -> str:
    """Return both tables as `--list` prints them."""
    problems = problems_table()
    lines = aligned(*policies_table().cells(), rule=True)
    lines.append("")
    for note in policy_notes():
        lines += wrapped(note)
    lines.append("")
    lines += aligned(*problems.cells(), rule=True)
    lines.append("")
    lines += wrapped(problems.note)
    return "\n".join(lines)


def policy_notes() -> list[str]:
    """Return the sentences that explain the table of policies, and their limits."""
    notes = [
        f"A policy at the level {level} {meaning}."
        for level, meaning in LEVEL_MEANINGS.items()
    ]
    notes.append(
        "A policy needs a model if it reads the demands' ranges, to train or to play."
    )
    names_by_limit = defaultdict(list)
    for name, description in our_policies().items():
        if description.limit:
            names_by_limit[description.limit].append(name)
    for limit, names in names_by_limit.items():
        notes.append(f"Limit for {with_and(names)}: {limit}.")
    notes.append(
        "A learned agent plays the problems for which its weights are shipped."
    )
    return notes


def with_and(names: Sequence[str]) -> str:
    """Join names as in "a, b and c"."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def _features(problem: Problem) -> str:
    features = []
    if len(problem.workers) > len(problem.tasks):
        features.append("spare workers")
    if any(task.handover for task in problem.tasks):
        features.append("handover")
    if not problem.qualified.all():
        features.append("skills")
    if problem.disrupted:
        features.append("disrupted")
    return ", ".join(features)


def _yes_or_no(answer: bool) -> str:
    return "yes" if answer else "no"
