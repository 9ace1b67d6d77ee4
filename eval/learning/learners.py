"""Turns `--agents` and `--set` into learners that another process can load and train.

A learner is one of our agents or a user's `module:function`, with one value for each
key of `--set`. It holds only plain data, so it can be pickled.
"""

import inspect
import re
import sys
import tomllib
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from agents import AGENTS, require_extra
from agents.common.agent import Agent, TrainingRequest, agent_named
from agents.common.checkpoint import Card, save_checkpoint
from agents.fitted_lookahead import check_learnable
from agents.registry import split_variant
from eval.learning.suite import FITTED_LOOKAHEAD
from eval.learning.transfer import Subject
from eval.learning.trial import check_agent_name
from eval.learning.user_code import (
    agents_digest,
    function_digest,
    sources_of,
    text_digest,
)
from eval.learning.validation_run import ValidationRun
from rotation_env import InputError, Objective, Problem
from rotation_env.arguments import import_object
from rotation_env.support.errors import located, shown
from rotation_env.support.status import say

Arguments = dict[str, Any]

MAX_COMBINATIONS = 1000
_COMMA_OUTSIDE_LIST = re.compile(r",(?![^\[]*\])")
_SETTINGS_OF_THE_TRIAL = ("steps", "checkpoints", "validation_days")


@dataclass(frozen=True)
class Learner:
    """What one row of the tables trains.

    Attributes:
        name: What the tables call it.
        source: Its name in the registry, or its `module:function`.
        digest: A digest of its code, as that was when the command started.
        arguments: Its value for each key of `--set`.
    """

    name: str
    source: str
    digest: str
    arguments: Arguments = field(default_factory=dict)

    @property
    def code(self) -> str:
        """A digest of its code and its arguments."""
        if not self.arguments:
            return self.digest
        return text_digest([self.digest, repr(sorted(self.arguments.items()))])

    def check(self, subject: Subject, budget: int, objective: Objective) -> None:
        """Refuse arguments that it does not take."""
        raise NotImplementedError

    def load(self) -> list[Path]:
        """Import it, and return the user's files that its digest covers."""
        raise NotImplementedError

    def train(self, trial: ValidationRun) -> None:
        """Train for the trial's budget."""
        raise NotImplementedError

    def _check_unchanged(self, digest: str) -> None:
        if digest != self.digest:
            raise InputError(
                "its code or its files are not as they were when the command started, "
                "so it was not trained. Undo the edit, and give the command again"
            )


class OurLearner(Learner):
    """An agent of the registry, with the settings that were tuned for the budget.

    Its arguments change those. A dot leads into a table, as in `model.gamma`.
    """

    def check(self, subject: Subject, budget: int, objective: Objective) -> None:
        """Refuse a suite or a setting that the agent lacks, or a wrong value."""
        transfers = self.source == self._agent.transfers_as
        if transfers and isinstance(subject, Problem):
            raise InputError("it learns random crews, so it needs --suite transfer")
        if not transfers and not isinstance(subject, Problem):
            choices = " and ".join(_transfer_agents())
            raise InputError(f"it learns one problem; this suite takes {choices}")
        self._card(subject, 0, budget, objective)

    def load(self) -> list[Path]:
        """Import torch."""
        from agents.common.torch_state import use_one_thread

        use_one_thread()
        self._check_unchanged(agents_digest())
        return []

    def train(self, trial: ValidationRun) -> None:
        """Train for the trial's budget, and leave a checkpoint in its folder."""
        agent = self._agent
        card = self._card(trial.subject, trial.seed, trial.budget, trial.objective)
        trial.settings = card.settings
        if agent.model_based:
            trial.use_model()
        learner = agent.learn_in_trial(card, trial)

        score = trial.curve[-1].lost_days
        card = replace(card, steps=learner.steps, validation_lost_days=score)
        try:
            save_checkpoint(trial.folder, card, learner.weights())
        except OSError as error:  # a cluster's worker may lack that folder
            say(f"the checkpoint of {self.name} cannot be written: {error}")

    @property
    def _agent(self) -> Agent:
        name, _ = split_variant(self.source)
        return agent_named(name)

    def _card(
        self, subject: Subject, seed: int, budget: int, objective: Objective
    ) -> Card:
        changes: Arguments = {}
        for key, value in self.arguments.items():
            if key in _SETTINGS_OF_THE_TRIAL:
                raise InputError(f"a trial fixes `{key}`, so --set cannot")
            table, _, name = key.rpartition(".")
            if table:
                changes.setdefault(table, {})[name] = value
            else:
                changes[name] = value

        agent = self._agent
        problem = subject if isinstance(subject, Problem) else None
        tuned = agent.tuned_settings(budget, self.source, problem)
        with located("--set") if changes else nullcontext():
            request = TrainingRequest(
                problem, seed, budget, tuned, objective=objective, changes=changes
            )
            return agent.card(request)


