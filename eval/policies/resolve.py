"""From the names that a user gives to groups of policies.

A name is that of a baseline or a shipped agent, a folder of checkpoints, `sb3:PATH`,
or `module:name`. A folder may hold many models, and a path may have `{problem}` in it,
so one name can stand for several policies.
"""

import difflib
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import rotation_env
from baselines import BASELINES
from baselines.registry import MIP_POLICIES
from eval.policies.fingerprints import digests_of_declared_files, with_our_code
from eval.policies.model_folders import (
    SB3_PREFIX,
    checkpoints_in,
    missing_prefix_error,
    saved_models_in,
)
from eval.policies.packages import check_is_ours
from eval.policies.policy_specs import (
    Baseline,
    Imported,
    Learned,
    PolicySpec,
    import_factory,
    is_checkpoint,
)
from rotation_env import InputError
from rotation_env.support.errors import located

SEARCH = "@search"  # after a checkpoint's folder: play it with a search
PROBLEM = "{problem}"  # in a path: the name of each problem in turn
# The first searches, and so is slow. The second, like `matching-q@any`, was trained for
# none of the problems that it plays.
_ONLY_ON_REQUEST = ("generalist", "transfer-ppo")


class Member(NamedTuple):
    """A policy, and how the user named it.

    Attributes:
        spec: The policy.
        origin: The parent folder, or the path with `{problem}`, that led to it. It is
            empty if the policy was named itself.
        bound_to: The problem whose name stood for `{problem}`. The policy then plays
            that problem alone.
    """

    spec: PolicySpec
    origin: str = ""
    bound_to: str | None = None


Groups = dict[str, list[Member]]  # by label


