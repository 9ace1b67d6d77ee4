"""Says which trials may share a row, and ranks the rows.

A row's trials must differ only in their seed and their problem, and must all have
finished. `gather` marks those that do not, and puts the shipped baselines beside them.
All tables, plots and CSV files are made from what it returns.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from eval.learning.folder import SHIPPED_TRIALS, TrialFolder
from eval.learning.record import TrialRecord
from eval.learning.suite import (
    FITTED_LOOKAHEAD,
    SHORT_BUDGET,
    SUITE_PROBLEMS,
    pinned_scores,
)
from eval.learning.variant import Variant
from eval.statistics.intervals import Estimate, estimate
from rotation_env.ergonomics.objectives import DEFAULT_OBJECTIVE
from rotation_env.support.errors import InputError, shown

# An agent is of one of these kinds, which are ranked apart.
MODEL_FREE = "model-free"
LEARNED_MODEL = "learned-model"
MODEL_BASED = "model-based"
KINDS = (MODEL_FREE, LEARNED_MODEL, MODEL_BASED)

_SETTINGS_OF_ONE_SEED = ("seed", "run_name")


class Case(NamedTuple):
    """A problem at a budget."""

    budget: int
    problem: str
    digest: str  # of the `Variant`

    @classmethod
    def of(cls, record: TrialRecord) -> "Case":
        """Return the case in which a trial ran."""
        return cls(record.budget, record.problem, record.variant.digest)


class References(NamedTuple):
    """Mean lost days on the curves' validation days. What is not known is None."""

    recourse: float | None = None
    best_known: float | None = None
    lookahead: float | None = None
    fitted_lookahead: float | None = None  # after `SHORT_BUDGET` steps


class Gathered(NamedTuple):
    """All that the tables and the plots show.

    Attributes:
        records: The trials. The folder's own come first.
        own_rows: The agent and the budget of each row that was trained in the folder.
        references: The scores to compare with, for each case, in the order of display.
        conflicts: For each agent whose trials do not belong together, a sentence why.
    """

    records: list[TrialRecord]
    own_rows: set[tuple[str, int]]
    references: dict[Case, References]
    conflicts: dict[str, str]

    @property
    def is_tuning(self) -> bool:
        """Whether the scores are on validation days."""
        return all(record.is_tuning for record in self.records)

    @property
    def is_transfer(self) -> bool:
        """Whether the trials are of the suite `transfer`."""
        return all(record.is_transfer for record in self.records)

    @property
    def other_objective(self) -> str:
        """The description of the trials' one objective, or "" for the usual one."""
        first = self.records[0]
        return (
            "" if first.objective == DEFAULT_OBJECTIVE else first.objective_description
        )

    def variant(self, case: Case) -> Variant:
        """Return the task of a case."""
        return next(each.variant for each in self.records if Case.of(each) == case)

    def is_luck_free(self, case: Case) -> bool:
        """Tell whether all ranked trials have a luck-free score. Else none is used."""
        trials = [record for record in self.records if Case.of(record) == case]
        ranked = [record for record in trials if not record.mark]
        return all(record.adjusted_lost_days is not None for record in ranked or trials)

    def scores(self, agent: str, case: Case) -> dict[int, float]:
        """Return the final score of each of its unmarked trials, by seed."""
        name = "adjusted_lost_days" if self.is_luck_free(case) else "lost_days"
        trials = self.trials(agent, case)
        return {each.seed: getattr(each, name) for each in trials if not each.mark}

    def by_problem(self) -> "Gathered":
        """Return these with a record and a case for each problem that is scored."""
        if not any(record.is_transfer for record in self.records):
            return self
        parts = [part for record in self.records for part in record.parts()]
        cases = dict.fromkeys(map(Case.of, parts), References())
        return self._replace(records=parts, references=cases)

    @property
    def shipped_agents(self) -> set[str]:
        """The agents that have only stored results of ours."""
        return set(self.agents()) - {agent for agent, _ in self.own_rows}

    def agents(self) -> list[str]:
        """Return the agents' names, each once."""
        return list(dict.fromkeys(record.agent for record in self.records))

    def budgets(self) -> list[int]:
        """Return the budgets, smallest first."""
        return sorted({case.budget for case in self.references})

    def cases(self, budget: int) -> list[Case]:
        """Return the cases of one budget."""
        return [case for case in self.references if case.budget == budget]

    def all_trials(self, agent: str) -> list[TrialRecord]:
        """Return one agent's trials in all cases."""
        return [record for record in self.records if record.agent == agent]

    def trials(self, agent: str, case: Case) -> list[TrialRecord]:
        """Return one agent's trials in one case, which differ in their seeds."""
        return [record for record in self.all_trials(agent) if Case.of(record) == case]

    def kind(self, agent: str) -> str:
        """Return the last of `KINDS` that any of its trials is of."""
        trials = self.all_trials(agent)
        if any(record.model_use for record in trials):
            return MODEL_BASED
        learns_model = any(record.learns_model for record in trials)
        return LEARNED_MODEL if learns_model else MODEL_FREE

    def source(self, agent: str, budget: int) -> str:
        """Say whether a row's trials are shipped, or were trained in the folder."""
        return "trained here" if (agent, budget) in self.own_rows else "shipped"


