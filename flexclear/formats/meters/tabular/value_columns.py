"""The columns that hold the readings."""

from collections.abc import Callable

import numpy as np

from flexclear.delivery.readings import channel_of
from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.questions import Answer, Inquiry
from flexclear.formats.meters.registers import INJECTION, OFFTAKE
from flexclear.formats.meters.tabular.labels import (
    adding_up,
    at_the_grid,
    names_commodity,
    with_supply,
)
from flexclear.formats.meters.tabular.running_totals import looks_cumulative
from flexclear.formats.meters.tabular.survey import AND, NONE, RUN, Column, named
from flexclear.formats.tables import words
from flexclear.formats.tables.numbers import is_number
from flexclear.formats.tables.phrases import has, phrase_of
from flexclear.model.arrays import Floats
from flexclear.model.errors import InputError

_FOREIGN = "this is not electric power or energy; send the export of an electricity meter"
_NO_VALUES = "no column holds numbers; give each row its readings"
_NO_POWER = " ".join([words.WEATHER, words.REACTIVE, words.STATUS_TITLES, words.IDENTIFIERS])
SIDES = {OFFTAKE: "offtake", INJECTION: "injection"}
MEANINGS = {OFFTAKE: "taken from the grid", INJECTION: "fed into the grid"}

Signs = dict[Column, int | None]
"""Each column with what a positive value is, where its title or an option says so."""


def holds_numbers(column: Column) -> bool:
    """Return whether a column has numbers that are not codes."""
    return column.kind in ("number", "serial")


def find_values(columns: list[Column], mapping: MeterMapping, inquiry: Inquiry) -> Signs:
    """Return the columns that the options name, or else those whose titles leave no doubt."""
    stated: Signs = {
        column: sign
        for sign, side in SIDES.items()
        for column in named(columns, f"{side}_column", mapping, inquiry)
    }
    values = named(columns, "value_column", mapping, inquiry)
    chosen = stated or {column: column.label.sign for column in values}
    candidates = _candidates(columns)
    for column in (each for each in chosen if each.label.is_foreign):
        if column.label.unit is None or names_commodity(column.title):
            raise InputError.at(f"column {column.name!r}", _FOREIGN)
    if chosen:
        _ask_for_other_side(chosen, candidates, mapping, inquiry)
        return chosen
    if not candidates:
        numeric = ", ".join(repr(each.name) for each in columns if holds_numbers(each))
        raise InputError.at("", f"{numeric}: {_FOREIGN}" if numeric else _NO_VALUES)
    if found := _by_titles(candidates, mapping):
        return found
    numeric_columns = [each for each in columns if holds_numbers(each)]
    for sign in (
        sign for sign, side in SIDES.items() if getattr(mapping, f"{side}_column") is None
    ):
        _ask(sign, candidates + [c for c in numeric_columns if c not in candidates], inquiry)
    if not inquiry.questions:
        raise InputError.at("offtake_column", "name this column or `injection_column`")
    return {candidates[0]: OFFTAKE}


def _candidates(columns: list[Column]) -> list[Column]:
    """Return the likeliest columns: active energy by interval, if the table has that."""
    found = [each for each in columns if holds_numbers(each) and not each.label.is_foreign]

    def is_active(column: Column) -> bool:
        unit, phrase = column.label.unit, phrase_of(column.title)
        is_other = has(_NO_POWER, phrase) and not column.label.sign
        return channel_of(unit) == "active_power" if unit else not is_other

    weather = [each for each in found if has(words.WEATHER, phrase_of(each.title))]
    found = list(filter(is_active, found)) or weather or found
    found = [each for each in found if each.title] or found
    # One quantity may be there as energy and as power, by interval and as a running total.
    found = _outranked(found, lambda each: (each.label.unit or "h")[-1] != "h", _is_filled)
    found = _outranked(found, lambda each: each.label.is_counter, lambda _: True)
    return _outranked(found, rises_only, _is_by_interval)


def _outranked(
    columns: list[Column], is_second: Callable[[Column], bool], is_first: Callable[[Column], bool]
) -> list[Column]:
    """Return the columns without the second ones of each direction that has a first one."""
    measured = [each for each in columns if each.label.sign or each.label.unit]
    signs = {each.label.sign for each in measured if not is_second(each) and is_first(each)}
    return [c for c in columns if not (signs and is_second(c) and c.label.sign in {*signs, None})]


def _is_filled(column: Column) -> bool:
    return 4 * sum(map(is_number, column.sample)) > len(column.sample)


def _top(column: Column) -> Floats:
    return np.array([_roughly(cell) for cell in column.sample[:RUN] if is_number(cell)])


def rises_only(column: Column) -> bool:
    """Return whether a column begins as a running total does, whatever its title."""
    values = _top(column)
    return looks_cumulative(values) or looks_cumulative(values[::-1])


