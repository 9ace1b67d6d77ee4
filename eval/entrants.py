"""The policies in a comparison: from the names a user gives to something a worker process can build."""

import difflib
import hashlib
import os
import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import rotation_env
from baselines import BASELINES, make_policy
from baselines.optimal import check_solvable
from eval.packages import check_is_ours
from rotation_env import InputError, Policy, Problem
from rotation_env.errors import located
from rotation_env.policy import needs_of

LEARNED = ("ppo", "maskable-ppo", "dqn", "generalist", "generalist@unlearned")
DEFAULT_POLICIES = (
    *("fixed", "cyclic", "random", "robust", "recourse", "clairvoyant", "optimal", "lookahead", "hindsight"),
    *LEARNED[:4],
)


@dataclass(frozen=True)
class Entrant:
    """One policy. Training seeds of one agent are entrants that share `agent`."""

    name: str
    agent: str
    fingerprint: str  # changes when the policy does

    def check_plays(self, problem: Problem) -> None:
        """Raise `InputError` to sit this problem out."""

    def training_seed(self, problem: Problem) -> int | None:
        return None

    def build(self, problem: Problem, objective: str, time_limit: float) -> tuple[Policy, dict[str, str]]:
        """The policy, and the env arguments that it needs."""
        raise NotImplementedError


class Baseline(Entrant):
    def check_plays(self, problem: Problem) -> None:
        if self.name == "optimal":
            check_solvable(problem)

    def build(self, problem: Problem, objective: str, time_limit: float) -> tuple[Policy, dict[str, str]]:
        policy = make_policy(self.name, problem, objective=objective, time_limit=time_limit)
        return policy, needs_of(policy)


@dataclass(frozen=True)
class Learned(Entrant):
    source: str | Path  # a shipped agent's name, or a folder

    def check_plays(self, problem: Problem) -> None:
        _require_agents()
        self.build(problem, "max", 0.0)

    def training_seed(self, problem: Problem) -> int:
        from agents.checkpoint import load_checkpoint
        from agents.loading import shipped_folder

        return load_checkpoint(self.source if isinstance(self.source, Path) else shipped_folder(self.source, problem))[
            0
        ].seed

    def build(self, problem: Problem, objective: str, time_limit: float) -> tuple[Policy, dict[str, str]]:
        from agents.loading import load_agent

        policy = load_agent(self.source, problem)
        return policy, needs_of(policy)


@dataclass(frozen=True)
class Imported(Entrant):
    folder: str  # where the command was given

    def build(self, problem: Problem, objective: str, time_limit: float) -> tuple[Policy, dict[str, str]]:
        factory = _import_factory(self.name, self.folder)[1]
        policy = factory(problem)
        if not callable(policy):
            raise TypeError(f"{self.name} must return a callable from observation to action; it returned {policy!r}")
        return policy, needs_of(policy, factory)


def resolve(policies: Sequence[str | os.PathLike[str] | Entrant]) -> list[Entrant]:
    """`LABEL=A,B,C` makes A, B and C seeds of one agent. So does training that differs only in its seed."""
    entrants: dict[str, Entrant] = {}
    recipes: dict[str, list[str]] = defaultdict(list)
    for policy in policies:
        if isinstance(policy, Entrant):
            entrants[policy.name] = policy
            continue
        text = os.fspath(policy)
        label, _, members = text.partition("=") if "=" in text and not Path(text).is_dir() else ("", "", "")
        for name in members.split(",") if label else [text]:
            with located(f"policy {name!r}"):
                for entrant, recipe in _resolve_one(name):
                    entrants[entrant.name] = replace(entrant, agent=label) if label else entrant
                    if recipe and not label:
                        recipes[recipe].append(entrant.name)
    for names in recipes.values():
        if len({entrants[name].fingerprint for name in names}) == len(names) > 1:
            label = os.path.commonprefix(names) + "*"  # noqa: RUF071
            label += "*" * sum(entrant.agent.startswith(label) for entrant in entrants.values())
            entrants |= {name: replace(entrants[name], agent=label) for name in names}
    for entrant in entrants.values():
        if not (entrant.name + entrant.agent).isprintable():
            raise InputError(f"policy {entrant.name!r}: a name must be printable")
        if entrant.agent != entrant.name and entrant.agent in entrants:
            raise InputError(f"the label {entrant.agent!r} is also the name of a policy")
    return list(entrants.values())


def _resolve_one(name: str) -> list[tuple[Entrant, str]]:
    """Each entrant, with its training recipe if it has one."""
    if name in BASELINES:
        return [(Baseline(name, name, rotation_env.__version__), "")]
    if name in LEARNED:
        return [(Learned(name, name, rotation_env.__version__, name), "")]
    if name and Path(name).is_dir():
        return _checkpoints(name)
    if ":" in name:
        folder = str(Path.cwd())
        source = getattr(_import_factory(name, folder)[0], "__file__", None)
        return [(Imported(name, name, _digest(Path(source)) if source else "", folder), "")]
    known = [*BASELINES, *LEARNED]
    close = difflib.get_close_matches(name, known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"the names are {', '.join(known)}"
    raise InputError(f"not a known name, a folder, or module:name; {hint}")


def _checkpoints(name: str) -> list[tuple[Entrant, str]]:
    """The checkpoint in a folder, or those in its subfolders."""
    _require_agents()
    from agents.checkpoint import CARD_FILE, load_checkpoint

    inside = [] if (Path(name) / CARD_FILE).exists() else sorted(Path(name).glob(f"*/{CARD_FILE}"))
    found: list[tuple[Entrant, str]] = []
    for given in [str(card.parent) for card in inside] or [name]:
        folder = Path(given)
        recipe = repr(load_checkpoint(folder)[0].recipe)
        found.append((Learned(given, given, _digest(folder / CARD_FILE), folder.resolve()), recipe))
    return found


def _require_agents() -> None:
    check_is_ours("agents")
    from agents import require_extra

    require_extra()


def _import_factory(name: str, folder: str) -> tuple[Any, Any]:
    module_name, _, attribute = name.rpartition(":")
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        factory = module = import_module(module_name.removesuffix(".py"))
        for part in attribute.split("."):
            factory = getattr(factory, part)
    except Exception as error:
        raise InputError(f"cannot be imported: {type(error).__name__}: {error}") from None
    if not callable(factory):
        raise InputError(f"{attribute} is not callable; it must be a factory that takes the Problem")
    return module, factory


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]