def gather(folder: TrialFolder, also: Iterable[Case] = ()) -> Gathered:
    """Return the folder's trials, with the shipped ones of their cases and of `also`.

    A baseline that was trained in the folder stands in place of the shipped one at that
    budget. Tuning trials get no shipped ones, which are scored on other days.
    """
    stored = folder.records()
    if len({(record.objective, record.objective_code) for record in stored}) > 1:
        raise InputError(
            f"{folder.path} holds trials under different objectives, or versions of "
            "one, which share no tables; give each a folder of its own"
        )
    conflicts = conflicts_among(stored)
    own = _with_row_marks(stored, conflicts)
    own_rows = {(record.agent, record.budget) for record in own}

    shipped = []
    if not own or not all(record.is_tuning for record in own):
        for case in {Case.of(record) for record in own} | set(also):
            for record in SHIPPED_TRIALS.records_on(case.problem, case.budget):
                is_replaced = (record.agent, record.budget) in own_rows
                if Case.of(record) == case and not is_replaced:
                    shipped.append(record)
    records = own + sorted(shipped, key=lambda record: record.key)

    cases = sorted({Case.of(record) for record in records}, key=_display_order)
    references = {}
    for case in cases:
        fitted = _fitted_lookahead_score(case, own)
        pinned_or_kept = _references_of(case, folder)
        references[case] = pinned_or_kept._replace(fitted_lookahead=fitted)
    for record in own:
        if record.other_dynamics:
            references[Case.of(record)] = References()
    return Gathered(records, own_rows, references, conflicts)


def shipped_cases(is_transfer: bool) -> set[Case]:
    """Return the cases of one suite that have shipped trials. Some others do too."""
    cases = set()
    for record in SHIPPED_TRIALS.records():
        is_of_main = record.problem in SUITE_PROBLEMS
        if record.is_transfer if is_transfer else is_of_main:
            cases.add(Case.of(record))
    return cases


def conflicts_among(records: list[TrialRecord]) -> dict[str, str]:
    """Return a sentence for each agent whose trials do not belong together."""
    finished = defaultdict(list)
    for record in records:
        if not record.failure:
            finished[record.agent].append(record)

    has_test_trials = not all(record.is_tuning for record in records)
    conflicts = {}
    for agent, trials in finished.items():
        difference = _difference_among(trials)
        if has_test_trials and any(record.is_tuning for record in trials):
            difference = "it has tuning trials in a folder of test trials"
        if difference:
            conflicts[agent] = (
                f"{agent} is not ranked, since {difference}. Give each version a label "
                "or a folder of its own, or train it again with --overwrite."
            )
    return conflicts


def _with_row_marks(
    records: list[TrialRecord], conflicts: dict[str, str]
) -> list[TrialRecord]:
    with_failure = {(each.agent, Case.of(each)) for each in records if each.failure}
    marked = []
    for record in records:
        if record.agent in conflicts:
            record = replace(record, row_mark="mixed")
        elif (record.agent, Case.of(record)) in with_failure:
            record = replace(record, row_mark="another seed failed")
        marked.append(record)
    return marked


def _difference_among(trials: list[TrialRecord]) -> str:
    """Name the first thing in which one agent's trials differ and must not, or ""."""
    first_met: dict[object, tuple[TrialRecord, Any]] = {}
    first_seeds: dict[Case, TrialRecord] = {}
    for record in trials:
        first_seed = first_seeds.setdefault(Case.of(record), record)
        for name, scope, value in _traits_of(record, first_seed):
            first, first_value = first_met.setdefault((name, scope), (record, value))
            if value != first_value:
                return (
                    f"its trials differ in {name}: {shown(first_value)} in seed "
                    f"{first.seed} on {first.problem}, and {shown(value)} in seed "
                    f"{record.seed} on {record.problem}"
                )
    return ""


