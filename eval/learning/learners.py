"""Turns the names in `--agents` into learners that another process can load and train.

A name is that of one of our agents, or a user's `module:function`. Both kinds of
learner hold only text, so they can be pickled. `agents` is imported as late as can be,
since a user's learner may need none of it.
"""

import inspect
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eval.learning.code_digest import function_digest, package_digest
from eval.learning.trial import Trial, check_agent_name
from eval.learning.user_code import OUR_FOLDER, files_of_loaded_modules, sources_of
from eval.learning.validation_run import ValidationRun
from eval.policies import policy_specs
from eval.policies.packages import check_is_ours
from rotation_env import InputError
from rotation_env.support.errors import located
from rotation_env.support.status import say


@dataclass(frozen=True)
class UsersLearner:
    """A user's function, which takes the trial as its one argument.

    Attributes:
        name: What the tables call it.
        code: A digest of its code.
        function: Its `module:function`.
        folder: Where the command was given, which is searched for the module.
    """

    name: str
    code: str
    function: str
    folder: str

    def load(self) -> None:
        """Import the module, so that the trial can seed the libraries that it uses.

        Raises:
            InputError: If its code is no longer that of `code`.
        """
        # A cluster's worker starts in another folder, and may have none at this path.
        with suppress(FileNotFoundError):
            os.chdir(self.folder)
        _check_unchanged(self.code, _users_digest(self.function, self.folder))

    def train(self, trial: Trial) -> None:
        """Call the function, and name any module of the user's that `code` left out."""
        module, function = _import_function(self.function, self.folder)
        in_digest = [*sources_of(module).values(), *_files_declared_by(function)]
        function(trial)
        _tell_of_other_modules(self.name, in_digest)


@dataclass(frozen=True)
class OurLearner:
    """An agent of the registry, with the settings that were tuned for the budget.

    Attributes:
        name: Its name in the registry.
        code: A digest of our agents' code and settings.
    """

    name: str
    code: str

    def load(self) -> None:
        """Import torch, so that the trial can seed it.

        Raises:
            InputError: If our agents' code is no longer that of `code`.
        """
        from agents.common.torch_state import use_one_thread

        _check_unchanged(self.code, _our_digest())
        use_one_thread()

    def train(self, trial: ValidationRun) -> None:
        """Train for the trial's budget."""
        from agents.common.agent import agent_named

        settings_file = agent_named(self.name).tuned_settings(trial.budget)
        train_with_settings(self.name, trial, settings_file)


AnyLearner = UsersLearner | OurLearner


def train_with_settings(
    name: str, trial: ValidationRun, settings_file: Path | None
) -> None:
    """Train one of our agents in a trial.

    Args:
        name: The agent's name in the registry.
        trial: The trial, which gives the problem, the seed and the budget.
        settings_file: A file that overrides the agent's settings, as in `agents.train`.
    """
    from agents.common.agent import TrainingRequest, agent_named

    agent = agent_named(name)
    request = TrainingRequest(trial.problem, trial.seed, trial.budget, settings_file)
    card = agent.card(request)
    trial.settings = card.settings
    if agent.model_based:
        trial.use_model()
    agent.learn_in_trial(card, trial)


def learners_named(names: list[str]) -> list[AnyLearner]:
    """Return a learner for each name: one of ours, or `[LABEL=]module:function`."""
    learners: dict[str, AnyLearner] = {}
    for name in names:
        with located(f"agent {name!r}"):
            learner = _users_learner(name) if ":" in name else our_learner(name)
            if learner.name in learners and learners[learner.name] != learner:
                raise InputError(f"another function has the label {learner.name!r} too")
            learners[learner.name] = learner
    return list(learners.values())


def our_learner(name: str) -> OurLearner:
    """Return an agent of the registry as a learner, if it can run trials."""
    choices = trial_agents()
    if name not in choices:
        raise InputError(f"it must be one of {', '.join(choices)}, or module:function")
    import agents
    from agents.common.agent import agent_named

    agents.require_extra(agent_named(name).libraries)
    return OurLearner(name, _our_digest())


def trial_agents() -> list[str]:
    """Return the names of our agents that can run trials."""
    check_is_ours("agents")
    from agents import AGENTS
    from agents.common.agent import agent_named

    return [name for name in AGENTS if agent_named(name).runs_trials]


def _users_learner(text: str) -> UsersLearner:
    """Import and check the function that `[LABEL=]module:function` names."""
    label, _, reference = text.rpartition("=")
    if label in trial_agents():
        raise InputError(
            f"one of our agents has the name {label!r}; choose another label"
        )
    folder = str(Path.cwd())
    code = _users_digest(reference, folder)
    return UsersLearner(check_agent_name(label or reference), code, reference, folder)


def _users_digest(reference: str, folder: str) -> str:
    """Import and check `module:function`, and return the digest of its code."""
    module, function = _import_function(reference, folder)
    _check_takes_one_argument(function)
    _, _, function_name = reference.rpartition(":")
    return function_digest(module, function_name, _files_declared_by(function))


def _our_digest() -> str:
    return package_digest(OUR_FOLDER / "agents")


def _check_unchanged(code_at_start: str, code_now: str) -> None:
    if code_now != code_at_start:
        raise InputError(
            "its code or its files are not as they were when the command started, so "
            "it was not trained. Undo the edit, and give the command again"
        )


def _tell_of_other_modules(name: str, in_digest: list[Path]) -> None:
    """Say if a learner has imported modules beyond these files and folders."""
    covered = [path.resolve() for path in in_digest]
    others = [
        file
        for file in files_of_loaded_modules()
        if not any(file.is_relative_to(path) for path in covered)
    ]
    if others:
        more = f" and {len(others) - 1} more" if len(others) > 1 else ""
        say(
            f"{name} imports {others[0]}{more} in a way that we cannot follow, so an "
            "edit there would go unnoticed. List such files in the function's `files`."
        )


def _check_takes_one_argument(function: Callable[..., Any]) -> None:
    try:
        inspect.signature(function).bind("the trial")
    except TypeError as error:
        raise InputError(
            f"it must take the trial as its one argument ({error})"
        ) from None


def _files_declared_by(function: Callable[..., Any]) -> list[Path]:
    """Return the files in a function's attribute `files`, which count as its code."""
    files = [Path(path) for path in getattr(function, "files", ())]
    for file in files:
        if not file.exists():
            raise InputError(f"it declares the file {file}, which does not exist")
    return files


def _import_function(name: str, folder: str) -> tuple[Any, Any]:
    """Return the module and the function that `module:name` names."""
    function = policy_specs.import_factory(name, folder)
    return sys.modules[name.rpartition(":")[0].removesuffix(".py")], function
