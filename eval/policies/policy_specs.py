"""Policy specs: the policies of a comparison, in a form that any process can build.

A policy itself may hold a network or a solver, and may not be picklable. Its spec is a
small record that is sent to the process which plays it. There is one kind for each way
to name a policy. To add a way, write a subclass here, and teach `resolve.py` its names.

`agents` is imported late, since that name may be another project's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

from baselines import make_policy, registry
from eval.policies.declared_policy import DeclaredPolicy, as_policy, is_model
from eval.policies.fingerprints import with_our_code
from rotation_env import REWARDS, InputError, Objective, Policy, Problem, load_problem
from rotation_env.arguments import import_object
from rotation_env.days.guard import without_test_days
from rotation_env.declarations import Wrap, needs_of
from rotation_env.ergonomics.objectives import WORST_WORKER
from rotation_env.problems.problem_file import BUNDLED_PROBLEMS
from rotation_env.support.errors import check_choice, located

# A policy, and the arguments of the env that it needs.
Ready = tuple[Policy, dict[str, Any]]


class Training(NamedTuple):
    """How a user's model was trained. What is not known is empty or None.

    Attributes:
        problem: The name of the problem that it was trained on.
        digest: The digest of that problem.
        seed: Its training seed.
        method: A checkpoint's agent, level of information and objective, as text.
        settings: Its hyperparameters, as text.
        on_many: It was trained on generated problems, and has none of its own.
        from_path: Only the model's path names the problem.
        objective: The name of the objective that it was trained for.
    """

    problem: str | None = None
    digest: str = ""
    seed: int | None = None
    method: str = ""
    settings: str = ""
    on_many: bool = False
    from_path: bool = False
    objective: str | None = None

    def transferred_from(self, problem: Problem) -> str | None:
        """Return what it was trained on, if that is known to be another problem."""
        if self.problem is None or self.digest == problem.digest:
            return None
        if self.problem != problem.name:
            return self.problem
        return f"another version of {self.problem}" if self.digest else None


@dataclass(frozen=True)
class PolicySpec:
    """One policy of a comparison.

    Attributes:
        name: What the rows call it.
        agent: The label of its group. Training seeds of one agent share it.
        fingerprint: See `fingerprints.py`.
        training: How it was trained, if it is a user's checkpoint or model.
    """

    name: str
    agent: str
    fingerprint: str
    training: Training | None = field(default=None, kw_only=True)

    @property
    def is_ours(self) -> bool:
        """Whether only our code plays, which carries nothing from day to day."""
        return isinstance(self, Baseline | Learned)

    @property
    def aims_at(self) -> str | None:
        """The one objective that it was built or trained for, if that is known."""
        return self.training.objective if self.training else None

    def build(self, problem: Problem, objective: Objective) -> Ready:
        """Make the policy for a comparison under this objective."""
        raise NotImplementedError

    def check_plays(
        self, problem: Problem, objective: Objective = WORST_WORKER
    ) -> None:
        """Raise `InputError` to sit this problem out."""

    def ignores_rule(self, problem: Problem) -> bool:
        """Return whether it is known to play as if the problem had no rule."""
        training = self.training
        if not training or training.transferred_from(problem) not in BUNDLED_PROBLEMS:
            return False
        home = load_problem(str(training.problem))
        return home.active_rule is None and training.digest in ("", home.digest)

    def training_seed(self, problem: Problem) -> int | None:
        """Return the seed of the weights that play this problem, if there are any."""
        return None

    def details(self, problem: Problem) -> dict[str, Any]:
        """Return what `run.json` records of it on this problem before it plays."""
        source = self.training.transferred_from(problem) if self.training else None
        return {"transferred_from": source} if source else {}

    def stored_seconds(self, scenario: int) -> float | None:
        """Return how long a day's schedule took to make, if it is a stored one."""
        return None


class Baseline(PolicySpec):
    """One of `BASELINES`."""

    @property
    def aims_at(self) -> str | None:
        """The objective that its entry in the registry names."""
        return registry.REGISTRY[self.name].aims_at

    def build(self, problem: Problem, objective: Objective) -> Ready:
        """Make the policy by its name."""
        policy = make_policy(self.name, problem, objective=objective)
        return policy, needs_of(policy)

    def check_plays(
        self, problem: Problem, objective: Objective = WORST_WORKER
    ) -> None:
        """Sit out what its entry in the registry does not serve."""
        registry.check_serves(self.name, problem, objective)

    def ignores_rule(self, problem: Problem) -> bool:
        """Ask its entry in the registry."""
        return not registry.REGISTRY[self.name].knows_rules


