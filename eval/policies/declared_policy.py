"""Turning a user's callable or Stable-Baselines3 model into a policy that can play.

What a policy needs, such as its level of information or its wrappers, may be declared
in three places: in the arguments of `evaluate`, on the policy, and on its factory. They
count in that order. This file gathers them on one object.
"""

from typing import Any

from rotation_env import Policy, Problem
from rotation_env.declarations import Wrap, is_declared, needs_of, reward_of, wrap_of

# A policy may have these methods, and is asked whether it does.
_OPTIONAL_METHODS = ("reset", "proof", "attach")


class DeclaredPolicy:
    """A user's policy, with all that was declared for it.

    Attributes:
        batched: Whether it takes a batch of observations.
        wrap: The function that puts its wrappers around an env, if it has any.
        preprocessing: What a model does to its observations, in words.
        trained_on: The name of the problem that a model was trained on.
        assumed: What had to be assumed about a model, in words.
        files: The paths of the files on which its play depends.
    """

    def __init__(self, policy: Policy, batched: bool, wrap: Wrap | None) -> None:
        self._policy = policy
        self.batched = batched
        self.wrap = wrap
        self.preprocessing = _first_text("preprocessing", policy) or ""
        self.trained_on = _first_text("trained_on", policy) or ""
        self.assumed = _first_text("assumed", policy) or ""
        self.files = getattr(policy, "files", ())

    def __call__(self, observation: Any) -> Any:
        """Return the policy's action."""
        return self._policy(observation)

    def __getattr__(self, name: str) -> Any:
        if name not in _OPTIONAL_METHODS:
            raise AttributeError(name)
        return getattr(self._policy, name)


def is_model(candidate: object) -> bool:
    """Return whether it is a Stable-Baselines3 model, or the policy network of one."""
    if not hasattr(candidate, "predict"):
        return False
    modules = [kind.__module__ for kind in type(candidate).__mro__]
    return (
        any(module.startswith("stable_baselines3") for module in modules)
        or hasattr(candidate, "get_vec_normalize_env")
        or hasattr(candidate, "provenance")
    )


def as_policy(
    candidate: Any, problem: Problem, *declaring: object, overriding: object = None
) -> tuple[Policy, dict[str, Any]]:
    """Return a callable or a model as a policy, and the env arguments that it needs.

    Args:
        candidate: The user's callable or model.
        problem: The problem that it will play.
        declaring: Objects whose declarations count after the candidate's own.
        overriding: An object whose declarations count before the candidate's own.
    """
    sources = [overriding, candidate, *declaring]
    if is_model(candidate):
        candidate = _model_as_policy(candidate, problem, sources)
        sources.insert(0, candidate)

    batched = is_declared("batched", *sources)
    if getattr(overriding, "batched", None) is False:
        batched = False
    policy = DeclaredPolicy(candidate, batched, wrap_of(*sources))
    return policy, needs_of(*sources)


def _model_as_policy(model: Any, problem: Problem, sources: list[object]) -> Policy:
    """Adapt a model. What the sources leave open is read from the model's spaces."""
    from agents.sb3.adapter import ModelPolicy

    actions = _first_text("actions", *sources)
    # `declare` fills in "assignment" unasked, and a model's own space says more.
    if actions == "assignment":
        actions = None
    return ModelPolicy(
        model,
        problem,
        _first_text("information", *sources),
        actions=actions,
        forecast=is_declared("forecast", *sources) or None,
        wrap=wrap_of(*sources),
        reward=reward_of(*sources),
    )


def _first_text(attribute: str, *sources: object) -> str | None:
    """Return the attribute of the first source that has it as a string."""
    for source in sources:
        value = getattr(source, attribute, None)
        if isinstance(value, str):
            return value
    return None
