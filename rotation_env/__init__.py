"""Job rotation under uncertain lifting demands, as Gymnasium environments.

Importing this package registers `JobRotation-v0` and `RandomJobRotation-v0`, for both
`gymnasium.make` and `gymnasium.make_vec`. The docstring of `JobRotationEnv` is their
manual, `engine/rules.py` states the decision process, and `engine/reward.py` holds the
reward. To score a policy on a day, see `play_day`.
"""

import gymnasium

from rotation_env.days.recorded import load_days, save_days
from rotation_env.days.scenarios import Scenarios
from rotation_env.days.streams import DAY_STREAMS
from rotation_env.engine.actions import ACTION_FORMS, legal_assignments
from rotation_env.env import JobRotationEnv, RandomJobRotationEnv
from rotation_env.ergonomics.capacity import (
    DEFAULT_CAPACITY,
    CapacityModel,
    GenderCapacity,
)
from rotation_env.ergonomics.injury import lost_days
from rotation_env.ergonomics.objectives import OBJECTIVES
from rotation_env.forecasting import ConditionalForecast, Forecaster
from rotation_env.observation import INFORMATION_LEVELS, Observation, ObservationLayout
from rotation_env.policy import Policy, PolicyFactory, declare, play_day, play_days
from rotation_env.problems.generator import generate_problem
from rotation_env.problems.problem import Problem
from rotation_env.problems.problem_file import (
    DISRUPTED_PROBLEMS,
    GENERATED_PROBLEMS,
    LIFTING_PROBLEMS,
    STAFFING_PROBLEMS,
    load_problem,
    save_problem,
)
from rotation_env.schedule import schedule_jsi
from rotation_env.support.errors import InputError
from rotation_env.workplace.arrays import Forecast, jsi_of
from rotation_env.workplace.crew_and_tasks import Block, Lift, Task, Worker
from rotation_env.wrappers import OneChoiceAtATime, VectorOneChoiceAtATime

__version__ = "0.2.0"

__all__ = [
    "ACTION_FORMS",
    "DAY_STREAMS",
    "DEFAULT_CAPACITY",
    "DISRUPTED_PROBLEMS",
    "GENERATED_PROBLEMS",
    "INFORMATION_LEVELS",
    "LIFTING_PROBLEMS",
    "OBJECTIVES",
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
    "Observation",
    "ObservationLayout",
    "OneChoiceAtATime",
    "Policy",
    "PolicyFactory",
    "Problem",
    "RandomJobRotationEnv",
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


gymnasium.register(
    "JobRotation-v0",
    entry_point="rotation_env.env:JobRotationEnv",
    vector_entry_point="rotation_env.vector:JobRotationVectorEnv",
)
gymnasium.register(
    "RandomJobRotation-v0",
    entry_point="rotation_env.env:RandomJobRotationEnv",
    vector_entry_point="rotation_env.vector:RandomJobRotationVectorEnv",
)
