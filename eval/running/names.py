"""From the names that a user gives to entrants."""

import difflib
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import rotation_env
from baselines import BASELINES
from baselines.limits import MIP_POLICIES
from eval.running.entrants import Baseline, Entrant, Imported, Learned, Saved, import_factory
from eval.running.fingerprints import check_unedited, digest_of, sources_of, with_our_code
from eval.running.packages import check_is_ours
from rotation_env import InputError
from rotation_env.support.errors import located


class ByDefault(str):
    """The name of a policy that the user did not ask for. Such a MIP sits out where it would have to be solved."""


def _learned_agents() -> tuple[list[str], list[str]]:
    """Return the registry's agents with their variants, and those agents for which any weights are shipped.

    There are none if `agents` is another project's package. Baselines can be compared even so.
    """
    try:
        check_is_ours("agents")
    except InputError:
        return [], []
    from agents import AGENTS, SHIPPED_FOLDER
    from agents.loading import SHIPPED_AGENTS

    return list(SHIPPED_AGENTS), [name for name in AGENTS if any(SHIPPED_FOLDER.glob(f"{name}*"))]


LEARNED, _WITH_WEIGHTS = map(tuple, _learned_agents())
DEFAULT_POLICIES = (
    *("fixed", "cyclic", "random", "robust", "recourse", "clairvoyant", "optimal", "lookahead", "hindsight"),
    *map(ByDefault, MIP_POLICIES),
    *_WITH_WEIGHTS,
)
DISRUPTED_POLICIES = (
    *("fixed", "cyclic", "random", "robust", "recourse", "clairvoyant", "lookahead@independent", "lookahead"),
    *("hindsight", "ppo", "matching-q"),
)
_SEARCH, _UNPICKLE = "@search", "sb3:"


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
        name = str(name)  # without the mark of `ByDefault`
        return [(Baseline(name, name, with_our_code(rotation_env.__version__, "baselines")), "")]
    if name in LEARNED:
        return [(Learned(name, name, with_our_code(rotation_env.__version__, "agents"), name), "")]
    if name.startswith(_UNPICKLE):
        return [(_saved(name), "")]
    if name.lower().endswith(".zip") or (name and _holds_only_zips(Path(name))):
        raise InputError(
            f"to score a Stable-Baselines3 model or an RL Zoo run, write {_UNPICKLE}{name}. "
            "That unpickles it, which can run code, so do it only for files that you trust"
        )
    if name and Path(name).is_dir():
        return _checkpoints(name)
    if name.endswith(_SEARCH) and Path(name.removesuffix(_SEARCH)).is_dir():
        return _checkpoints(name.removesuffix(_SEARCH), _SEARCH)
    if ":" in name:
        return [(_imported(name), "")]
    check_is_ours("agents")  # if it is not, the name may be that of one of our agents
    known = [*BASELINES, *LEARNED]
    close = difflib.get_close_matches(name, known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"the names are {', '.join(known)}"
    raise InputError(f"not a known name, a folder, or module:name; {hint}")


def _holds_only_zips(folder: Path) -> bool:
    return (
        folder.is_dir() and any(folder.glob("*.zip")) and not [*folder.glob("agent.json"), *folder.glob("*/agent.json")]
    )


def _saved(name: str) -> Saved:
    check_is_ours("agents")
    from agents import require_extra

    require_extra(["stable_baselines3", "yaml"])
    from agents.stock.saved import files_of

    path = Path(name.removeprefix(_UNPICKLE)).expanduser().resolve()
    archive, statistics, settings = files_of(path)
    return Saved(name, name, with_our_code(digest_of(filter(None, [archive, statistics, *settings])), "agents"), path)


def _imported(name: str) -> Imported:
    folder = str(Path.cwd())
    module, factory = import_factory(name, folder)
    declared = getattr(factory, "files", ())
    files = [Path(each) for each in declared] if isinstance(declared, list | tuple) else []
    if missing := [file for file in files if not file.exists()]:
        raise InputError(f"it declares the file {missing[0]}, which does not exist")
    check_unedited(sources := sources_of(module))
    return Imported(name, name, with_our_code(digest_of([*sources.values(), *files]), "agents"), folder)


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
        found.append(
            (Learned(label, label, with_our_code(digest_of([folder / CARD_FILE]), "agents"), source), recipe + variant)
        )
    return found
