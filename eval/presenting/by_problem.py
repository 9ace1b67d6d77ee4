"""A paper's main table: a row for each policy, and a column for each problem."""

import math

from eval.presenting import notes
from eval.presenting.columns import RULE
from eval.presenting.standings import by_level, everyone, standings
from eval.presenting.tables import Table
from eval.statistics.intervals import estimate
from eval.storage.results import Results

_ALL = "all"  # the heading of the mean over all problems
_FORMAT = ".2f"


def policy_by_problem(results: Results, plain: bool = False) -> Table:
    """Give each policy's mean on each problem and on all, with the best in bold.

    A policy is compared only with those that know the same. Those that did not finish
    every problem come last in their level, and have no mean over all.

    Args:
        plain: Give plain means, where the default is the measure that ranks policies.
    """
    naming = ["knows", "policy", RULE.heading] if results.rules else ["knows", "policy"]
    ranked_by_heading = {}
    for problem in results.problems:
        is_taken = problem in (*naming, _ALL)
        heading = f"{problem} (the problem)" if is_taken else problem
        ranked_by_heading[heading] = standings(results, [problem])
    if len(results.problems) > 1:
        ranked_by_heading[_ALL] = standings(results, results.problems)

    means = {}  # by agent and heading
    bold = []
    for heading, ranked in ranked_by_heading.items():
        best: dict[str, float] = {}  # by level
        for each in ranked:
            mean = estimate(each.days) if plain else each.score
            means[each.agent, heading] = mean
            best[each.information] = min(
                mean.mean, best.get(each.information, math.inf)
            )
        for each in ranked:
            printed = format(means[each.agent, heading].mean, _FORMAT)
            if each.is_rival and printed == format(best[each.information], _FORMAT):
                bold.append((each.agent, heading))

    rows = everyone(results)
    if plain:
        last = list(ranked_by_heading)[-1]
        rows.sort(key=lambda each: means.get((each.agent, last), (math.inf,)))
        rows = by_level(rows)

    title = f"{notes.capitalized(notes.objective_words(results))} by policy and problem"
    if plain:
        title += ", as plain means"
    table = Table(
        f"{title}, on {notes.days_used(results)}",
        dict.fromkeys(naming, "") | dict.fromkeys(ranked_by_heading, _FORMAT),
        label="policy by problem plain" if plain else "policy by problem",
        always=naming,
    )
    sections = {}
    for index, each in enumerate(rows):
        cells = [means.get((each.agent, heading)) for heading in ranked_by_heading]
        names = [each.information, each.label, RULE.value(each)]
        table.rows.append([*names[: len(naming)], *cells])
        table.bold |= {(index, heading) for name, heading in bold if name == each.agent}
        measure = notes.measure_name(each.luck_free and not plain)
        sections[each.information] = (
            f"{notes.LEVEL_TITLES[each.information]} ({measure})"
        )
    table.sections = sections

    if plain or not any(each.luck_free for each in rows):
        measures = "Plain means"
    else:
        measures = "Luck-free means, or plain ones for policies that see ahead,"
    how_to_read = (
        f"{measures} with 95% intervals. Lower is better. The best among the policies "
        "that know the same is in bold."
    )
    table.note = " ".join([how_to_read, *notes.policy_notes(rows)])
    return table
