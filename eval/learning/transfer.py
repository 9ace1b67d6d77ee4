"""The suite `transfer`: train on random crews, and be scored on problems never seen.

A *subject* is what a trial learns: one problem, or `TRANSFER`. A trial of `TRANSFER`
has one record and one curve, as any other has, and its scores are means over problems.

Training cannot draw a problem that is scored. A generated problem is a function of its
key. The keys of training days have `TRAINING_BIT` set, and the seeds that
`generate_problem` takes, as for all the problems here, do not.
"""

from functools import cache
from typing import NamedTuple, TypeAlias

from rotation_env import InputError, Objective, Problem, generate_problem, load_problem
from rotation_env.ergonomics.objectives import (
    WORST_WORKER,
    as_objective,
    require_objective,
)
from rotation_env.problems.problem_file import ProblemSource
from rotation_env.support.errors import check_choice

SUITES = ("main", "transfer")

# The hard ones among the bundled generated problems.
TEST_PROBLEMS = tuple(
    f"generated-{number}" for number in (1, 4, 5, 7, 8, 9, 10, 12, 13, 15, 17, 19, 20)
)
TUNING_PROBLEMS = tuple(f"tuning-{number}" for number in range(1, 14))

_FIRST_TUNING_SEED = 2**41
_TUNING_LOADS = (1.46, 1.50, 1.54)  # in turn. A lighter day is seldom hard.


class RandomCrews(NamedTuple):
    """Stands in for a problem in a trial's record. The digest is the version."""

    name: str
    digest: str


TRANSFER = RandomCrews("transfer", "transfer-1")
Subject: TypeAlias = Problem | RandomCrews


def subject_of(problem: ProblemSource | RandomCrews | None, suite: str) -> Subject:
    """Return what a trial with these arguments learns."""
    is_transfer = check_choice("suite", suite, SUITES) == "transfer"
    if is_transfer == (problem is not None):
        raise InputError("a trial takes either a problem or suite='transfer'")
    if problem is None or isinstance(problem, RandomCrews):
        return TRANSFER
    return load_problem(problem)


def objective_of(subject: Subject, objective: str | Objective) -> Objective:
    """Return a trial's objective, if its subject may have that one."""
    if isinstance(subject, RandomCrews):
        return require_objective(objective, [WORST_WORKER], "the suite `transfer`")
    return as_objective(objective)


@cache
def scored_problems(is_tuning: bool) -> list[Problem]:
    """Return the test problems, or those of the curve and of tuning.

    Each of the latter has the size and the number of skills of one test problem.
    """
    tests = [load_problem(name) for name in TEST_PROBLEMS]
    if not is_tuning:
        return tests
    problems = []
    for index, test in enumerate(tests):
        problem = generate_problem(
            len(test.workers),
            len(test.tasks),
            seed=_FIRST_TUNING_SEED + index,
            name=TUNING_PROBLEMS[index],
            skill_levels=max(worker.skill for worker in test.workers),
            load=_TUNING_LOADS[index % len(_TUNING_LOADS)],
        )
        problems.append(problem)
    return problems
