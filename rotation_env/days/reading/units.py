"""The units of the demands: recognising them in text, and converting numbers.

Our *own units* are kg, lifts a minute and cm. To add a unit or a spelling, add it to
`_SPELLINGS`. Text is first split by `words_of`, and most functions take those words.
"""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rotation_env.support import Array
from rotation_env.support.errors import InputError, shown
from rotation_env.support.text import folded
from rotation_env.workplace.demands import DEMANDS


class Unit(NamedTuple):
    """A unit of one demand."""

    demand: str
    name: str
    factor: float  # how many of our own unit make one of it


# Each demand's own unit comes first, and its most common other unit second.
_SPELLINGS = {
    Unit("weight", "kg", 1.0): "kg kgs kilo kilos kilogram kilograms",
    Unit("weight", "lb", 0.45359237): "lb lbs pound pounds",
    Unit("weight", "g", 0.001): "g gram grams",
    Unit("weight", "oz", 0.028349523125): "oz ounce ounces",
    Unit("frequency", "lifts/min", 1.0): "min mins minute minutes lpm",
    Unit("frequency", "lifts/h", 1 / 60): "h hr hrs hour hours",
    Unit("frequency", "lifts/s", 60.0): "s sec secs second seconds hz",
    Unit("distance", "cm", 1.0): "cm centimeter centimeters centimetre centimetres",
    Unit("distance", "in", 2.54): 'in inch inches "',
    Unit("distance", "mm", 0.1): "mm millimeter millimeters millimetre millimetres",
    Unit("distance", "m", 100.0): "m meter meters metre metres",
    Unit("distance", "ft", 30.48): "ft foot feet ' ′",
}
_BY_WORD = {
    word: unit for unit, spellings in _SPELLINGS.items() for word in spellings.split()
}
_SYSTEMS = {"metric": "kg cm", "si": "kg cm", "imperial": "lb in", "us": "lb in"}
# A sentence can hold these by chance, so there they need a sign that they are units.
_EVERYDAY_WORDS = ("in", "m", "g", "us", "si", '"', "'", "′")

# A rate is a word of its own, or is made of a count, `per` and a period of time.
_RATE_WORDS = ("lpm", "hz")
_COUNT_WORDS = ("lift", "lifts", "times", "x", "×", "1", "n", "#")
_PER_WORDS = ("per", "a", "an")
_PERIOD_MULTIPLE = re.compile(r"[1-9]\d{0,3}")  # the 15 of `per 15 min`

_WORD = re.compile(
    r"[^\W\d_]+"  # letters
    r"|\d+(?:[.,]\d+)?"  # a number
    r"|[^\w\s()\[\]{}.,:;?*^\-−–—\u200b\ufeff]"  # a mark that does more than part words
)
_CAMEL_CASE_JOINT = re.compile(r"(?<=[a-z])(?=[A-Z][a-z])")
_MARKS = {"′′": '"', "''": '"', "”": '"', "/": " per "}

NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,3})?"  # with a point or a comma
_NUMBER_AND_UNIT = re.compile(rf"((?>{NUMBER}))([^\d.,].*)?", re.DOTALL)
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，", "0123456789.,")
_GROUPED_IN_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_SMALL_UNIT = 0.02  # a factor below this, as of grams, makes thousands plausible

_FAR = 1.5  # a value is far if it misses its range by more than this factor
_NEAR = 1.25  # a unit fits if the median value then misses by less than this factor
_TINY = 1e-12  # keeps zeros out of the logarithms


def words_of(text: str) -> list[str]:
    """Split text into words, numbers and marks, in lower case. `/` becomes `per`."""
    spaced = folded(_CAMEL_CASE_JOINT.sub(" ", text))
    for mark, word in _MARKS.items():
        spaced = spaced.replace(mark, word)
    return _WORD.findall(spaced)


def units_of(demand: str) -> list[Unit]:
    """Return all the units of a demand, with the problem's own first."""
    return [unit for unit in _SPELLINGS if unit.demand == demand]


def own_unit(demand: str) -> Unit:
    """Return the unit that problems give a demand in."""
    return units_of(demand)[0]


def known_units(demand: str) -> str:
    """Return the names of a demand's units, as a message lists them."""
    return " or ".join(unit.name for unit in units_of(demand))


def unit_in(words: list[str], demand: str) -> Unit | None:
    """Return the unit that all the words name together, as `kg per lift` does."""
    if len(words) > 1 and words[0] == "in":
        words = words[1:]
    if demand == "frequency":
        return _rate_in(words)
    if words[1:] == ["per", "lift"]:
        words = words[:1]
    return _spelt_as(" ".join(words), demand)


def assumed_rate(words: list[str]) -> Unit | None:
    """Return the rate that a bare period such as `min` or `h` would mean, or None.

    A bare `s` is more often the time between lifts, so it means no rate.
    """
    if _rate_in(words):
        return None  # nothing needs to be assumed
    rate = _rate_in(["per", *words])
    return rate if rate and rate.factor <= 1 else None


@lru_cache(maxsize=256)
def units_in(cell: str) -> tuple[Unit, ...]:
    """Return the units that a cell names, as in `lb`, `lb/in` or `imperial`.

    There are none if the cell holds any word that is not part of a unit.
    """
    text = _SYSTEMS.get(folded(cell), cell)
    units = []
    for part in re.split(r"[,;|]", text):
        words = words_of(part)
        named_by_all = [unit for demand in DEMANDS if (unit := unit_in(words, demand))]
        if named_by_all:
            units += named_by_all
            continue
        for word in words:
            if unit := _spelt_as(word, "weight") or _spelt_as(word, "distance"):
                units.append(unit)
            elif word not in ("per", "and"):
                return ()
    return tuple(units)


