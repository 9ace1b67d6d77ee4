"""A *variant* is the task of a trial: its problem, under a rule and an objective.

A trial stores it as text, so reading a folder runs none of the user's code. Scores are
set side by side only where their variants have the same digest.
"""

from typing import NamedTuple

import numpy as np

from eval.learning.settings import plain_settings
from eval.learning.transfer import RandomCrews, Subject
from eval.learning.user_code import class_digest, text_digest
from eval.statistics.dynamics import check_users_code, play_at_random
from rotation_env import Objective, Problem
from rotation_env.ergonomics.objectives import OBJECTIVES, WORST_WORKER


class Variant(NamedTuple):
    """The fields of these names of a `TrialRecord`.

    Attributes:
        problem_digest: `problem.digest`, which leaves out the code of a rule.
        rule: The name of the class of the problem's `active_rule`, or "".
        objective: The objective's name.
        objective_description: What the tables call its score.
        objective_code: A digest of a user's objective, alike on every problem.
        variant_code: A digest of all the user's code in the task, or "" if it has none.
    """

    problem: str
    problem_digest: str
    rule: str = ""
    objective: str = WORST_WORKER.name
    objective_description: str = WORST_WORKER.description
    objective_code: str = ""
    variant_code: str = ""

    @property
    def digest(self) -> str:
        """The problem's own digest, unless the objective or some code is a user's."""
        if self.objective == WORST_WORKER.name and not self.variant_code:
            return self.problem_digest
        return text_digest([self.problem_digest, self.objective, self.variant_code])


def variant_of(subject: Subject, objective: Objective) -> Variant:
    """Describe a task as its code now stands. A faulty rule or objective is refused."""
    if isinstance(subject, RandomCrews):
        return Variant(subject.name, subject.digest)
    rule = subject.active_rule
    variant = Variant(
        subject.name,
        subject.digest,
        rule="" if rule is None else type(rule).__name__,
        objective=objective.name,
        objective_description=objective.description,
    )
    if subject.rule is None and objective.name in OBJECTIVES:
        return variant

    check_users_code(subject, objective)
    objective_code = "" if objective.name in OBJECTIVES else _code_of(objective)
    rule_code = "" if subject.rule is None else _code_of(subject.rule)
    variant_code = text_digest([rule_code, objective_code, _effect(subject, objective)])
    return variant._replace(objective_code=objective_code, variant_code=variant_code)


def _code_of(instance: object) -> str:
    attributes = repr(plain_settings(vars(instance)))
    return text_digest([class_digest(type(instance)), attributes])


def _effect(problem: Problem, objective: Objective) -> str:
    """Sum up some played days, for what no file shows: a closure, or a notebook."""
    jsi = np.array([day.jsi for day in play_at_random(problem, objective)])
    # Another processor rounds the last digits otherwise.
    return f"{np.square(jsi).sum():.8g} {np.sum(objective.score(jsi)):.8g}"