@dataclass(frozen=True)
class Learned(PolicySpec):
    """A shipped agent, or a user's checkpoint from `agents.train`."""

    source: str | Path  # a shipped agent's name, or a checkpoint's folder

    @property
    def aims_at(self) -> str | None:
        """A checkpoint's own objective. Shipped agents learnt the worst worker's."""
        return super().aims_at if is_checkpoint(self) else WORST_WORKER.name

    def build(self, problem: Problem, objective: Objective) -> Ready:
        """Load the weights."""
        from agents.loading import load_agent

        policy = load_agent(self.source, problem)
        return policy, needs_of(policy)

    def check_plays(
        self, problem: Problem, objective: Objective = WORST_WORKER
    ) -> None:
        """Sit out the problems that its weights do not fit."""
        from agents.common.agent import agent_named
        from agents.registry import split_variant

        if isinstance(self.source, str):
            registry.check_aim(objective)
            agent, _ = split_variant(self.source)
            agent_named(agent).check_serves(problem)
        self.build(problem, objective)

    def ignores_rule(self, problem: Problem) -> bool:
        """Ask the description of its agent too."""
        from agents.common.agent import agent_named

        agent = agent_named(self._card(problem).agent)
        return not agent.knows_rules or super().ignores_rule(problem)

    def training_seed(self, problem: Problem) -> int:
        """Return the seed on the checkpoint's card."""
        return self._card(problem).seed

    def details(self, problem: Problem) -> dict[str, Any]:
        """Return how long a shipped agent trained, or where a user's did."""
        from agents.common.agent import agent_named
        from agents.loading import UNTRAINED_SEARCH, WITHOUT_LEARNING

        is_untrained = self.source in (UNTRAINED_SEARCH, WITHOUT_LEARNING)
        if is_checkpoint(self) or is_untrained:
            return super().details(problem)
        card = self._card(problem)
        return {
            "steps": card.settings["steps"],
            "step_is": agent_named(card.agent).step_is,
        }

    def _card(self, problem: Problem) -> Any:
        """Return the `agent.json` of the checkpoint that plays this problem."""
        from agents.common.checkpoint import load_checkpoint
        from agents.loading import folder_of

        card, _ = load_checkpoint(folder_of(self.source, problem))
        return card


@dataclass(frozen=True)
class Imported(PolicySpec):
    """A user's factory, named `module:name`: a function from a problem to a policy."""

    folder: str  # where the command was given

    def build(self, problem: Problem, objective: Objective) -> Ready:
        """Call the factory with the problem."""
        factory = import_factory(self.name, self.folder)
        policy = factory(problem)
        if not callable(policy) and not is_model(policy):
            raise TypeError(
                f"{self.name} must return a callable from observation to action; "
                f"it returned {policy!r}"
            )
        return as_policy(policy, problem, factory)


@dataclass(frozen=True)
class Saved(PolicySpec):
    """A Stable-Baselines3 `.zip` or an RL Zoo run, named `sb3:PATH`."""

    path: Path

    def build(self, problem: Problem, objective: Objective) -> Ready:
        """Unpickle the model."""
        from agents.sb3.load_zip import SavedModel

        return as_policy(SavedModel(self.path), problem)

    def check_plays(
        self, problem: Problem, objective: Objective = WORST_WORKER
    ) -> None:
        """Sit out the problems whose spaces are not the model's."""
        with located(self.name), without_test_days("a policy"):
            self.build(problem, objective)


@dataclass(frozen=True)
class _Live(PolicySpec):
    """A policy that is built already, and so can play only in this process."""

    by_problem: dict[str, Ready] = field(compare=False)

    def build(self, problem: Problem, objective: Objective) -> Ready:
        return self.by_problem[problem.name]


def live_spec(
    policy: Any,
    problems: Sequence[Problem],
    name: str,
    agent: str,
    *,
    information: str | None = None,
    actions: str | None = None,
    wrap: Wrap | None = None,
    batched: bool | None = None,
    forecast: bool | None = None,
    reward: str | None = None,
) -> PolicySpec:
    """Prepare one callable or Stable-Baselines3 model for play on some problems.

    The rows call it `name`, and `agent` is the label of its group. The keyword
    arguments are those of `evaluate`.
    """
    if wrap is not None and not callable(wrap):
        raise InputError(
            "wrap must be a function from an env to a wrapped env; got "
            f"{type(wrap).__name__}"
        )
    if not callable(policy) and not is_model(policy):
        raise InputError(
            "a policy is a callable or a Stable-Baselines3 model; got "
            f"{type(policy).__name__}"
        )

    overriding = SimpleNamespace(
        information=information,
        actions=actions,
        wrap=wrap,
        batched=batched,
        forecast=forecast,
        reward=reward and check_choice("reward", reward, REWARDS),
    )
    with without_test_days("a policy"):
        by_problem = {
            problem.name: as_policy(policy, problem, overriding=overriding)
            for problem in problems
        }
    first_policy, needs = by_problem[problems[0].name]
    trained_on = details_of(first_policy, problems[0]).get("trained_on")
    training = Training(trained_on) if trained_on else None
    own = " ".join([name, *map(str, needs.values())])
    return _Live(
        name, agent, with_our_code(own, "agents"), by_problem, training=training
    )


def is_checkpoint(spec: PolicySpec) -> bool:
    """Return whether it is a user's checkpoint from `agents.train`."""
    return isinstance(spec, Learned) and isinstance(spec.source, Path)


def details_of(policy: Policy, problem: Problem) -> dict[str, Any]:
    """Return what `run.json` records of a user's policy, once it has been built."""
    if not isinstance(policy, DeclaredPolicy):
        return {}
    training = Training(policy.trained_on or None)
    details = {
        "preprocessing": policy.preprocessing,
        "assumed": policy.assumed,
        "trained_on": policy.trained_on,
        "transferred_from": training.transferred_from(problem),
        "batched": policy.batched,
    }
    return {key: value for key, value in details.items() if value not in ("", None)}


def import_factory(name: str, folder: str) -> Any:
    """Return the callable that `module:name` names."""
    factory = import_object(name, folder)
    if not callable(factory):
        raise InputError(
            "it is not callable; it must be a factory that takes a Problem"
        )
    return factory
