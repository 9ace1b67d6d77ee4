"""The words around a run's numbers: what was played, how, and who is missing.

The notes on policies guard against a silently wrong score, so every table carries
them. Most come from the `details` of `run.json`.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

from eval.presenting.listing import LEVEL_MEANINGS, our_policies, with_and
from eval.presenting.standings import REFERENCE, Standing, everyone, is_luck_free
from eval.statistics.adjusted_scores import UNSEEN_HOURS
from eval.storage.results import Results
from rotation_env.ergonomics.objectives import OBJECTIVES, WORST_WORKER, objective_named
from rotation_env.support.text import listed

LEVEL_TITLES = {level: f"{level}: {text}" for level, text in LEVEL_MEANINGS.items()}
_SOURCE_OF_STATISTICS = re.compile(r"\(statistics from .*?\)(?=,|$)")


def days_used(results: Results) -> str:
    """Say which days were played, such as "the protocol's scenarios 0 to 99"."""
    days = results.run["days"]
    last = results.run["scenarios"] - 1
    if days["recorded"]:
        return f"the recorded days 0 to {last} of {days['name']}"
    if days["name"] == "protocol":
        return f"the protocol's scenarios 0 to {last}"
    return f"{days['name']} days 0 to {last} (not the protocol's)"


def objective_words(results: Results) -> str:
    """Say which lost days are compared, such as "the worst worker's lost days"."""
    if "users_objective" in results.run:
        return results.run["users_objective"]["description"]
    return _words_for(results.run["objective"])


def measure_name(luck_free: bool) -> str:
    """Return what the tables call a measure."""
    return "luck-free means" if luck_free else "plain means"


def capitalized(text: str) -> str:
    """Return `text` with a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


def policy_notes(rows: Sequence[Standing]) -> list[str]:
    """Return the sentences that stand under a table with these rows."""
    repairs = [f"{each.agent} {each.repairs:,}" for each in rows if each.repairs]
    return [
        *on_training_steps(rows),
        *on_stored_schedules(rows),
        *_sentence("Illegal actions that the env repaired: {}.", repairs),
        *on_how_they_played(rows),
    ]


def on_rules(rows: Sequence[Standing]) -> list[str]:
    """Name the rules of the problems that these agents played, and who ignores them."""
    problems_by_rule = defaultdict(list)
    for problem in dict.fromkeys(name for each in rows for name in each.problems):
        if rule := rows[0].results.rules.get(problem):
            problems_by_rule[rule].append(problem)
    notes = [
        f"Loads on {listed(problems)} follow the rule {rule}."
        for rule, problems in problems_by_rule.items()
    ]
    if blind := [each.agent for each in rows if each.ignores_rule]:
        notes.append(f"{with_and(blind)} played as if there were no rule.")
    return notes


def on_training_steps(rows: Sequence[Standing]) -> list[str]:
    """Say how many steps the trained agents had, if there are any."""
    parts = []
    for each in rows:
        if counts := sorted(filter(None, each.detail("steps"))):
            ends = dict.fromkeys(map(_steps_text, (counts[0], counts[-1])))
            units = [f"(each {unit})" for unit in each.detail("step_is") if unit]
            parts.append(" ".join([each.agent, " to ".join(ends), *units]))
    return _sentence("Training steps: {}.", parts)


def on_stored_schedules(rows: Sequence[Standing]) -> list[str]:
    """Name the agents that played stored schedules, if any did."""
    agents = [
        each.agent
        for each in rows
        if any(series.scores["stored"].any() for series in each.series)
    ]
    template = "{} played stored schedules; --solve-mips solves them again."
    return _sentence(template, agents)


def on_how_they_played(rows: Sequence[Standing]) -> list[str]:
    """Say who played another task, and what was applied to or assumed of a model."""
    notes = on_rules(rows) + _sentence(
        "The env of {} did not follow the problem's dynamics, so only the plain score "
        "is given, and it does not compare with the others.",
        [each.agent for each in rows if any(each.detail("other_dynamics"))],
    )
    aiming_at = defaultdict(list)
    preprocessed_by = defaultdict(list)
    assumed_of = defaultdict(list)
    for each in rows:
        for aim in filter(None, each.detail("aims_at")):
            aiming_at[_words_for(aim)].append(each.agent)
        if sources := each.detail("transferred_from"):
            home, others = listed(sources), listed(_problems_of_transfer(each))
            notes.append(f"{each.agent} was trained on {home}, and not on {others}.")
        if applied := _in_brief(each.detail("preprocessing")):
            preprocessed_by[applied].append(each.agent)
        if assumed := "; ".join(filter(None, each.detail("assumed"))):
            assumed_of[assumed].append(each.agent)

    for aim, agents in aiming_at.items():
        notes.append(
            f"{with_and(agents)} played for {aim}, and not for this objective."
        )
    for applied, agents in preprocessed_by.items():
        notes.append(f"Preprocessing of {', '.join(agents)}: {applied}.")
    for assumed, agents in assumed_of.items():
        notes.append(f"{', '.join(agents)}: {assumed}.")
    return notes


