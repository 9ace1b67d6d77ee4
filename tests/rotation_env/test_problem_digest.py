"""A problem's digest covers every field, so no stored score outlives a change."""

from dataclasses import dataclass, replace

import pytest

from rotation_env import Lift, Problem, Task, Worker

LIFT = Lift("FK", weight=(5, 10), frequency=(1, 2), distance=(30, 40))
TASK = Task("pack", (LIFT,), breakdown=0.1, repair=0.5)
FIRST_WORKER = Worker("Ann", "female", 50, skill=2)
SPARE_WORKER = Worker("Bo", "male", 50)

OTHER_VALUES = {
    Worker: {
        "name": "Cy",
        "gender": "female",
        "percentile": 60,
        "skill": 2,
        "cost": 100,
        "absence": 0.1,
    },
    Task: {
        "name": "stack",
        "lifts": (LIFT, LIFT),
        "skill": 2,
        "persistence": 0.5,
        "breakdown": 0.2,
        "repair": 0.6,
        "catch_up": 1.5,
    },
    Lift: {
        "height": "FS",
        "weight": (5, 11),
        "frequency": (1, 3),
        "distance": (30, 41),
    },
}


def digest_with(part):
    if isinstance(part, Lift):
        part = replace(TASK, lifts=(part,))
    task = part if isinstance(part, Task) else TASK
    spare = part if isinstance(part, Worker) else SPARE_WORKER
    return Problem("depot", (FIRST_WORKER, spare), (task,)).digest


@pytest.mark.parametrize(
    "part", [SPARE_WORKER, TASK, LIFT], ids=["worker", "task", "lift"]
)
def test_every_field_changes_the_digest(part):

    for name, value in OTHER_VALUES[type(part)].items():
        assert digest_with(replace(part, **{name: value})) != digest_with(part), name


@dataclass(frozen=True)
class LoudTask(Task):
    noise: float = 0.0


@dataclass(frozen=True)
class TwistedLift(Lift):
    twist: float = 0.0


@pytest.mark.parametrize(
    ("part", "extended", "new_field"),
    [(TASK, LoudTask, "noise"), (LIFT, TwistedLift, "twist")],
)
def test_a_new_field_counts_only_away_from_its_default(part, extended, new_field):
    by_default, one, two = (
        digest_with(extended(**vars(part), **{new_field: value})) for value in (0, 1, 2)
    )
    assert by_default == digest_with(part)
    assert len({by_default, one, two}) == 3


def test_it_matters_which_lift_has_the_new_setting():
    twisted = TwistedLift(**vars(LIFT), twist=1.0)
    first = digest_with(replace(TASK, lifts=(twisted, LIFT)))
    assert first != digest_with(replace(TASK, lifts=(LIFT, twisted)))
