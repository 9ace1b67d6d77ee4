"""Who is in each row of the tables, problem by problem.

A model's *home* is the problem that it was trained on. To *seat* a policy is to put it
in a row for one problem.
"""

from collections import defaultdict

from eval.policies.policy_specs import PolicySpec, Saved, Training, is_checkpoint
from eval.policies.resolve import PROBLEM, Groups, Member, specs_in
from rotation_env import InputError, Objective, Problem
from rotation_env.support.text import listed

_TO_TRANSFER = "To play models on another problem, name those of one problem alone"


class Lineup:
    """Settles who plays what.

    If the models of a group, or those below one folder, were trained on several
    problems, each plays its own. If all were trained on one, they play every problem
    that they fit, as a model that is named alone does.

    Attributes:
        rows: By problem and label, the names of the policies in that row.
        specs: Every policy, but for the models whose own problem is not played.
        pairs: Each problem with each policy that plays it.
        notes: Who sits out, and what was assumed.

    Raises:
        InputError: If a user's model has nothing to play, or nobody has.
    """

    def __init__(
        self, problems: list[Problem], groups: Groups, objective: Objective
    ) -> None:
        self._problems = problems
        self._objective = objective
        self.notes: list[str] = []
        self.rows: dict[str, dict[str, list[str]]] = {
            problem.name: {} for problem in problems
        }
        for label, members in groups.items():
            self._seat_group(label, members, _neighbours_of(members, groups))

        self.specs: list[PolicySpec] = []
        for spec in specs_in(groups):
            if self.problems_of(spec):
                self.specs.append(spec)
                self._unseat_where_it_cannot_play(spec)

        self.pairs = [
            (problem, spec)
            for problem in problems
            for spec in self.specs
            if self._is_seated(spec, problem)
        ]
        if not self.pairs:
            raise InputError("; ".join(["there is nothing to play", *self.notes]))
        self.notes = list(dict.fromkeys(self.notes))

    def problems_of(self, spec: PolicySpec) -> list[Problem]:
        """Return the problems on which a policy has a seat."""
        return [problem for problem in self._problems if self._is_seated(spec, problem)]

    def excuse(self, spec: PolicySpec, problems: list[Problem]) -> None:
        """Play no more days of a policy on these problems. It keeps its seats."""
        # A policy that is no part of the run keeps its stored rows, whatever the
        # settings with which those were played.
        if problems == self.problems_of(spec):
            self.specs.remove(spec)
        self.pairs = [
            (problem, player)
            for problem, player in self.pairs
            if player is not spec or problem not in problems
        ]

    def _is_seated(self, spec: PolicySpec, problem: Problem) -> bool:
        return any(spec.name in names for names in self.rows[problem.name].values())

    def _seat_group(
        self, label: str, members: list[Member], neighbours: list[Member]
    ) -> None:
        """Fill one row for each problem, and note what it leaves out.

        Args:
            label: The row's name.
            members: The group's policies.
            neighbours: The models that were found below the same folders as those.
        """
        homes = _homes_of([*members, *neighbours])
        each_plays_its_own = len(homes) > 1

        for problem in self._problems:
            seated = []
            for member in members:
                only_on = _home_of(member) if each_plays_its_own else member.bound_to
                if only_on in (None, problem.name):
                    seated.append(member.spec)
            if seated:
                seeds = self._without_copies(label, seated)
                self._note_unlike_seeds(label, seeds)
                self.rows[problem.name][label] = [spec.name for spec in seeds]

        self._note_empty_rows(label, members, homes)
        not_played = [home for home in _homes_of(members) if home not in self.rows]
        if each_plays_its_own and not_played:
            self.notes.append(
                f"{label} leaves out the models that were trained on "
                f"{listed(not_played)}"
            )
        self._note_uncertain_homes(label, members)

    def _without_copies(self, label: str, specs: list[PolicySpec]) -> list[PolicySpec]:
        """Return the policies of one row on one problem, with each model only once."""
        distinct: dict[str, PolicySpec] = {}
        for spec in specs:
            identity = spec.fingerprint if spec.training else spec.name
            first = distinct.setdefault(identity, spec)
            if first.name != spec.name:
                self.notes.append(
                    f"{spec.name} is the same model as {first.name}, and counts once "
                    f"in {label}"
                )
        return list(distinct.values())

    def _note_unlike_seeds(self, label: str, specs: list[PolicySpec]) -> None:
        """Note it if a row's models are not independent runs of one recipe."""
        trainings = _trainings_of(specs)
        recipes = {(training.method, training.settings) for training in trainings}
        seeds = [training.seed for training in trainings if training.seed is not None]
        if len(recipes) > 1:
            self.notes.append(
                f"the models of {label} differ in their settings, and not in their "
                "seeds alone"
            )
        elif len(set(seeds)) < len(seeds):
            self.notes.append(
                f"some models of {label} have the same training seed, so its interval "
                "may be too narrow"
            )

    def _note_empty_rows(
        self, label: str, members: list[Member], homes: list[str]
    ) -> None:
        """Note the problems for which a group has no model. Refuse a useless group."""
        without = [problem for problem, rows in self.rows.items() if label not in rows]
        any_home_is_played = any(home in self.rows for home in homes)
        if len(without) == len(self._problems) and not any_home_is_played:
            raise InputError(
                f"in {label} each model plays its own problem, of {listed(homes)}. "
                f"{_TO_TRANSFER}"
            )
        # A path with {problem} that leads nowhere has had a note of its own.
        if without and not any(member.bound_to for member in members):
            self.notes.append(
                f"{label} sits out {listed(without)}: it has no model that was "
                f"trained there. {_TO_TRANSFER}"
            )

    def _note_uncertain_homes(self, label: str, members: list[Member]) -> None:
        unbound = [member.spec for member in members if not member.bound_to]
        trainings = _trainings_of(unbound)
        if any(training.from_path for training in trainings):
            self.notes.append(
                f"the problem that a model of {label} was trained on is taken from "
                "its path"
            )

        any_is_unknown = any(
            training.problem is None and not training.on_many for training in trainings
        )
        it_could_matter = len(self._problems) > 1 or len(unbound) > 1
        if any_is_unknown and it_could_matter:
            self.notes.append(
                f"nothing records the problem that a model of {label} was trained on, "
                f"so it plays every problem that it fits. With {PROBLEM} in its path "
                "it plays its own"
            )

    def _unseat_where_it_cannot_play(self, spec: PolicySpec) -> None:
        wanted = self.problems_of(spec)
        reasons: dict[str, str] = {}  # by problem
        for problem in wanted:
            try:
                spec.check_plays(problem, self._objective)
            except InputError as error:
                reasons[problem.name] = str(error)
        if not reasons:
            return

        first_reason = next(iter(reasons.values()))
        is_users_model = isinstance(spec, Saved) or is_checkpoint(spec)
        if is_users_model and len(reasons) == len(wanted):
            raise InputError(first_reason)  # it is of no use here, which is a mistake

        where = listed(list(reasons))
        if len(reasons) == len(self._problems):
            where = "every problem"
        self.notes.append(f"{spec.name} sits out {where}: {first_reason}")
        for problem_name in reasons:
            for names in self.rows[problem_name].values():
                if spec.name in names:
                    names.remove(spec.name)


def _neighbours_of(members: list[Member], groups: Groups) -> list[Member]:
    """Return the policies, of any group, that lie below the same folders as these."""
    by_origin = defaultdict(list)
    for group in groups.values():
        for member in group:
            by_origin[member.origin].append(member)

    neighbours = []
    for origin in {member.origin for member in members if member.origin}:
        neighbours += by_origin[origin]
    return neighbours


def _home_of(member: Member) -> str | None:
    """Return the name of the problem that a model belongs to, if that is known."""
    if member.bound_to:
        return member.bound_to
    training = member.spec.training
    return training.problem if training else None


def _homes_of(members: list[Member]) -> list[str]:
    homes = {_home_of(member) for member in members}
    return sorted(home for home in homes if home)


def _trainings_of(specs: list[PolicySpec]) -> list[Training]:
    return [spec.training for spec in specs if spec.training]
