"""`Agent`, which describes an agent to the rest of the project.

Each agent's folder has an `entry.py` with one instance, and `agents/registry.py` points
to it. `agents/generalist/entry.py` is a short example to copy.
"""

from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from agents.common.checkpoint import Card, Weights
from agents.common.settings import Settings, settings_for
from agents.common.training import Learner
from agents.registry import REGISTRY, code_folder, split_variant
from rotation_env import InputError, Objective, ObservationLayout, Policy, Problem
from rotation_env.ergonomics.objectives import DEFAULT_OBJECTIVE, as_objective
from rotation_env.support.errors import check_choice
from rotation_env.workplace.rules import Handover

# Settings are tuned for 10k, 1M and 10M steps. Another budget takes those of the
# nearest by ratio, so each border is a geometric mean.
_SHORT_BUDGETS_BELOW = 100_000
_LONG_BUDGETS_FROM = 3_200_000


class TrainingRequest(NamedTuple):
    """What a user asks of a training run."""

    problem: Problem | None  # None trains on generated problems
    seed: int = 0
    steps: int | None = None  # by default, the settings say
    settings_file: Path | None = None
    information: str = "realtime"
    objective: str | Objective = DEFAULT_OBJECTIVE
    command: str = ""
    changes: Settings | None = None  # these override the file's settings
    reward: str | None = None  # that of a stored run, in place of the agent's own


@dataclass(frozen=True)
class Agent:
    """The description of an agent.

    A subclass defines `learner` and `policy`, and overrides the rest where it differs.
    A description must load without torch, so `learner` imports what it needs only when
    it is called.

    Attributes:
        name: The agent's key in the registry, and the name of its table in its folder's
            `settings.toml`.
        summary: What the agent is, for a newcomer: at most 40 characters, which start
            in lower case unless they start with a name.
        model_based: Whether it needs a model of the demands, to train or to play. Its
            trials are ranked by this too.
        step_is: What a step of `agents.train` is, unless it is one hour in the env.
        variants: The ways of playing it that a user names after an `@`. Each name
            leads to that variant's summary.
        libraries: The modules that training needs, besides torch and TensorBoard.
        runs_trials: Whether it defines `learn_in_trial`, so that `python -m eval.learn`
            can train it on one problem.
        knows_rules: Whether it allows for a problem's rule. If not, its row in a
            comparison says that it ignores the rule.
        transfers_as: Its name on the suite `transfer`, if `learn_in_trial` serves that.
    """

    name: str
    summary: str
    model_based: bool
    step_is: str = ""
    variants: dict[str, str] = field(default_factory=dict, hash=False)
    libraries: tuple[str, ...] = ()
    runs_trials: bool = False
    knows_rules: bool = False
    transfers_as: str = ""

    def learner(self, card: Card, problem: Problem | None) -> Learner:
        """Return an untrained learner with the card's settings."""
        raise NotImplementedError

    def learner_for(self, card: Card, request: TrainingRequest) -> Learner:
        """Return `learner`. Override it to take a user's objective, as no card can."""
        return self.learner(card, request.problem)

    def policy(
        self,
        card: Card,
        weights: Weights,
        source: Problem | ObservationLayout,
        variant: str,
    ) -> Policy:
        """Return a checkpoint's policy, which plays in NumPy.

        `source` is the problem to play, or the layout of an env whose problem changes
        from day to day. `variant` is one of `variants`, or "".
        """
        raise NotImplementedError

    def learn_in_trial(self, card: Card, trial: Any) -> Learner:
        """Make a learner for an `eval.Trial`, call `trial.train`, and return it."""
        raise NotImplementedError

    def card(self, request: TrainingRequest) -> Card:
        """Describe the training run, or refuse a request that it cannot serve."""
        if request.problem is None:
            raise InputError(f"--problem is required for {self.name}")
        return self.card_with_settings(request, self.name)

    def card_with_settings(self, request: TrainingRequest, table: str) -> Card:
        """Describe a run that takes its settings from this table of `settings.toml`."""
        problem = request.problem
        workers = len(problem.workers) if problem else 0
        settings = settings_for(
            table,
            workers,
            request.settings_file,
            request.steps,
            changes=request.changes,
            reward=request.reward,
        )
        return Card(
            agent=self.name,
            problem=problem.name if problem else "generated problems",
            problem_digest=problem.digest if problem else "",
            shape=list(problem.shape) if problem else [],
            information=request.information,
            objective=as_objective(request.objective).name,
            actions=settings.get("actions", "assignment"),
            settings=settings,
            seed=request.seed,
            command=request.command,
        )

    def check_serves(self, problem: Problem) -> None:
        """Raise `InputError` if the shipped agent would be too slow on this problem.

        A comparison asks this before it plays, and then lets the agent sit it out.
        `load_agent` does not ask.
        """

    def shipped_checkpoint(self, variant: str, own: str | None) -> str:
        """Return the name of the folder in `agents/weights` that plays a problem.

        `own` is that of the checkpoint that was trained on this very problem, if any.
        """
        if own is None:
            raise InputError(self.advice_without_weights())
        return own

    def advice_without_weights(self) -> str:
        """Say what to do about a problem for which no weights are shipped."""
        return (
            "no weights are shipped for this problem; train some with "
            f"`python -m agents.train --agent {self.name} --problem PROBLEM --out DIR`"
        )

    def tuned_settings(
        self, budget: int, row: str = "", problem: Problem | None = None
    ) -> Path | None:
        """Return the file of settings tuned for about `budget` steps, if it has one.

        `row` is the name under which it runs trials, if that is a variant's. A problem
        with handover may have a file of its own, which was tuned for 1M steps.
        """
        choices = ["10M"] if budget >= _LONG_BUDGETS_FROM else ["1M"]
        if budget < _SHORT_BUDGETS_BELOW:
            choices = ["10k", "1M"]  # not every agent is tuned for 10k
        if choices == ["1M"] and problem and isinstance(problem.active_rule, Handover):
            choices = ["handover", "1M"]
        folder = code_folder(self.name)
        paths = [folder / f"{row or self.name}-{choice}.toml" for choice in choices]
        return next((path for path in paths if path.exists()), None)


def agent_named(name: str) -> Agent:
    """Return the description of an agent. A name outside the registry is refused."""
    check_choice("agent", name, REGISTRY)
    folder, attribute = REGISTRY[name]
    entry = import_module(f"agents.{folder}.entry")
    return getattr(entry, attribute)


def summary_of(name: str) -> str:
    """Say in a few words what an agent is, or a variant such as `matching-q@any`."""
    agent_name, variant = split_variant(name)
    agent = agent_named(agent_name)
    if not variant:
        return agent.summary
    check_choice(f"a variant of {agent.name}", variant, agent.variants)
    return agent.variants[variant]


def require_problem(source: Problem | ObservationLayout) -> Problem:
    """Return `source` if it is a problem, for an agent whose weights belong to one."""
    if not isinstance(source, Problem):
        raise InputError(
            "only `matching-q@any`, `transfer-ppo` and the generalist play problems "
            "that change from day to day"
        )
    return source
