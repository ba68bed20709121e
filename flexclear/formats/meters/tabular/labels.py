"""What a title, a register's name or a line above the table says of the readings."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, get_args

from flexclear.delivery.readings import Unit
from flexclear.formats.meters.registers import INJECTION, OFFTAKE
from flexclear.formats.tables import words
from flexclear.formats.tables.phrases import folded, has, phrase_of, without

Stamp = Literal["start", "end"]

UNITS: dict[str, Unit] = {unit.lower(): unit for unit in get_args(Unit)}
_OBIS = re.compile(r"(?<![\d.])([1-4])\.(?:5|8|9|29)\.(\d)(?!\d)")
_OTHER_MEDIUM = re.compile(r"(?<![\w.-])[4-9]-\d{1,2}:\d{1,2}\.\d{1,2}\.\d")
"""An OBIS code of heat, gas or water."""
_LETTERED_PHASE = re.compile(r"Wh?\b.*\([ABC]\)$")
_SIGNED_LETTER = re.compile(r"(?<![\w+-])(?:([+-])[AP]|[AP]([+-]))(?![A-Za-z0-9+-])")
_PER_ENERGY = re.compile(r"(?<!wh)(?<!w)(?:/|\bper )\s?[km]wh")
_MEAN_POWER = re.compile(r"\b([km]?w)h ?/ ?h\b")
_SIGNS_OF_OTHERS = re.compile(r"[€£$%]|[(\[][val][)\]]|^[val]$")
_METERING_POINT = re.compile(
    r"\b(?:(?:AT|DE|CH)[0-9]{6}[0-9A-Z]{25}|(?:ES|PT)[0-9]{16}[A-Z]{2}(?:[0-9][A-Z])?"
    r"|IT[0-9]{3}E[0-9]{8}|[0-9]{18})\b"
)
_DIRECTIONS = (words.OFFTAKE, words.INJECTION, words.CONSUMPTION, words.GENERATION)
_TO_GRID, _FROM_GRID = (
    " ".join(f"{way}_{grid}" for way in ways.split() for grid in words.GRID.split())
    for ways in (words.TO_GRID, words.FROM_GRID)
)
_UNIT_WORDS = " ".join([*UNITS, *words.SPELLED_UNITS.values()])


@dataclass(frozen=True)
class Label:
    """The meaning of a label's words."""

    sign: int | None
    is_at_grid: bool
    """Whether its direction is of the connection, as `export` is and `generation` need not be."""
    unit: Unit | None
    is_foreign: bool
    """Whether it is of something else than electric power: gas, a price, a voltage, a peak."""
    is_counter: bool
    part: Literal["tariff", "phase"] | None
    """Whether it is one of several that add up."""
    is_share: bool
    """Whether it is a computed share, such as self-consumption."""
    family: str
    """What it has in common with its other parts, and with their total."""
    subject: str
    """The same without its direction."""
    is_plain: bool
    """Whether all of its words are known."""


@lru_cache(maxsize=4096)
def label_of(text: str) -> Label:
    """Read a label."""
    obis, lower = _OBIS.search(text), folded(text)
    phrase = phrase_of(_OBIS.sub(" ", text))
    unit = unit_in(text)
    coded = obis and {"1": OFFTAKE, "2": INJECTION}.get(obis[1])
    if letter := _SIGNED_LETTER.search(text):
        coded = OFFTAKE if "+" in letter[0] else INJECTION
    offtake, injection, consumption, generation = (has(each, phrase) for each in _DIRECTIONS)
    offtake, injection = offtake or coded == OFFTAKE, injection or coded == INJECTION
    # `Levering` is offtake, but not `levering til nettet`. `Achat au réseau` stays a purchase.
    if has(_TO_GRID, phrase) and not consumption:
        offtake = coded == OFFTAKE or has(words.OFFTAKE, without(phrase, "levering*"))
        injection = injection or not offtake
    offtake = offtake or (has(_FROM_GRID, phrase) and not (injection or generation))
    is_at_grid = offtake or injection
    is_share = has(words.SHARE, phrase)
    consumption = consumption or (not generation and has(words.USAGE, phrase))
    sign = injection - offtake if is_at_grid else generation - consumption
    is_tariff = has(words.TARIFF, phrase) or bool(obis and obis[2] != "0")
    is_phase = has(words.PHASE, phrase) or _LETTERED_PHASE.search(text)
    is_whole = has(words.TOTAL, phrase)
    family = without(phrase, words.TARIFF, words.PHASE, words.TOTAL, _UNIT_WORDS)
    family = " ".join(each for each in family.split() if len(each) > 1)
    known = (
        _TO_GRID,
        _FROM_GRID,
        *_DIRECTIONS,
        words.USAGE,
        words.ELECTRICITY,
        words.READING,
        words.UNIT_TITLES,
        words.PERIOD,
        words.OTHER_COMMODITY,
        "natural",
    )
    return Label(
        sign=None if is_share else sign or None,
        is_at_grid=is_at_grid,
        unit=unit,
        is_foreign=names_commodity(text)
        or has(words.OTHER_QUANTITY, re.sub(r"\d ?min\b", "", phrase))
        or bool(_PER_ENERGY.search(lower))
        or (unit is None and is_other_unit(text)),
        is_counter=has(words.COUNTER, phrase),
        part="phase" if is_phase else "tariff" if is_tariff > is_whole else None,
        is_share=is_share,
        family=family,
        subject=without(family, _TO_GRID, _FROM_GRID, *_DIRECTIONS),
        is_plain=not re.search(r"[^\W\d]{3}", without(family, *known)),
    )


