"""Job rotation under uncertain lifting demands, as Gymnasium environments.

Importing this package registers `JobRotation-v1` and `RandomJobRotation-v1`, and their
v0, for `gymnasium.make` and `gymnasium.make_vec`. The docstring of `JobRotationEnv` is
their manual, and `engine/mdp.py` is the decision process. To score a policy on a day,
see `play_day`. These terms are used throughout:

- *JSI* is the Job Severity Index, the load that a worker accumulates over a day.
- *Lost days* are the working days that a worker is expected to lose to injury, given
  their JSI. They rise steeply on the *cliff*, from a JSI of 1.5 to 1.6.
- *Demands* are the weight, frequency and distance of each *lift* of a task.
- The *even pace* is the JSI that everyone would have so far, if the expected load were
  shared evenly. A worker's *lead* is their JSI less it.
- The *level* is the env's `information`: how much of the day an observation reveals.
"""

import gymnasium

from rotation_env.days.recorded import load_days, save_days
from rotation_env.days.scenarios import Scenarios
from rotation_env.days.streams import DAY_STREAMS
from rotation_env.engine.actions import ACTION_FORMS, legal_assignments
from rotation_env.engine.reward import DEFAULT_REWARD, REWARDS
from rotation_env.env import JobRotationEnv, RandomJobRotationEnv
from rotation_env.ergonomics.capacity import (
    DEFAULT_CAPACITY,
    CapacityModel,
    GenderCapacity,
)
from rotation_env.ergonomics.injury import lost_days
from rotation_env.ergonomics.objectives import OBJECTIVES, Objective
from rotation_env.forecasting import ConditionalForecast, Forecaster
from rotation_env.observation import INFORMATION_LEVELS, Observation, ObservationLayout
from rotation_env.policy import Policy, PolicyFactory, declare, play_day, play_days
from rotation_env.problems.generator import generate_problem
from rotation_env.problems.problem import Problem
from rotation_env.problems.problem_file import (
    DISRUPTED_PROBLEMS,
    GENERATED_PROBLEMS,
    HANDOVER_PROBLEMS,
    LIFTING_PROBLEMS,
    STAFFING_PROBLEMS,
    load_problem,
    save_problem,
)
from rotation_env.schedule import schedule_jsi
from rotation_env.support.errors import InputError
from rotation_env.workplace.arrays import Forecast, jsi_of
from rotation_env.workplace.crew_and_tasks import Lift, Task, Worker
from rotation_env.workplace.demands import Block
from rotation_env.workplace.rules import Rule
from rotation_env.wrappers import OneChoiceAtATime, VectorOneChoiceAtATime

__version__ = "0.3.0"

__all__ = [
    "ACTION_FORMS",
    "DAY_STREAMS",
    "DEFAULT_CAPACITY",
    "DISRUPTED_PROBLEMS",
    "GENERATED_PROBLEMS",
    "HANDOVER_PROBLEMS",
    "INFORMATION_LEVELS",
    "LIFTING_PROBLEMS",
    "OBJECTIVES",
    "REWARDS",
    "STAFFING_PROBLEMS",
    "Block",
    "CapacityModel",
    "ConditionalForecast",
    "Forecast",
    "Forecaster",
    "GenderCapacity",
    "InputError",
    "JobRotationEnv",
    "Lift",
    "Objective",
    "Observation",
    "ObservationLayout",
    "OneChoiceAtATime",
    "Policy",
    "PolicyFactory",
    "Problem",
    "RandomJobRotationEnv",
    "Rule",
    "Scenarios",
    "Task",
    "VectorOneChoiceAtATime",
    "Worker",
    "declare",
    "generate_problem",
    "jsi_of",
    "legal_assignments",
    "load_days",
    "load_problem",
    "lost_days",
    "play_day",
    "play_days",
    "save_days",
    "save_problem",
    "schedule_jsi",
]


# The classes' default reward is v0's, since the specs that v0 has stored name none.
for _name in ("JobRotation", "RandomJobRotation"):
    for _version, _arguments in (("v0", {}), ("v1", {"reward": DEFAULT_REWARD})):
        gymnasium.register(
            f"{_name}-{_version}",
            entry_point=f"rotation_env.env:{_name}Env",
            vector_entry_point=f"rotation_env.vector:{_name}VectorEnv",
            kwargs=_arguments,
        )