def _traits_of(
    record: TrialRecord, first_seed: TrialRecord
) -> Iterator[tuple[str, object, Any]]:
    """Yield each trait's name, its scope (None for all trials), and its value."""
    for key, value in record.arguments.items():
        yield f"--set {key}", None, value
    yield "their code", None, record.code
    for path, digest in record.files.items():
        yield f"the file {path}", None, digest

    yield "the code of their rule or objective", record.problem, record.variant_code
    yield "their reward", record.budget, record.reward

    case = Case.of(record)  # settings may follow from the problem and the budget
    settings = _flat(record.settings)
    for name, value in settings.items():
        yield f"the setting {name}", case, value
    odd_names = sorted(settings.keys() ^ _flat(first_seed.settings).keys())
    yield "the settings that only one has", case, odd_names


def _flat(settings: dict[str, Any]) -> dict[str, Any]:
    """Return the settings that seeds must share, with nested names joined by dots."""
    flat: dict[str, Any] = {}
    for name, value in settings.items():
        if isinstance(value, dict):
            flat |= {f"{name}.{key}": inner for key, inner in _flat(value).items()}
        elif name not in _SETTINGS_OF_ONE_SEED:
            flat[name] = value
    return flat


def _references_of(case: Case, folder: TrialFolder) -> References:
    pinned = pinned_scores(case.problem, case.digest)
    if pinned is None:
        return References(folder.recourse_score(case.digest))
    return References(
        pinned.recourse_on_validation,
        pinned.best_known_on_validation,
        pinned.lookahead_on_validation,
    )


def _fitted_lookahead_score(case: Case, own: list[TrialRecord]) -> float | None:
    """Return where its curves of the short budget end, for a case of a longer one."""
    if case.budget <= SHORT_BUDGET:
        return None
    short_case = case._replace(budget=SHORT_BUDGET)
    for records in (own, SHIPPED_TRIALS.records_on(case.problem, SHORT_BUDGET)):
        ends = []
        for record in records:
            is_fitted = record.agent == FITTED_LOOKAHEAD and not record.mark
            if is_fitted and Case.of(record) == short_case:
                ends.append(record.curve[-1].lost_days)
        if ends:
            return float(np.mean(ends))
    return None


def _display_order(case: Case) -> tuple[int, int, str, str]:
    """Sort by budget, then the suite's problems in its order, then the rest by name."""
    position = len(SUITE_PROBLEMS)
    if case.problem in SUITE_PROBLEMS and pinned_scores(case.problem, case.digest):
        position = SUITE_PROBLEMS.index(case.problem)
    return case.budget, position, case.problem, case.digest


class Standing(NamedTuple):
    """Where an agent stands among those of its kind, at one budget.

    Attributes:
        seeds: How many have an unmarked trial on each ranked problem. Only those count.
        score: The mean excess, or in tuning the mean lost days. None without a seed.
        rank: 1 for the best of its kind. Equal scores share a rank.
    """

    agent: str
    kind: str
    seeds: int
    score: Estimate | None
    rank: int | None = None


def excess_of(record: TrialRecord) -> float | None:
    """Return a trial's luck-free score less the best known, if the two compare."""
    pinned = pinned_scores(record.problem, record.variant.digest)
    if pinned is None or record.adjusted_lost_days is None:
        return None
    if record.is_tuning or record.other_dynamics:
        return None
    return record.adjusted_lost_days - pinned.best_known


def ranked_cases(gathered: Gathered, budget: int) -> list[Case]:
    """Return the cases that count for a rank: the suite's, or in tuning all."""
    cases = gathered.cases(budget)
    if gathered.is_tuning:
        return cases
    return [case for case in cases if pinned_scores(case.problem, case.digest)]


def standings(gathered: Gathered, budget: int) -> list[Standing]:
    """Rank the agents of each kind in turn."""
    cases = ranked_cases(gathered, budget)
    unranked = []
    for agent in gathered.agents():
        if any(gathered.trials(agent, case) for case in cases):
            unranked.append(_unranked_standing(gathered, agent, cases))

    ranked = []
    for kind in KINDS:
        of_kind = sorted((each for each in unranked if each.kind == kind), key=_mean)
        means = [_mean(standing) for standing in of_kind]
        for standing in of_kind:
            rank = means.index(_mean(standing)) + 1 if standing.score else None
            ranked.append(standing._replace(rank=rank))
    return ranked


def _mean(standing: Standing) -> float:
    return standing.score.mean if standing.score else np.inf


def _unranked_standing(gathered: Gathered, agent: str, cases: list[Case]) -> Standing:
    by_seed = defaultdict(list)
    for case in cases:
        pinned = pinned_scores(case.problem, case.digest)
        best_known = pinned.best_known if pinned and not gathered.is_tuning else 0.0
        for seed, score in gathered.scores(agent, case).items():
            by_seed[seed].append(score - best_known)

    complete = [scores for scores in by_seed.values() if len(scores) == len(cases)]
    mean = estimate(np.array(complete).mean(axis=1)) if complete else None
    return Standing(agent, gathered.kind(agent), len(complete), mean)
