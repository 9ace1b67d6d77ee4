"""Reads the envs inside a `VecEnv`: their arguments, and the wrappers that matter.

A wrapper is *harmless* if it hands on observations, actions and action masks as they
are. It may change rewards, or keep records, since a score is read from the env
underneath. Any other wrapper, or subclass of an env, is taken to matter.

The envs may be in the middle of training, so they are never stepped or reset here.
"""

from typing import Any, NamedTuple, TypeVar

import gymnasium as gym
import numpy as np
from gymnasium import wrappers
from gymnasium.vector import SyncVectorEnv, VectorWrapper
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor

from agents.vec_env import RotationVecEnv
from rotation_env import OneChoiceAtATime, Problem, VectorOneChoiceAtATime
from rotation_env.env import RotationEnv
from rotation_env.vector import RotationVectorEnv

Declared = TypeVar("Declared")

_OUR_PACKAGES = ("rotation_env.", "agents.", "eval.")

# Observations, actions and masks can only pass through a wrapper by these.
_METHODS_OF_PLAY = (
    "reset",
    "step",
    "step_async",
    "step_wait",
    "action_masks",
    "env_method",
)

# The classes whose versions of those methods are harmless.
_HARMLESS_CLASSES = {
    gym.Wrapper,
    gym.RewardWrapper,
    wrappers.Autoreset,
    wrappers.HumanRendering,
    wrappers.NormalizeReward,
    wrappers.OrderEnforcing,
    wrappers.PassiveEnvChecker,
    wrappers.RecordEpisodeStatistics,
    wrappers.RecordVideo,
    wrappers.RenderCollection,
    wrappers.TimeLimit,
    VectorWrapper,
    gym.vector.VectorRewardWrapper,
    wrappers.vector.HumanRendering,
    wrappers.vector.NormalizeReward,
    wrappers.vector.RecordEpisodeStatistics,
    wrappers.vector.RecordVideo,
    Monitor,
    vec_env.VecEnv,
    vec_env.DummyVecEnv,
    vec_env.SubprocVecEnv,
    vec_env.VecEnvWrapper,
    vec_env.VecCheckNan,
    vec_env.VecMonitor,
    vec_env.VecVideoRecorder,
}


class Layer(NamedTuple):
    """A wrapper or a subclass that may change how a model plays.

    Attributes:
        name: The name of its class, which may live in another process.
        needs_stand_in: Whether it cannot go around one env, so that `wrap` must hold
            some other wrapper in its place.
    """

    name: str
    needs_stand_in: bool = False


# Scoring applies this one unasked.
IN_TURN = Layer(OneChoiceAtATime.__name__)


class TrainingEnv(NamedTuple):
    """One env as a model met it. What cannot be seen is empty or None.

    Attributes:
        layers: Those that matter, innermost first.
        information: The env's argument of this name, as are the next three.
        problem: The problem's name, if every day was of that one problem.
        has_masks: Whether it offers `action_masks`.
        unreadable: Why its wrappers cannot be seen, if they cannot.
    """

    layers: tuple[Layer, ...] = ()
    information: str | None = None
    actions: str | None = None
    forecast: bool | None = None
    reward: str | None = None
    problem: str | None = None
    has_masks: bool = False
    unreadable: str = ""

    def under(self, *layers: Layer) -> "TrainingEnv":
        """Return it with more layers outside its own."""
        return self._replace(layers=self.layers + layers)


def declare_harmless(wrapper: Declared) -> Declared:
    """Say that a wrapper leaves observations, actions and masks alone.

    Scoring then omits it. Use this as a class's decorator, or call it on a class or on
    one wrapper. A subclass needs a declaration of its own. The processes of a
    `SubprocVecEnv` see only what was declared before they started.

    Args:
        wrapper: A Gymnasium wrapper or vector wrapper, a `VecEnvWrapper`, or an env of
            your own subclass; or the class of any of these.
    """
    wrapper.declared_harmless = True  # type: ignore[attr-defined]
    return wrapper


def is_harmless(wrapper: Any) -> bool:
    """Return whether a model plays the same without this wrapper."""
    if _is_declared(wrapper):
        return True
    is_vec_wrapper = isinstance(wrapper, vec_env.VecEnvWrapper)
    inner = wrapper.venv if is_vec_wrapper else wrapper.env
    same_observations = wrapper.observation_space == inner.observation_space

    # Each of these two changes some observations, and leaves others as they are.
    if type(wrapper) is wrappers.FlattenObservation:
        return bool(same_observations)
    if type(wrapper) is wrappers.DtypeObservation:
        own_type: Any = wrapper.observation_space.dtype
        return bool(np.can_cast(inner.observation_space.dtype, own_type))

    same_actions = wrapper.action_space == inner.action_space
    return same_observations and same_actions and not classes_that_play(wrapper)


