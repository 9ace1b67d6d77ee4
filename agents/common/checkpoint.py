"""Reads and writes checkpoints. Loading one runs no code.

A checkpoint is a folder with two files. The *card*, `agent.json`, says what the agent
is and how it was made. The *weights* are named arrays in a safetensors file, whose name
holds its checksum and stands on the card.
"""

import hashlib
import re
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, get_origin

import numpy as np
import safetensors.numpy

from agents import AGENTS
from rotation_env import ACTION_FORMS, INFORMATION_LEVELS, Problem
from rotation_env.support import Array
from rotation_env.support.errors import InputError, check_choice, located, shown
from rotation_env.support.files import read_json, write_atomically, write_json

FORMAT = 1
CARD_FILE = "agent.json"
Weights = dict[str, Array]

_WEIGHTS_FILE_NAME = re.compile(r"weights-\w+\.safetensors")
_CHECKSUM_DIGITS = 16


@dataclass(frozen=True)
class Card:
    """What an agent is, and how it was made."""

    agent: str  # its name in the registry
    problem: str  # the one that it was trained on
    problem_digest: str  # "" for generated problems
    shape: list[int]  # hours, workers and tasks; empty if it serves any size
    information: str
    objective: str  # its name, which may be that of a user's
    actions: str
    settings: dict[str, Any]
    seed: int
    command: str
    steps: int = 0  # of training, when these weights were taken
    validation_lost_days: float = 0.0  # the mean score of these weights

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            # `isinstance` takes `list`, but not `list[int]`.
            expected: Any = get_origin(field.type) or field.type
            if not isinstance(value, expected):
                raise InputError(f"{field.name} has the wrong type: {shown(value)}")
        check_choice("agent", self.agent, AGENTS)
        check_choice("information", self.information, INFORMATION_LEVELS)
        check_choice("actions", self.actions, ACTION_FORMS)

    def check_size(self, problem: Problem) -> None:
        """Refuse a problem of another size, unless the agent serves any size."""
        if self.shape and self.shape != list(problem.shape):
            raise InputError(
                "it was made for another size: (hours, workers, tasks) is "
                f"{tuple(self.shape)} in {self.problem!r} and "
                f"{problem.shape} in {problem.name!r}"
            )


def save_checkpoint(folder: Path, card: Card, weights: Weights) -> None:
    """Write a checkpoint, in place of any that the folder holds."""
    # New weights get a new file name, so writing the card switches both at once. A run
    # that is killed here leaves the old checkpoint or the new one, and never a mixture.
    data = pack(weights)
    name = _weights_file_name(data)
    write_atomically(folder / name, data)
    write_json(folder / CARD_FILE, {"format": FORMAT, **asdict(card), "weights": name})

    for file in folder.glob("weights-*.safetensors"):
        if file.name != name:
            file.unlink()


def load_checkpoint(folder: Path) -> tuple[Card, Weights]:
    """Read a checkpoint, and refuse it if anything is damaged."""
    with located(str(folder)):
        card, weights_name = _read_card(folder / CARD_FILE)
        return card, _read_weights(folder / weights_name)


def _read_card(path: Path) -> tuple[Card, str]:
    """Return the card, and the name of its weights file."""
    content = read_json(path, FORMAT)
    names = [field.name for field in fields(Card)]
    odd_keys = content.keys() ^ {"format", "weights", *names}
    if odd_keys:
        raise InputError(
            f"{CARD_FILE} is damaged: missing or unknown keys {sorted(odd_keys)}"
        )

    with located(f"{CARD_FILE} is damaged"):
        card = Card(**{name: content[name] for name in names})
        weights_name = str(content["weights"])
        if not _WEIGHTS_FILE_NAME.fullmatch(weights_name):
            raise InputError(f"{shown(weights_name)} is not the name of a weights file")
    return card, weights_name


def _read_weights(path: Path) -> Weights:
    name = path.name
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}") from None
    if _weights_file_name(data) != name:
        raise InputError(f"{name} is damaged: its checksum does not match its name")

    weights = unpack(name, data)
    if not all(np.isfinite(array).all() for array in weights.values()):
        raise InputError(f"{name} is damaged: it holds numbers that are not finite")
    return weights


def _weights_file_name(data: bytes) -> str:
    checksum = hashlib.sha256(data).hexdigest()[:_CHECKSUM_DIGITS]
    return f"weights-{checksum}.safetensors"


def check_shapes(weights: Weights, shapes: dict[str, tuple[int, ...]]) -> Weights:
    """Return the weights in float32, if they have just these names and shapes."""
    for name in sorted(weights.keys() | shapes.keys()):
        found = weights[name].shape if name in weights else None
        expected = shapes.get(name)
        if found != expected:
            raise InputError(
                "the weights do not fit the settings: "
                f"{name} has the shape {found}, not {expected}"
            )
    return {name: array.astype(np.float32) for name, array in weights.items()}


def pack(arrays: Weights) -> bytes:
    """Return the contents of a safetensors file that holds these arrays."""
    contiguous = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    return safetensors.numpy.save(contiguous)


def unpack(name: str, data: bytes) -> Weights:
    """Undo `pack`. `name` is what an error calls the file."""
    try:
        arrays = safetensors.numpy.load(data)
    except safetensors.SafetensorError as error:
        raise InputError(f"{name} is damaged: {error}") from None
    return {key: array.copy() for key, array in arrays.items()}


def prefixed(prefix: str, arrays: Weights) -> Weights:
    """Put `prefix/` before each name, so that several sets can share one file."""
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def under(prefix: str, arrays: Weights) -> Weights:
    """Undo `prefixed`, and leave out the arrays that lack this prefix."""
    found = {}
    for name, array in arrays.items():
        if name.startswith(f"{prefix}/"):
            _, _, rest = name.partition("/")
            found[rest] = array
    return found