def legend(results: Results) -> list[str]:
    """Return the sentences that stand below all the tables."""
    agents = everyone(results)
    sentences = [
        f"The numbers are {objective_words(results)}, with 95% intervals. Lower is "
        "better.",
        measure_note(results),
        "Compare policies only with those that know the same. Differences from "
        f"{REFERENCE} are paired by day.",
    ]
    if results.run["objective"] != WORST_WORKER.name:
        sentences.append(
            "No bound on the optimum is shown, since ours holds only for "
            f"{WORST_WORKER.description}."
        )
    if results.rules:
        sentences.append(
            f"No regret, bound or proof is shown for {listed(list(results.rules))}, "
            "since ours hold only without a rule."
        )

    learned = [each.agent for each in agents if each.summary and each.detail("steps")]
    model_based = [agent for agent in learned if our_policies()[agent].needs_model]
    model_free = [agent for agent in learned if agent not in model_based]
    if model_based and model_free:
        sentences.append(
            f"{with_and(model_based)} trained on a model of the problem, unlike "
            f"{with_and(model_free)}."
        )
    if on_stored_schedules(agents):
        sentences.append("A stored schedule's time is that of its stored solves.")
    sentences += [f"Note: {note}." for note in results.notes]
    return sentences + failure_notes(results)


def measure_note(results: Results) -> str:
    """Say which measure the rows are ranked by, and why."""
    if results.run["days"]["recorded"]:
        return (
            "Rows are ranked by the plain mean. Recorded days have no luck-free score "
            "and no regret, since their distribution is not known."
        )
    if not is_luck_free(results):
        return (
            "Rows are ranked by the plain mean, since they do not all have a luck-free "
            "score. That needs a policy that cannot see ahead, an env that follows the "
            "problem's dynamics, and an objective that has one."
        )
    note = (
        "Rows are ranked by the luck-free mean, which has the plain mean's expectation "
        "and, for a good policy, less scatter. Regret is the distance from optimal, "
        "wherever that policy plays."
    )
    if set(results.information.values()) - set(UNSEEN_HOURS):
        note += (
            " Neither is valid for a policy that sees an hour before it is worked, so "
            "those policies are ranked by the plain mean."
        )
    return note


def failure_notes(results: Results) -> list[str]:
    """Return a sentence for each policy that failed, or whose rows are incomplete."""
    failures_by_policy = defaultdict(list)
    for failure in results.failures:
        first_line = failure.splitlines()[0].rstrip(":.")
        policy, _, _ = first_line.partition(" failed")
        failures_by_policy[policy].append(first_line)

    notes = []
    for first, *others in failures_by_policy.values():
        more = f", and {len(others)} more like it" if others else ""
        notes.append(f"Left out: {first}{more}.")

    # A run that is read from its folder has lost its notes and its failures.
    for policy in results.run["policies"]:
        if any(repr(policy) in failure for failure in results.failures):
            continue
        begun = [each for each in results.problems if (each, policy) in results.scores]
        unfinished = [each for each in begun if not results.has(each, policy)]
        if unfinished:
            notes.append(f"Left out: {policy} has not finished {listed(unfinished)}.")
        elif not begun and not any(policy in note for note in results.notes):
            notes.append(f"Left out: {policy} has played no day.")
    return notes


def _sentence(template: str, parts: list[str]) -> list[str]:
    """Return the template with the parts listed in it, or nothing if there are none."""
    return [template.format(", ".join(parts))] if parts else []


def _words_for(objective: str) -> str:
    if objective in OBJECTIVES:
        return objective_named(objective).description
    return f"the objective {objective}"


def _steps_text(count: int) -> str:
    return f"{count / 1e6:.3g}M" if count >= 1e6 else f"{count / 1e3:.4g}k"


def _problems_of_transfer(standing: Standing) -> list[str]:
    """Return the problems that an agent played without being trained on them."""
    return [
        problem
        for problem, series in zip(standing.problems, standing.series, strict=True)
        if Standing(standing.results, [problem], [series]).detail("transferred_from")
    ]


def _in_brief(descriptions: list[str]) -> str:
    """Join the descriptions of an agent's models, without naming a file for each."""
    if len(descriptions) > 1:
        descriptions = [
            _SOURCE_OF_STATISTICS.sub("(each model's statistics)", description)
            for description in descriptions
        ]
    return " or ".join(filter(None, dict.fromkeys(descriptions)))
