"""From the names that a user gives to entrants."""

import difflib
import hashlib
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import rotation_env
from baselines import BASELINES
from eval.running.entrants import Baseline, Entrant, Imported, Learned, import_factory
from eval.running.packages import check_is_ours
from rotation_env import InputError
from rotation_env.support.errors import located

LEARNED = (
    *("ppo", "maskable-ppo", "dqn", "generalist", "generalist@unlearned"),
    *("matching-q", "matching-q@any", "matching-q@search", "matching-q@search-untrained"),
)
DEFAULT_POLICIES = (
    *("fixed", "cyclic", "random", "robust", "recourse", "clairvoyant", "optimal", "lookahead", "hindsight"),
    *(name for name in LEARNED if "@" not in name),
)
_SEARCH = "@search"


def resolve(policies: Sequence[str | os.PathLike[str] | Entrant]) -> list[Entrant]:
    """`LABEL=A,B,C` makes A, B and C seeds of one agent. So does training that differs only in its seed."""
    entrants: dict[str, Entrant] = {}
    names_by_recipe: dict[str, list[str]] = defaultdict(list)
    for policy in policies:
        for entrant, recipe in [(policy, "")] if isinstance(policy, Entrant) else _read(os.fspath(policy)):
            entrants[entrant.name] = entrant
            if recipe:
                names_by_recipe[recipe].append(entrant.name)
    for names in names_by_recipe.values():
        entrants |= _as_seeds_of_one_agent(names, entrants)
    _check_names(entrants.values())
    return list(entrants.values())


def _read(text: str) -> Iterator[tuple[Entrant, str]]:
    """The entrants in one argument, each with its training recipe unless a label has grouped it."""
    label, _, members = text.partition("=") if "=" in text and not Path(text).is_dir() else ("", "", "")
    for name in members.split(",") if label else [text]:
        with located(f"policy {name!r}"):
            found = _resolve_one(name)
        yield from [(replace(entrant, agent=label), "") for entrant, _ in found] if label else found


def _as_seeds_of_one_agent(names: list[str], entrants: dict[str, Entrant]) -> dict[str, Entrant]:
    """These entrants under a label of their own, if they are several and all different."""
    if not len({entrants[name].fingerprint for name in names}) == len(names) > 1:
        return {}
    label = os.path.commonprefix(names) + "*"  # noqa: RUF071
    label += "*" * sum(entrant.agent.startswith(label) for entrant in entrants.values())
    return {name: replace(entrants[name], agent=label) for name in names}


def _check_names(entrants: Iterable[Entrant]) -> None:
    agent_of = {entrant.name: entrant.agent for entrant in entrants}
    for name, agent in agent_of.items():
        if not (name + agent).isprintable():
            raise InputError(f"policy {name!r}: a name must be printable")
        if agent != name and agent in agent_of:
            raise InputError(f"the label {agent!r} is also the name of a policy")


def _resolve_one(name: str) -> list[tuple[Entrant, str]]:
    """Each entrant, with its training recipe if it has one."""
    if name in BASELINES:
        return [(Baseline(name, name, rotation_env.__version__), "")]
    if name in LEARNED:
        return [(Learned(name, name, rotation_env.__version__, name), "")]
    if name and Path(name).is_dir():
        return _checkpoints(name)
    if name.endswith(_SEARCH) and Path(name.removesuffix(_SEARCH)).is_dir():
        return _checkpoints(name.removesuffix(_SEARCH), _SEARCH)
    if ":" in name:
        folder = str(Path.cwd())
        source = getattr(import_factory(name, folder)[0], "__file__", None)
        return [(Imported(name, name, _digest(Path(source)) if source else "", folder), "")]
    known = [*BASELINES, *LEARNED]
    close = difflib.get_close_matches(name, known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"the names are {', '.join(known)}"
    raise InputError(f"not a known name, a folder, or module:name; {hint}")


def _checkpoints(name: str, variant: str = "") -> list[tuple[Entrant, str]]:
    """The checkpoint in a folder, or those in its subfolders."""
    check_is_ours("agents")
    from agents.common.checkpoint import CARD_FILE, load_checkpoint

    inside = [] if (Path(name) / CARD_FILE).exists() else sorted(Path(name).glob(f"*/{CARD_FILE}"))
    found: list[tuple[Entrant, str]] = []
    for given in [str(card.parent) for card in inside] or [name]:
        folder = Path(given)
        recipe = repr(load_checkpoint(folder)[0].recipe)
        label, source = given + variant, Path(f"{folder.resolve()}{variant}")
        found.append((Learned(label, label, _digest(folder / CARD_FILE), source), recipe + variant))
    return found


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]