def classes_that_play(layer: object) -> set[type]:
    """Return the classes that define its methods of play, but for the harmless ones."""
    owners: set[type] = set()
    for method in _METHODS_OF_PLAY:
        if method in vars(layer):
            # It was set on this one object, so no class vouches for it.
            owners.add(object)
        definers = [each for each in type(layer).__mro__ if method in vars(each)]
        owners.update(definers[:1])
    return owners - _HARMLESS_CLASSES


def wrappers_that_matter(env: Any) -> list[Any]:
    """Return a Gymnasium env's wrappers that are not harmless, innermost first."""
    found: list[Any] = []
    while isinstance(env, gym.Wrapper | VectorWrapper):
        if not is_harmless(env):
            found.insert(0, env)
        env = env.env
    return found


def read_envs(envs: vec_env.VecEnv) -> TrainingEnv:
    """Describe the envs of a `VecEnv` that has no `VecEnvWrapper` around it."""
    if isinstance(envs, RotationVecEnv):
        found = _describe(envs.env)
    elif isinstance(envs, vec_env.DummyVecEnv):
        found = _merge([_describe(env) for env in envs.envs])
    elif not isinstance(envs, vec_env.SubprocVecEnv):
        return TrainingEnv(unreadable=f"{type(envs).__name__} is an unknown VecEnv")
    elif envs.closed:
        return TrainingEnv(unreadable="its SubprocVecEnv is closed")
    else:
        envs.env_is_wrapped(_Question())  # type: ignore[arg-type]
        found = _merge(envs.get_attr("description_for_scoring"))
    return found.under(*_users_subclass(envs))


class _Question:
    """Has a process of a `SubprocVecEnv` describe its env, and keep the answer there.

    Fetching the env would end the process if a wrapper could not be pickled. But
    `env_is_wrapped` calls `isinstance(env, question)` in the process, and that hands
    the env to this class.
    """

    def __instancecheck__(self, env: Any) -> bool:
        try:
            answer = _describe(env)
        except Exception as error:
            # An error would end the process too.
            answer = TrainingEnv(unreadable=f"reading its envs raised {error!r}")
        env.description_for_scoring = answer
        return True


def _merge(envs: list[TrainingEnv]) -> TrainingEnv:
    """Merge the descriptions of a batch of envs. Only their problems may differ."""
    if len(set(envs)) == 1:
        return envs[0]
    without_problems = {env._replace(problem=None) for env in envs}
    if len(without_problems) == 1:
        return without_problems.pop()
    names = sorted({layer.name for env in envs for layer in env.layers})
    return TrainingEnv(
        unreadable=f"its envs differ in their arguments or their wrappers {names}"
    )


def _describe(env: Any) -> TrainingEnv:
    """Describe a Gymnasium env or vector env."""
    around = wrappers_that_matter(env)
    base = env.unwrapped
    layers = (*_users_subclass(base), *map(_layer_of, around))
    if isinstance(base, SyncVectorEnv):
        return _merge([_describe(each) for each in base.envs]).under(*layers)
    if not isinstance(base, RotationEnv | RotationVectorEnv):
        return TrainingEnv(unreadable=f"{type(base).__name__} is not a rotation env")

    source = base.simulator.source
    return TrainingEnv(
        layers=layers,
        information=base.layout.information,
        actions=base.simulator.action_form.name,
        forecast=base.forecast,
        reward=base.reward_name,
        problem=source.name if isinstance(source, Problem) else None,
        has_masks=any(hasattr(each, "action_masks") for each in (base, *around)),
    )


def _layer_of(wrapper: Any) -> Layer:
    kind = type(wrapper)
    if kind is VectorOneChoiceAtATime:
        return IN_TURN
    # Gymnasium's vector wrappers have namesakes for one env, but for the `Vectorize`s.
    is_gymnasiums = kind.__module__.startswith("gymnasium.")
    has_namesake = is_gymnasiums and not kind.__name__.startswith("Vectorize")
    return Layer(kind.__name__, isinstance(wrapper, VectorWrapper) and not has_namesake)


def _users_subclass(env: object) -> list[Layer]:
    """Return a layer for an env whose class has a way of its own to play, or none."""
    others = classes_that_play(env) - {SyncVectorEnv}
    is_ours = all(each.__module__.startswith(_OUR_PACKAGES) for each in others)
    if is_ours or _is_declared(env):
        return []
    return [Layer(type(env).__name__, needs_stand_in=True)]


def _is_declared(layer: object) -> bool:
    """Return whether `declare_harmless` was called on this object or its very class."""
    return "declared_harmless" in {**vars(layer), **vars(type(layer))}
