"""Prints a comparison: on one screen, or with every table, and then what to do next.

Where the screen would take too many lines, it gives up its blank line and the reasons
why our policies sit out, and then rows of our own policies. It says what it has left to
the report. A user's own rows never go, and neither does a failure or a note.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from baselines.records import record_of
from eval.presenting import notes
from eval.presenting.columns import COLUMNS
from eval.presenting.listing import our_policies
from eval.presenting.standings import (
    REFERENCE,
    Standing,
    everyone,
    main_problems,
    standings,
)
from eval.presenting.summary import all_tables
from eval.presenting.tables import Table
from eval.presenting.terminal import (
    GAP,
    INDENT,
    WIDTH,
    aligned,
    command_lines,
    padded,
    shortened,
    width_of,
    wrapped,
)
from eval.presenting.verdict import verdict_on
from eval.statistics.adjusted_scores import UNSEEN_HOURS
from eval.storage.results import Results
from rotation_env.arguments import problem_argument
from rotation_env.ergonomics.objectives import DEFAULT_OBJECTIVE
from rotation_env.problems.problem_file import BUNDLED_PROBLEMS
from rotation_env.support.text import listed

HEIGHT = 30  # lines
NOTHING_TO_RANK = "No policy finished a problem, so there is nothing to rank."
_HEADINGS = (
    "knows",
    "policy",
    "rule",
    "lost days",
    f"from {REFERENCE}",
    "repairs",
    "what it is",
)
_LONGEST_NAME = 40  # columns, in a sentence
_LONGEST_LIST = 50  # characters; more problems than fit in it are only counted


class OwnProblem(NamedTuple):
    """A problem that is not bundled: its name, and what the user typed for it."""

    name: str
    path: str


def summary_text(results: Results, columns: Sequence[str] | None = None) -> str:
    """Return every table, the legend and the verdict, as `--tables` prints them."""
    blocks = [str(table) for table in all_tables(results, columns)]
    blocks.append("\n".join(["A star stands for bold.", *notes.legend(results)]))
    if problems := main_problems(results):
        verdict = verdict_on(standings(results, problems))
        blocks.append(f"On {listed(problems)}: {verdict.text()}")
    return "\n\n".join(blocks)


def screen_text(results: Results, closing: Sequence[str] = ()) -> str:
    """Return one table, the verdict, the notes and `closing`, in `HEIGHT` lines."""
    agents = everyone(results)
    problems = main_problems(results)
    ranked = standings(results, problems)
    in_table = {each.agent for each in ranked}
    elsewhere = [each for each in agents if each.agent not in in_table]

    kept = [_score_sentence(each) for each in elsewhere if not each.summary]
    kept += notes.failure_notes(results) + notes.on_how_they_played(agents)
    reasons = {}  # by policy of ours that played nothing
    for note in results.notes:
        policy, sits_out, _ = note.partition(" sits out ")
        if not sits_out or policy not in our_policies():
            kept.append(f"Note: {note}.")
        elif all(each.agent != policy for each in agents):
            reasons[policy] = f"{note}."

    left_out = []
    if partial := [each.agent for each in elsewhere if each.summary]:
        left_out.append(f"{', '.join(partial)} (not on all these problems)")
    played = {problem for each in agents for problem in each.problems} - set(problems)
    if others := [problem for problem in results.problems if problem in played]:
        left_out.append(f"{_in_brief(others)} (not played by all of these)")

    def lines(sitting_out: list[str], dropped: list[str]) -> list[str]:
        sentences = kept + sitting_out
        for_room = [f"{', '.join(dropped)} (for room)"] if dropped else []
        if missing := "; ".join(left_out + for_room):
            sentences.append(f"Left to the report and results.csv: {missing}.")
        rest = [line for sentence in sentences for line in wrapped(sentence)]
        return [*_table_and_verdict(ranked, dropped), *rest, *closing]

    screen = lines(list(reasons.values()), dropped=[])
    names_only = [f"Sitting out (the report says why): {', '.join(reasons)}."]
    can_go = _rows_that_can_go(ranked)
    for count in range(len(can_go) + 1):
        if len(screen) > HEIGHT:
            tight = lines(names_only if reasons else [], can_go[:count])
            screen = [line for line in tight if line]
    return "\n".join(screen)


def headline_table(shown: Sequence[Standing]) -> Table:
    """Return the table that opens the screen and the HTML report."""
    results = shown[0].results
    objective = notes.capitalized(notes.objective_words(results))
    by_heading = {column.heading: column for column in COLUMNS}
    columns = [by_heading[heading] for heading in _HEADINGS]
    if not any(each.repairs for each in shown):
        columns.remove(by_heading["repairs"])

    sections = {}
    for each in shown:
        measure = notes.measure_name(each.luck_free)
        # The reference's own row is in another measure, so a reader could not subtract.
        if each.reference and each.reference.luck_free and not each.luck_free:
            measure += f"; {REFERENCE} has {each.reference.days.mean():.2f}"
        sections[each.information] = (
            f"{notes.LEVEL_TITLES[each.information]} ({measure})"
        )
    problems = _in_brief(shown[0].problems)
    return Table(
        f"{objective} on {problems}, over {notes.days_used(results)}",
        {column.heading: column.format for column in columns},
        [[column.value(each) for column in columns] for each in shown],
        sections=sections,
    )


def own_problems(sources: Sequence[str]) -> list[OwnProblem]:
    """Return those of the command line's problems that are the user's own."""
    problems = {source: problem_argument(source) for source in sources}
    return [
        OwnProblem(problem.name, source)
        for source, problem in problems.items()
        if source not in BUNDLED_PROBLEMS and record_of(problem) is None
    ]


def next_steps(
    results: Results,
    own: Sequence[OwnProblem],
    day_arguments: Sequence[str] = (),
    objective_argument: str | None = None,
) -> list[str]:
    """Say what to use on the first of a user's own problems, and how to train for it.

    Args:
        day_arguments: The flags that chose this run's days, to score an agent alike.
        objective_argument: What was typed for the objective, if that is not its name.
    """
    if not own:
        return []
    from agents.matching_q.q_function import SERVED_OBJECTIVES

    name, path = own[0]
    folder = f"runs/{_as_folder(name)}"
    objective = results.run["objective"]
    objective_arguments = []
    if objective != DEFAULT_OBJECTIVE:
        folder += f"-{_as_folder(objective)}"
        objective_arguments = ["--objective", objective_argument or objective]

    # `matching-q` learns fastest.
    served = [each.name for each in SERVED_OBJECTIVES]
    is_served = objective in served and name not in results.rules
    agent = "matching-q" if is_served else "matching-ppo"
    train = ["python", "-m", "agents.train", "--agent", agent, "--problem", path]
    train += ["--out", folder, *objective_arguments]
    score = ["python", "-m", "eval.compare", "--problems", path]
    score += ["--policies", REFERENCE, "lookahead", folder]
    score += [*day_arguments, *objective_arguments]

    invitation = "To train an agent for it (with the `agents` extra), and then score it"
    if len(own) > 1:
        invitation += "; your other problems go alike"
    return [
        *wrapped(_what_to_use(name, standings(results, [name]))),
        *wrapped(f"{invitation}:"),
        *command_lines(train),
        *command_lines(score),
    ]


def _as_folder(name: str) -> str:
    return "-".join(re.findall(r"\w+", name))[:_LONGEST_NAME] or "mine"


def _table_and_verdict(ranked: list[Standing], dropped: list[str]) -> list[str]:
    if not ranked:
        return [NOTHING_TO_RANK]
    shown = [each for each in ranked if each.agent not in dropped]
    table = headline_table(shown)
    grid = table.grid(with_sections=True)
    numbers = aligned([row[1:-1] for row in grid.cells], grid.numeric[1:-1])
    room = WIDTH - len(INDENT + GAP) - max(map(width_of, numbers))
    descriptions = _names_with_summaries(grid.cells, room)
    width = max(map(width_of, descriptions))

    lines = wrapped(table.title)
    for row, description in enumerate(descriptions):
        if row in grid.sections:
            lines.append(grid.sections[row])
        lines.append(INDENT + padded(description, width) + GAP + numbers[row])

    how_to_read = "Lower is better. ± is a 95% interval."
    if any(each.luck_free for each in shown):
        how_to_read += " A luck-free mean has most of the days' luck taken out."
    sentences = [verdict_on(ranked).text(_LONGEST_NAME), how_to_read]
    sentences += notes.on_training_steps(shown) + notes.on_stored_schedules(shown)
    return [*lines, "", *(line for each in sentences for line in wrapped(each))]


def _names_with_summaries(cells: list[list[str]], room: int) -> list[str]:
    """Return each row's name and summary, in at most `room` columns.

    A long name takes the place of its summary, and then loses its middle.
    """
    names = [row[0] for row in cells]
    most_for_name = room - len(GAP) - max(width_of(row[-1]) for row in cells)
    fitting = [width for width in map(width_of, names) if width <= most_for_name]
    short_names = shortened(names, room)

    descriptions = []
    for name, *_, summary in cells:
        both = padded(name, max(fitting, default=0)) + GAP + summary
        descriptions.append(both if width_of(both) <= room else short_names[name])
    return descriptions


def _rows_that_can_go(ranked: list[Standing]) -> list[str]:
    """Return the agents whose rows may be left out, the least missed first."""
    if not ranked:
        return []
    verdict = verdict_on(ranked)
    needed = {REFERENCE, *(each.agent for each in verdict.named)}
    worst_first = ranked[::-1]
    best_of_level = {each.information: each.agent for each in worst_first}

    def importance(standing: Standing) -> tuple[bool, bool]:
        is_best = standing.agent in best_of_level.values()
        return is_best, standing.information == verdict.leader.information

    return [
        each.agent
        for each in sorted(worst_first, key=importance)
        if each.summary and not each.repairs and each.agent not in needed
    ]


def _score_sentence(standing: Standing) -> str:
    """Give the score of a user's agent that cannot share the table's problems."""
    sentence = (
        f"{standing.label} ({standing.information}) played only "
        f"{_in_brief(standing.problems)}: {standing.score:.2f} lost days"
    )
    if difference := standing.from_reference(standing.luck_free):
        sentence += f", {difference:+.2f} from {REFERENCE}"
    if standing.repairs:
        sentence += f", with {standing.repairs} repairs"
    return f"{sentence}."


def _what_to_use(problem: str, ranked: list[Standing]) -> str:
    """Recommend the best policy that does not need to see the future."""
    problem = shortened([problem], _LONGEST_NAME)[problem]
    usable = [each for each in ranked if each.information in UNSEEN_HOURS]
    usable = [each for each in usable if not any(each.detail("other_dynamics"))]
    if not usable:
        return (
            f"No policy that can work a real day finished {problem}. "
            f"Try --policies {REFERENCE} lookahead."
        )
    verdict = verdict_on(usable)
    names = shortened([each.label for each in usable], _LONGEST_NAME)
    advice = f"For {problem}, use {names[(verdict.upset or verdict.leader).label]}"
    if verdict.upset is None and verdict.tied:
        rival = names[verdict.tied[0].label]
        return f"{advice} or {rival}: these days cannot tell them apart."
    return f"{advice}: it did best of those here that cannot see ahead."


def _in_brief(problems: Sequence[str]) -> str:
    """Name the problems, or count them if their names would fill a line."""
    names = listed(problems)
    is_long = len(problems) > 1 and len(names) > _LONGEST_LIST
    return f"{len(problems)} problems" if is_long else names
