"""Finding a user's trained models on disk, and reading how each was trained.

A checkpoint is a folder that `agents.train` wrote. A saved model is a Stable-Baselines3
`.zip`, which the user names as `sb3:PATH`. Either may lie at any depth below the folder
that the user names. `agents` is imported late, since that may be another project's.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from eval.policies.fingerprints import digest_of, with_our_code
from eval.policies.packages import check_is_ours
from eval.policies.policy_specs import Learned, Saved, Training
from rotation_env import InputError
from rotation_env.days.guard import without_test_days
from rotation_env.problems.problem_file import BUNDLED_PROBLEMS

SB3_PREFIX = "sb3:"
_LETTER_OR_DIGIT = r"[^\W_]"


def missing_prefix_error(name: str) -> InputError:
    """Return the error for a saved model that is named without `sb3:`."""
    return InputError(
        "to score a Stable-Baselines3 model or an RL Zoo run, write "
        f"{SB3_PREFIX}{name}. That unpickles it, which can run code, so do it only "
        "for files that you trust"
    )


def checkpoints_in(name: str, variant: str = "") -> list[Learned]:
    """Return the checkpoint in a folder, or all those below it.

    Args:
        name: The folder, as the user wrote it.
        variant: What follows the folder in each policy's name, such as "@search".
    """
    check_is_ours("agents")
    from agents.common.checkpoint import CARD_FILE

    top = Path(name)
    folders = _folders_with(CARD_FILE, top, visited=set())
    if not folders and _folders_with("*.zip", top, visited=set()):
        raise missing_prefix_error(name)
    if not folders:
        folders = [top]  # loading it will say what is missing

    specs = []
    for folder in folders:
        as_written = name if folder == top else str(folder)
        specs.append(_checkpoint_spec(as_written + variant, folder, variant))
    return specs


def saved_models_in(name: str, problems: Sequence[str]) -> list[Saved]:
    """Return the model that an `sb3:` path names, or all those below it.

    Args:
        name: The text `sb3:PATH`, which `@STATISTICS` may follow.
        problems: The names of the comparison's problems, which a path may mention.
    """
    check_is_ours("agents")
    from agents import require_extra

    require_extra(["stable_baselines3", "yaml"])
    from agents.sb3.load_zip import saved_models

    path = Path(name.removeprefix(SB3_PREFIX)).expanduser()
    models = saved_models(path)
    if models == [path]:
        return [_saved_spec(name, path, problems)]
    return [_saved_spec(f"{SB3_PREFIX}{model}", model, problems) for model in models]


def _folders_with(pattern: str, folder: Path, visited: set[Path]) -> list[Path]:
    """Return the topmost folders that hold such a file, but for hidden ones."""
    if folder.resolve() in visited:  # a link leads back to it
        return []
    visited.add(folder.resolve())
    if any(folder.glob(pattern)):
        return [folder]

    found = []
    for inner in sorted(folder.glob("*")):
        if inner.is_dir() and not inner.name.startswith("."):
            found += _folders_with(pattern, inner, visited)
    return found


def _checkpoint_spec(name: str, folder: Path, variant: str) -> Learned:
    from agents.common.checkpoint import CARD_FILE, load_checkpoint
    from agents.common.settings import ADDED_SETTINGS

    card, _ = load_checkpoint(folder)
    settings = ADDED_SETTINGS | card.settings  # fills in what an older card lacks
    training = Training(
        problem=card.problem if card.problem_digest else None,
        digest=card.problem_digest,
        seed=card.seed,
        method=repr((card.agent + variant, card.information, card.objective)),
        settings=repr((card.actions, settings)),
        on_many=not card.problem_digest,
        objective=card.objective,
    )
    # The card names the weights by their checksum, so it stands for them too.
    fingerprint = with_our_code(digest_of([folder / CARD_FILE]), "agents")
    source = Path(f"{folder.resolve()}{variant}")
    return Learned(name, name, fingerprint, source, training=training)


def _saved_spec(name: str, path: Path, problems: Sequence[str]) -> Saved:
    from agents.sb3.load_zip import SavedModel

    with without_test_days("a policy"):  # it may import a user's module
        model = SavedModel(path)
    in_path = None
    if not model.trained_on:
        in_path = _problem_in_path(str(model.files[0]), problems)
    training = Training(
        problem=model.trained_on or in_path,
        seed=model.seed,
        settings=model.settings,
        from_path=in_path is not None,
    )
    fingerprint = with_our_code(digest_of(model.files), "agents")
    return Saved(name, name, fingerprint, model.path, training=training)


def _problem_in_path(path: str, problems: Sequence[str]) -> str | None:
    """Return the problem that a path names, if it names just one."""
    named = [name for name in {*problems, *BUNDLED_PROBLEMS} if _mentions(path, name)]
    # A name within another, such as "depot" in "depot-east", does not count.
    whole = []
    for name in named:
        if not any(name in other for other in named if other != name):
            whole.append(name)
    return whole[0] if len(whole) == 1 else None


def _mentions(path: str, name: str) -> bool:
    """Return whether a path has this whole name: lifting-10 lacks lifting-1."""
    pattern = f"(?<!{_LETTER_OR_DIGIT}){re.escape(name)}(?!{_LETTER_OR_DIGIT})"
    return re.search(pattern, path) is not None