@dataclass(frozen=True)
class UsersLearner(Learner):
    """A user's function, which takes the trial, and the arguments as keywords.

    Its `source` is `module:function`, and `folder` is where the command was given.
    """

    folder: str = "."

    def check(self, subject: Subject, budget: int, objective: Objective) -> None:
        """Refuse arguments that it does not take."""
        try:
            inspect.signature(self._function).bind("the trial", **self.arguments)
        except TypeError as error:
            raise InputError(
                f"it must take the trial, and then only the keys of --set ({error})"
            ) from None

    def load(self) -> list[Path]:
        """Import it anew, and return the user's files that its digest covers."""
        self._check_unchanged(self.digest_now())
        return list(sources_of(self._module).values())

    def train(self, trial: ValidationRun) -> None:
        """Call the function."""
        self._function(trial, **self.arguments)

    def digest_now(self) -> str:
        """Import the function anew, and return the digest of its code and `files`."""
        try:
            # A loaded module may be older than its file, or hold a trial's state.
            if self._module in sys.modules:
                for name, path in sources_of(self._module).items():
                    if name != "__main__" and path.suffix == ".py":
                        sys.modules.pop(name, None)

            files = [Path(path) for path in getattr(self._function, "files", ())]
            for file in files:
                if not file.exists():
                    raise InputError(f"it declares the file {file}, which is missing")
            return function_digest(self._module, self.source.rpartition(":")[2], files)
        except SyntaxError as error:
            raise InputError(f"a module that it imports is faulty: {error}") from None

    @property
    def _module(self) -> str:
        return self.source.rpartition(":")[0].removesuffix(".py")

    @property
    def _function(self) -> Any:
        return import_object(self.source, self.folder)


class FittedLearner(UsersLearner):
    """`fitted-lookahead`, which is a function like a user's, and has no checkpoint."""

    def check(self, subject: Subject, budget: int, objective: Objective) -> None:
        """Refuse a problem that it cannot learn."""
        super().check(subject, budget, objective)
        if not isinstance(subject, Problem):
            raise InputError("it learns one problem, and not the suite `transfer`")
        check_learnable(subject)


def learners_named(names: list[str], choices: list[str] | None = None) -> list[Learner]:
    """Return a learner for each name of `--agents` and each combination of `--set`."""
    values = _values_by_key(choices or [])
    varying = [key for key in values if len(values[key]) > 1]
    learners: dict[str, Learner] = {}
    for name in names:
        with located(f"agent {name!r}"):
            plain = _users_learner(name) if ":" in name else our_learner(name)
            for combination in product(*values.values()):
                arguments = dict(zip(values, combination, strict=True))
                words = [plain.name, *(f"{key}={arguments[key]}" for key in varying)]
                label = check_agent_name(" ".join(words))
                learner = replace(plain, name=label, arguments=arguments)
                if learners.setdefault(label, learner) != learner:
                    raise InputError(f"another learner has the label {label!r} too")
    return list(learners.values())


def our_learner(name: str) -> Learner:
    """Return one of our agents as a learner, if it can run trials."""
    if name not in trial_agents():
        choices = ", ".join(trial_agents())
        raise InputError(f"it must be one of {choices}, or module:function")
    if name == FITTED_LOOKAHEAD:
        fitted = FittedLearner(name, "agents.fitted_lookahead:train", "")
        return replace(fitted, digest=fitted.digest_now())
    learner = OurLearner(name, name, agents_digest())
    require_extra(learner._agent.libraries)
    return learner


def trial_agents() -> list[str]:
    """Return the names of our agents that can run trials."""
    of_one_problem = [name for name in AGENTS if agent_named(name).runs_trials]
    return [*of_one_problem, FITTED_LOOKAHEAD, *_transfer_agents()]


def _transfer_agents() -> list[str]:
    names = [agent_named(name).transfers_as for name in AGENTS]
    return [name for name in names if name]


def _users_learner(text: str) -> UsersLearner:
    """Import the function that `[LABEL=]module:function` names."""
    label, _, source = text.rpartition("=")
    if label in trial_agents():
        raise InputError(
            f"one of our agents has the name {label!r}; choose another label"
        )
    learner = UsersLearner(label or source, source, "", folder=str(Path.cwd()))
    return replace(learner, digest=learner.digest_now())


def _values_by_key(choices: list[str]) -> dict[str, list[Any]]:
    """Read the `KEY=V1,V2` of `--set`."""
    values: dict[str, list[Any]] = {}
    for choice in choices:
        key, _, listed = choice.partition("=")
        texts = _COMMA_OUTSIDE_LIST.split(listed)
        if not key or not all(texts) or key in values:
            raise InputError(
                f"--set takes KEY=V1,V2 with each key once; got {shown(choice)}"
            )
        values[key] = [_value_of(text) for text in texts]
    if prod(map(len, values.values())) > MAX_COMBINATIONS:
        raise InputError(f"--set makes more than {MAX_COMBINATIONS:,} combinations")
    return values


def _value_of(text: str) -> Any:
    """Read an int, a float, a boolean or a list such as `[64,64]`, or keep the text."""
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if text.startswith("["):
        with suppress(ValueError, RecursionError):
            return tomllib.loads(f"value = {text}")["value"]
    return text