@lru_cache(maxsize=1024)
def units_mentioned(text: str) -> tuple[Unit, ...]:
    """Return the units that a sentence speaks of, as in `All weights are in pounds`."""
    words = words_of(text)
    found = list(units_in(text))
    for index, word in enumerate(words):
        if word in _EVERYDAY_WORDS:
            previous = words[index - 1] if index else ""
            follows_a_hint = previous == "in" or previous[:1].isdecimal()
            if not follows_a_hint and f"({word})" not in text:
                continue
        found += units_in(word)
        if word == "per":
            for length in (2, 3):  # as in `per hour` and `per 15 min`
                if rate := _rate_in(words[index : index + length]):
                    found.append(rate)
    return tuple(found)


def quantity(demand: str, cell: str, named: list[Unit]) -> float:
    """Return the value of a cell such as `21,5` or `46 lb` in our own unit.

    `named` are the units that its header and its row give it. All must agree.
    """
    if not cell:
        raise InputError(f"{demand} is missing")
    number, suffix = _split(cell)
    if not number:
        raise InputError(f"{demand} must be a number; got {shown(cell)}")
    if suffix:
        in_cell = unit_of_cell(demand, cell)
        if not in_cell:
            raise InputError(
                f"{demand} must be a number, in {known_units(demand)}; "
                f"got {shown(cell)}"
            )
        named = [*named, in_cell]
    if len(set(named)) > 1:
        names = sorted({unit.name for unit in named})
        raise InputError(f"{demand} is given both in {' and in '.join(names)}")

    factor = named[0].factor if named else 1.0
    is_grouped = factor < _SMALL_UNIT and _GROUPED_IN_THOUSANDS.fullmatch(number)
    # In larger units a thousand is past the demand's limit, with one exception.
    if is_grouped or (demand == "weight" and number == "1,000"):
        raise InputError(
            f"{demand} {shown(cell)} is ambiguous; "
            "write it without a mark between thousands"
        )
    return factor * float(number.replace(",", "."))


def unit_of_cell(demand: str, cell: str) -> Unit | None:
    """Return the unit that follows a cell's number, as in `46 lb`, or None."""
    _, suffix = _split(cell)
    return unit_in(words_of(suffix), demand) if suffix else None


def is_far(values: Array, ranges: Array) -> Array:
    """Return whether values (...) are far from their ranges (..., 2). Zero never is."""
    too_high = values > _FAR * ranges[..., 1]
    too_low = (values > 0) & (values < ranges[..., 0] / _FAR)
    return too_high | too_low


def likely_unit(demand: str, values: Array, ranges: Array) -> str:
    """Advise on the unit that would bring values (n,) into their ranges (n, 2)."""
    lows, highs = ranges.T + _TINY

    def log_miss(factor: float) -> float:
        """Return the median log ratio by which scaled values miss their ranges."""
        scaled = (factor * values).clip(_TINY, None)
        ratios = scaled / scaled.clip(lows, highs)
        return float(np.median(np.abs(np.log(ratios))))

    own, *others = units_of(demand)
    best = min(others, key=lambda unit: log_miss(unit.factor))
    if log_miss(best.factor) < np.log(_NEAR):
        column = f"{demand} ({best.name})"
        return f"It looks like {best.name}: if so, name the column '{column}'"
    commonest = others[0]
    if log_miss(1 / commonest.factor) < np.log(_NEAR):
        return f"If it is marked as {commonest.name}, it looks like {own.name} already"
    return (
        "No other unit fits: check for a typing slip, "
        "or for cells that a decimal comma has shifted"
    )


@lru_cache(maxsize=8)  # each cell of a row is split twice
def _split(cell: str) -> tuple[str, ...]:
    """Return a cell's number and what follows it. Without a number, both are empty."""
    text = cell if cell.isascii() else cell.translate(_FULL_WIDTH)
    match = _NUMBER_AND_UNIT.fullmatch(text.lower())
    return match.groups("") if match else ("", "")


def _spelt_as(word: str, demand: str) -> Unit | None:
    unit = _BY_WORD.get(word)
    return unit if unit and unit.demand == demand else None


def _rate_in(words: list[str]) -> Unit | None:
    """Return the unit of frequency that all the words name together, or None."""
    if len(words) == 1 and words[0] in _RATE_WORDS:
        return _BY_WORD[words[0]]
    if words[1:] == ["1"]:  # as in min⁻¹
        words = ["per", words[0]]

    period = words
    if period and period[0] in _COUNT_WORDS:
        period = period[1:]
    if period and period[0] in _PER_WORDS:
        period = period[1:]
    if not period or period == words:  # a bare `min` is a time, and not a rate
        return None
    return _rate_over(period)


def _rate_over(period: list[str]) -> Unit | None:
    """Return the unit of one lift in a period such as `hour` or `15 min`, or None."""
    *before, last_word = period
    unit = _spelt_as(last_word, "frequency")
    multiple = " ".join(before)
    if unit is None or multiple in ("", "1"):
        return unit
    if not _PERIOD_MULTIPLE.fullmatch(multiple):
        return None
    name = unit.name.replace("/", f"/{multiple} ")
    return Unit("frequency", name, unit.factor / int(multiple))
