"""Numbers as they are typed, and the units that may go with them."""

import re
from functools import lru_cache
from typing import NamedTuple

from rotation_env.support.errors import InputError, shown
from rotation_env.support.text import folded

_NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,3})?"
_WITH_UNIT = re.compile(rf"({_NUMBER})\s*([^\d.,]*|[^\d.,]+\.)")
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class Unit(NamedTuple):
    """One of these is `factor` kg, lifts a minute or cm."""

    demand: str
    name: str
    factor: float


_SPELLINGS = {
    Unit("weight", "kg", 1.0): "kg kgs kilo kilos kilogram kilograms",
    Unit("weight", "lb", 0.45359237): "lb lbs pound pounds",
    Unit("weight", "g", 0.001): "g gram grams",
    Unit("weight", "oz", 0.028349523125): "oz ounce ounces",
    Unit("frequency", "lifts/min", 1.0): "min mins minute lpm",
    Unit("frequency", "lifts/h", 1 / 60): "h hr hour",
    Unit("frequency", "lifts/s", 60.0): "s sec second hz",
    Unit("distance", "cm", 1.0): "cm centimeter centimeters centimetre centimetres",
    Unit("distance", "in", 2.54): 'in inch inches "',
    Unit("distance", "mm", 0.1): "mm millimeter millimeters millimetre millimetres",
    Unit("distance", "m", 100.0): "m meter meters metre metres",
    Unit("distance", "ft", 30.48): "ft foot feet",
}
_BY_WORD = {word: unit for unit, spellings in _SPELLINGS.items() for word in spellings.split()}
_SYSTEMS = {"metric": "kg cm", "si": "kg cm", "imperial": "lb in", "us": "lb in"}
_FILLERS = ("lift", "lifts", "per", "a", "an", "x", "times")


def words_of(text: str) -> list[str]:
    """The words of a header or a unit, in lower case. An inch mark is one."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text)
    return re.findall(r'[^\W\d_]+|"', folded(spaced).replace("′′", '"').replace("”", '"'))


def units_of(demand: str) -> list[Unit]:
    """The problem's own comes first."""
    return [unit for unit in _SPELLINGS if unit.demand == demand]


def unit_in(words: list[str], demand: str) -> Unit | None:
    """The unit of `demand` that the words name, as in `lb`, `in lb` or `lifts per hour`."""
    words = [word for word in words[words[:1] == ["in"] and len(words) > 1 :] if word not in _FILLERS]
    unit = _BY_WORD.get(words[0]) if len(words) == 1 else None
    return unit if unit and unit.demand == demand else None


@lru_cache(maxsize=256)
def units_in(cell: str) -> tuple[Unit, ...]:
    """Those that a cell of a unit column names, as in `lb`, `lb/in` or `imperial`. None, if any word is no unit."""
    words = [word for word in words_of(_SYSTEMS.get(folded(cell), cell)) if word not in _FILLERS]
    return tuple(_BY_WORD[word] for word in words) if _BY_WORD.keys() >= set(words) else ()


def quantity(demand: str, cell: str, named: list[Unit]) -> float:
    """A cell in kg, lifts a minute or cm. `named` are the units that its header and its row give it."""
    if not (match := _WITH_UNIT.fullmatch(cell.lower())):
        raise InputError(f"{demand} is missing" if not cell else f"{demand} must be a number; got {shown(cell)}")
    number, suffix = match.groups()
    if suffix:
        if not (own := unit_in(words_of(suffix), demand)):
            raise InputError(f"{demand} must be a number, in {known_units(demand)}; got {shown(cell)}")
        named = [*named, own]
    if len(set(named)) > 1:
        raise InputError(f"{demand} is given both in {' and in '.join(sorted({unit.name for unit in named}))}")
    factor = named[0].factor if named else 1.0
    # In larger units a mark is a decimal one: what could be grouped in thousands is past its limit.
    if (factor < 0.02 and _GROUPED.fullmatch(number)) or (demand, number) == ("weight", "1,000"):
        raise InputError(f"{demand} {shown(cell)} is ambiguous; write it without a mark between thousands")
    return factor * float(number.replace(",", "."))


def known_units(demand: str) -> str:
    """For a message."""
    return " or ".join(unit.name for unit in units_of(demand))