def _is_by_interval(column: Column) -> bool:
    """Only values that rise and fall are surely so, since a tariff's total may stand still."""
    steps = np.diff(_top(column))
    return bool((steps < 0).any() and (steps > 0).any())


def _roughly(cell: str) -> float:
    try:
        return min(max(float(cell.replace(",", ".")), -1e15), 1e15)
    except ValueError:
        return np.nan


def _by_titles(candidates: list[Column], mapping: MeterMapping) -> Signs | None:
    if len(candidates) == 1:
        return {candidates[0]: candidates[0].label.sign}
    by_name = {each.name: each for each in candidates}
    every = with_supply({each.name: each.label for each in candidates})
    labels = at_the_grid({name: label for name, label in every.items() if label.sign})
    signs = {name: label.sign for name, label in labels.items()}
    unsigned = [each for each in candidates if not (every[each.name].sign or each.label.is_share)]
    if not labels:
        measured = [each for each in unsigned if each.label.unit]
        measured = measured or [c for c in unsigned if has(words.READING, phrase_of(c.title))]
        if any(_may_be_a_side(c, measured) for c in unsigned if c not in measured):
            return None
        names = adding_up({each.name: each.label for each in measured})
        return {by_name[name]: None for name in names or ()}
    if any(each.is_at_grid for each in labels.values()) and any(
        has(words.PLANT, phrase_of(name)) and not each.is_at_grid for name, each in labels.items()
    ):
        return None
    if len(set(signs.values())) == 1:
        signed = [by_name[name] for name in labels]
        others = [each for each in unsigned if _may_be_a_side(each, signed)]
        # Beside what was returned, the plain energy is what was taken.
        subjects = {each.subject for each in labels.values()}
        is_plain = all(
            has(words.ELECTRICITY, phrase_of(each.title))
            and (each.label.is_plain or each.label.subject in subjects)
            for each in others
        )
        is_returned = all(each.sign == INJECTION and each.is_at_grid for each in labels.values())
        if others and not (is_plain and is_returned and not any(map(_is_net, others))):
            return None
        labels |= {each.name: each.label for each in others}
        signs |= dict.fromkeys((each.name for each in others), OFFTAKE)
    found: Signs = {}
    for sign, side in SIDES.items():
        if getattr(mapping, f"{side}_column") is None:
            if (names := adding_up({n: labels[n] for n in labels if signs[n] == sign})) is None:
                return None
            found |= {by_name[name]: sign for name in names}
    return found


def _is_net(column: Column) -> bool:
    return has("net netto saldo", phrase_of(column.title)) or any("-" in c for c in column.sample)


def _may_be_a_side(column: Column, chosen: list[Column]) -> bool:
    """Return whether a column of unknown meaning could be the other direction of some."""
    numbers = {_roughly(cell) for cell in column.sample if is_number(cell)}
    has_fractions = any(each % 1 for each in numbers)
    if len(numbers) == 1 and not has_fractions and len(column.sample) > 3:  # A code or a flag.
        return column.label.unit is not None
    is_like_them = max(numbers, default=0) > 9 and not any((_top(c) % 1).any() for c in chosen)
    has_no_units = not any(each.label.unit for each in chosen)
    return bool(column.label.unit or has_fractions or is_like_them or has_no_units)


def _ask_for_other_side(
    chosen: Signs, candidates: list[Column], mapping: MeterMapping, inquiry: Inquiry
) -> None:
    """The platform keeps net power, so a direction is left out only if the sender says so."""
    if len(signs := set(chosen.values())) == 1 and (sign := signs.pop()):
        others = [c for c in candidates if c not in chosen and c.label.sign == -sign]
        if getattr(mapping, f"{SIDES[-sign]}_column") is None and any(
            c.label.is_at_grid for c in others
        ):
            _ask(-sign, others, inquiry)
            if getattr(mapping, f"{SIDES[sign]}_column") is None:
                _ask(sign, list(chosen), inquiry)


def _ask(sign: int, columns: list[Column], inquiry: Inquiry) -> None:
    fitting = [each for each in columns if each.label.sign == sign]
    answers = [each.answer for each in dict.fromkeys(fitting + columns)]
    if len(fitting) > 1 and len(joined := AND.join(each.name for each in fitting)) <= 200:
        answers.append(Answer(joined, f"The sum of {joined}"))
    names = ", ".join(repr(each.name) for each in columns[:10])
    inquiry.ask(
        f"{SIDES[sign]}_column",
        f"it is not clear which of {names} has the {SIDES[sign]}; name it, or give `{NONE}`, "
        "or set `value_column` if one column has both directions",
        f"Which column has what was {MEANINGS[sign]}?",
        [*answers[:99], Answer(NONE, "None of them")],
    )