def _shipped_agents() -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return our agents with their variants, and those that play by default.

    There are none if `agents` is another project's package. Baselines can be compared
    even so.
    """
    try:
        check_is_ours("agents")
    except InputError:
        return (), ()
    from agents import AGENTS, SHIPPED_FOLDER
    from agents.loading import SHIPPED_AGENTS

    with_weights = [name for name in AGENTS if any(SHIPPED_FOLDER.glob(f"{name}*"))]
    by_default = [name for name in with_weights if name not in _ONLY_ON_REQUEST]
    return tuple(SHIPPED_AGENTS), tuple(by_default)


class ByDefault(str):
    """The name of a policy that the user did not ask for.

    Such a MIP sits out the problems on which it would have to be solved.
    """


LEARNED, _LEARNED_BY_DEFAULT = _shipped_agents()
DEFAULT_POLICIES = (
    "fixed",
    "cyclic",
    "random",
    "robust",
    "recourse",
    "clairvoyant",
    "optimal",
    "lookahead",
    "hindsight",
    *map(ByDefault, MIP_POLICIES),
    *_LEARNED_BY_DEFAULT,
)
DISRUPTED_POLICIES = (
    "fixed",
    "cyclic",
    "random",
    "robust",
    "recourse",
    "clairvoyant",
    "lookahead@independent",
    "lookahead",
    "hindsight",
    "ppo",
    "matching-q",
)


def is_only_by_default(name: str, policies: Sequence[object]) -> bool:
    """Return whether a name is among the policies only as one of the defaults."""
    mentions = [policy for policy in policies if policy == name]
    return bool(mentions) and all(isinstance(each, ByDefault) for each in mentions)


def resolve(
    policies: Sequence[str | os.PathLike[str] | PolicySpec],
    problems: Sequence[str] = (),
) -> list[PolicySpec]:
    """Return each policy once. The arguments are those of `read_groups`."""
    groups, _ = read_groups(policies, problems)
    return specs_in(groups)


def specs_in(groups: Groups) -> list[PolicySpec]:
    """Return each policy once, with the labels of all its groups as its `agent`."""
    specs = {}
    labels: dict[str, list[str]] = defaultdict(list)
    for label, members in groups.items():
        for member in members:
            name = member.spec.name
            specs[name] = member.spec
            if label not in labels[name]:
                labels[name].append(label)
    return [
        replace(spec, agent="; ".join(labels[name])) for name, spec in specs.items()
    ]


def read_groups(
    policies: Sequence[str | os.PathLike[str] | PolicySpec], problems: Sequence[str]
) -> tuple[Groups, list[str]]:
    """Return the groups, and notes on what was assumed or left out.

    `LABEL=A,B,C` makes one group. So do the models below one `sb3:` path, and
    checkpoints that were trained alike. Any other policy is a group of its own.

    Args:
        policies: Names, as on the command line, or specs, which their `agent` groups.
        problems: The names that stand for `{problem}` in a path.
    """
    groups: Groups = defaultdict(list)
    given_labels = set()
    checkpoints: dict[str, Member] = {}  # those without a label, by name
    notes = []
    for policy in policies:
        if isinstance(policy, PolicySpec):
            groups[policy.agent].append(Member(policy))
            continue
        label, names = _split_label(os.fspath(policy), problems)
        given_labels.add(label)
        for name in names:
            members, notes_on_missing = _members_of(name, problems)
            notes += notes_on_missing
            if label:
                groups[label] += members
            elif is_checkpoint(members[0].spec):
                checkpoints |= {member.spec.name: member for member in members}
            else:
                groups[str(name)] += members
                notes += _notes_on_assumed_seeds(name, members)

    _group_checkpoints(list(checkpoints.values()), groups)
    _check_names(groups, given_labels)
    return dict(groups), notes


def _split_label(text: str, problems: Sequence[str]) -> tuple[str, list[str]]:
    """Split `LABEL=A,B,C` into its label and its names.

    Any other text is one name, with an empty label. An `=` or a `,` in a path that
    exists belongs to that path.
    """
    label, equals_sign, rest = text.partition("=")
    is_one_model = text.startswith(SB3_PREFIX) and f"={SB3_PREFIX}" not in text
    if not equals_sign or not label or is_one_model or _exists(text, problems):
        return "", [text]

    pieces = rest.split(",")
    names = []
    while pieces:
        # The next name is the longest path that exists, or else a single piece.
        count = len(pieces)
        while count > 1 and not _exists(",".join(pieces[:count]), problems):
            count -= 1
        names.append(",".join(pieces[:count]))
        pieces = pieces[count:]
    return label, names


def _members_of(name: str, problems: Sequence[str]) -> tuple[list[Member], list[str]]:
    """Return the policies that a name stands for, and notes on any that are missing."""
    if PROBLEM not in name:
        specs = _specs_of(name, problems)
        origin = "" if specs[0].name == name else name
        return [Member(spec, origin) for spec in specs], []

    members = []
    notes = []
    for problem in problems:
        path = name.replace(PROBLEM, problem)
        if not _exists(path, ()):
            notes.append(f"there is no {path}, so it is left out")
            continue
        for spec in _specs_of(path, problems):
            members.append(Member(spec, origin=name, bound_to=problem))
    if not members:
        raise InputError(
            f"policy {name!r}: there is no such path for any of the problems "
            f"{', '.join(problems)}"
        )
    return members, notes


def _exists(name: str, problems: Sequence[str]) -> bool:
    """Return whether a name is that of a file or a folder, for any of the problems."""
    path = name.removeprefix(SB3_PREFIX)
    readings = [path]
    without_variant, _, variant = path.rpartition("@")
    if without_variant and "," not in variant:
        readings.append(without_variant)

    candidates = readings.copy()
    for problem in problems:
        candidates += [reading.replace(PROBLEM, problem) for reading in readings]
    candidates += [f"{candidate}.zip" for candidate in candidates]
    # Unlike `Path`'s methods, these take a text that is too long to be a path.
    return any(map(os.path.exists, map(os.path.expanduser, candidates)))


def _specs_of(name: str, problems: Sequence[str]) -> Sequence[PolicySpec]:
    """Tell which kind of name this is, and return its policies."""
    version = rotation_env.__version__
    with located(f"policy {name!r}"):
        if name in BASELINES:
            name = str(name)  # a plain string, in place of any subclass
            return [Baseline(name, name, with_our_code(version, "baselines"))]
        if name in LEARNED:
            return [Learned(name, name, with_our_code(version, "agents"), name)]
        if name.startswith(SB3_PREFIX):
            return saved_models_in(name, problems)
        if name.lower().endswith(".zip"):
            raise missing_prefix_error(name)
        if name and Path(name).is_dir():
            return checkpoints_in(name)
        if name.endswith(SEARCH) and Path(name.removesuffix(SEARCH)).is_dir():
            return checkpoints_in(name.removesuffix(SEARCH), SEARCH)
        if ":" in name:
            return [_factory_spec(name)]

        check_is_ours("agents")  # if it is not, the name may be one of our agents
        raise _unknown_name_error(name, [*BASELINES, *LEARNED])


def _unknown_name_error(name: str, known: list[str]) -> InputError:
    close = difflib.get_close_matches(name, known, n=1)
    hint = f"the names are {', '.join(known)}"
    if close:
        hint = f"did you mean {close[0]!r}?"
    return InputError(f"not a known name, a folder, or module:name; {hint}")


def _factory_spec(name: str) -> Imported:
    folder = str(Path.cwd())
    files = digests_of_declared_files(import_factory(name, folder))
    for file in files:
        if not Path(file).exists():
            raise InputError(f"it declares the file {file}, which does not exist")
    fingerprint = with_our_code(" ".join(files.values()), "agents")
    return Imported(name, name, fingerprint, folder)


def _notes_on_assumed_seeds(name: str, members: list[Member]) -> list[str]:
    """Return a note if one name has led to several models for the same problem."""
    problems = {member.bound_to for member in members}
    if len(members) == len(problems):
        return []
    return [f"the {len(members)} models in {name} are taken as seeds of one agent"]


def _group_checkpoints(checkpoints: list[Member], groups: Groups) -> None:
    """Add a group for each agent among checkpoints that the user gave no label."""
    for members in _trained_alike(checkpoints):
        label = _label_for(members, checkpoints)
        while len(members) > 1 and label in groups:
            label += "*"
        groups[label] += members


def _trained_alike(checkpoints: list[Member]) -> list[list[Member]]:
    """Sort checkpoints into agents: the runs of one method with the same settings.

    Checkpoints that were named one by one, each of another problem, stay apart.
    """
    by_recipe = defaultdict(list)
    for member in checkpoints:
        training = member.spec.training
        assert training is not None
        by_recipe[training.method, training.settings].append(member)

    agents = []
    by_origin = defaultdict(list)
    for (method, _), members in by_recipe.items():
        one_seed_for_each_problem = _count_problems(members) == len(members)
        each_named_itself = not any(member.origin for member in members)
        if one_seed_for_each_problem and each_named_itself:
            agents += [[member] for member in members]
        else:
            by_origin[method, members[0].origin].append(members)

    # Default settings depend on a problem's size, so one agent may have other settings
    # on other problems. Other settings on the same problem make another agent.
    for parts in by_origin.values():
        everyone = [member for part in parts for member in part]
        share_no_problem = sum(map(_count_problems, parts)) == _count_problems(everyone)
        if share_no_problem:
            agents.append(everyone)
        else:
            agents += parts
    return agents


def _count_problems(members: list[Member]) -> int:
    """Return on how many different problems these checkpoints were trained."""
    trainings = [member.spec.training for member in members]
    return len({training.problem for training in trainings if training})


def _label_for(members: list[Member], checkpoints: list[Member]) -> str:
    """Return the path with `{problem}` that gave just these, or their common prefix."""
    first = members[0]
    of_same_origin = [each for each in checkpoints if each.origin == first.origin]
    if first.bound_to and members == of_same_origin:
        return first.origin
    if len(members) == 1:
        return first.spec.name
    names = [member.spec.name for member in members]
    return os.path.commonprefix(names) + "*"  # noqa: RUF071 (by character, as meant)


def _check_names(groups: Groups, given_labels: set[str]) -> None:
    """Refuse a name that cannot be printed, or a label that hides another policy."""
    all_names = set()
    for label, members in groups.items():
        for member in members:
            name = member.spec.name
            if not (name + label).isprintable():
                raise InputError(f"policy {name!r}: a name must be printable")
            all_names.add(name)

    for label in given_labels & all_names:
        if {member.spec.name for member in groups[label]} != {label}:
            raise InputError(f"the label {label!r} is also the name of a policy")