def adding_up(labels: dict[str, Label]) -> list[str] | None:
    """Return which of one direction's labels make up its whole, or None if they do not show it."""
    if len(labels) < 2:
        return list(labels)
    wholes = [name for name, label in labels.items() if not label.part]
    parts = {label.part for label in labels.values() if label.part}
    if len({label.family for label in labels.values()}) > 1:
        return None
    if len(wholes) == 1 and len(labels) > 2:
        return wholes
    return list(labels) if not wholes and len(parts) == 1 else None


def with_supply(labels: dict[str, Label]) -> dict[str, Label]:
    """Give `delivered` the direction that the others lack, as it has beside `returned`."""
    signed = [label for label in labels.values() if label.sign]
    if len({label.sign for label in signed}) != 1 or not all(e.is_at_grid for e in signed):
        return labels
    sign = OFFTAKE if signed[0].sign == INJECTION else INJECTION
    return labels | {
        name: replace(label, sign=sign, is_at_grid=True)
        for name, label in labels.items()
        if not (label.sign or label.is_share) and has(words.SUPPLY, label.family)
    }


def at_the_grid(labels: dict[str, Label]) -> dict[str, Label]:
    """Leave out a site's own consumption and generation, if both of its exchanges are there."""
    exchanges = {name: label for name, label in labels.items() if label.is_at_grid}
    return exchanges if {OFFTAKE, INJECTION} <= {e.sign for e in exchanges.values()} else labels


def unit_in(text: str) -> Unit | None:
    """Return the unit that a text names, if it names one."""
    lower = folded(text)
    if mean := _MEAN_POWER.search(lower):
        return UNITS[mean[1]]
    if re.search(r"° ?c\b", lower):
        return "degC"
    phrase = phrase_of(text)
    tokens = re.sub(r"\b(k|m) (wh?|varh?)\b|\b(deg) (c)\b", r"\1\2\3\4", phrase).split()
    found = [UNITS[token] for token in tokens if token in UNITS]
    # A lone w is a word in Polish, so it counts only at the end or in brackets.
    if "W" in found and tokens[-1] != "w" and not re.search(r"[(\[]w[)\]]", lower):
        found.remove("W")
    found += [UNITS[unit] for unit, names in words.SPELLED_UNITS.items() if has(names, phrase)][:1]
    active = {unit for unit in found if "W" in unit}
    return next(iter(active or found)) if len(active or set(found)) == 1 else None


def names_commodity(text: str) -> bool:
    """Return whether a text speaks of gas, water or heat."""
    phrase = without(phrase_of(text), words.ELECTRIC_DEVICES)
    return has(words.OTHER_COMMODITY, phrase) or bool(_OTHER_MEDIUM.search(text))


def is_other_unit(text: str) -> bool:
    """Return whether a text names a unit that is not of electric power, energy or temperature."""
    return has(words.OTHER_UNITS, phrase_of(text)) or bool(_SIGNS_OF_OTHERS.search(folded(text)))


def stamp_in(title: str) -> Stamp | None:
    """Return which end of an interval a title names."""
    phrase = phrase_of(title)
    if (is_start := has(words.START, phrase)) == has(words.END, phrase):
        return None
    return "start" if is_start else "end"


def metering_points_in(text: str) -> set[str]:
    """Return the codes in a text that have the form of a metering point's."""
    return set(_METERING_POINT.findall(text))
