"""What each register of a table measures, and in which unit."""

from dataclasses import replace

import numpy as np

from flexclear.delivery.readings import Unit, channel_of
from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.questions import Answer, Inquiry
from flexclear.formats.meters.tabular.labels import UNITS, is_other_unit, label_of, unit_in
from flexclear.formats.meters.tabular.preamble import Preamble
from flexclear.formats.meters.tabular.tracks import Track
from flexclear.formats.tables import words
from flexclear.formats.tables.cells import Cells
from flexclear.formats.tables.phrases import has, phrase_of
from flexclear.model.errors import InputError

_ADVICE = "send the export of an electricity meter"
_UNITS = [
    *(Answer(unit, f"{unit}, the energy in each interval") for unit in ("kWh", "Wh", "MWh")),
    *(Answer(unit, f"{unit}, the mean power") for unit in ("kW", "W", "MW")),
    *(Answer(unit, unit) for unit in UNITS.values() if "W" not in unit),
]


def with_units(
    table: Cells, tracks: list[Track], preamble: Preamble, mapping: MeterMapping, inquiry: Inquiry
) -> list[Track]:
    """Return the tracks that are of electricity or temperature, each with its unit."""
    if preamble.foreign:
        raise InputError.at("", f"the file says {preamble.foreign!r}; {_ADVICE}")
    in_cells = {c: table.unit_of(c.position) or "" for c in {each.column for each in tracks}}
    said = {each: each.unit_cell or in_cells[each.column] for each in tracks}
    # Gas is often given both in m³ and in kWh.
    volumes = {
        (t.meter, t.register, t.column) for t in tracks if has("m3 nm3 sm3", phrase_of(said[t]))
    }
    foreign = [
        each
        for each in tracks
        if label_of(each.register).is_foreign
        or (is_other_unit(said[each]) and not unit_in(said[each]))
        or (each.meter, each.register, each.column) in volumes
    ]
    if foreign and len(foreign) == len(tracks):
        what = " ".join(filter(None, (foreign[0].name, said[foreign[0]])))
        where = table.locate(foreign[0].first_row)
        raise InputError.at(where, f"{what!r} is not electric power or energy; {_ADVICE}")
    leave_out(table, foreign, "not electricity")
    gone = set(foreign)
    # Rows with neither a value nor a unit are gaps.
    kept = [t for t in tracks if t not in gone]
    stated = {each.column for each in kept if said[each]}
    kept = [
        t for t in kept if said[t] or t.column not in stated or not np.isnan(t.entries.value).all()
    ]
    kept = [replace(t, unit=_unit(t, said[t], preamble, mapping, inquiry)) for t in kept]
    if any(channel_of(each.unit) == "active_power" for each in kept):
        # Inductive and capacitive are not the two directions of a register.
        unsigned = {
            t
            for t in kept
            if _is_reactive(t) and ("var" not in t.unit or not label_of(t.name).sign)
        }
        if len(unsigned) < len(kept) and not (mapping.positive or mapping.offtake_word):
            leave_out(
                table, [each for each in kept if each in unsigned], "reactive, with no direction"
            )
            kept = [each for each in kept if each not in unsigned]
        else:
            wrong = [each for each in kept if _is_reactive(each) and "var" not in each.unit]
            leave_out(table, wrong, "reactive, with no unit")
            kept = [each for each in kept if each not in wrong]
    return kept


def leave_out(table: Cells, tracks: list[Track], why: str) -> None:
    """Name the registers that are not read."""
    if tracks:
        names = dict.fromkeys(f"{each.name} {each.unit_cell}".strip() for each in tracks)
        rows = np.unique(np.concatenate([each.entries.row for each in tracks])).tolist()
        listed = ", ".join(map(repr, list(names)[:10]))
        table.notes.append(f"Left out as {why}: {listed}, in {table.name_rows(rows)}.")


def _is_reactive(track: Track) -> bool:
    return "var" in track.unit or has(words.REACTIVE, phrase_of(track.register))


def _unit(
    track: Track, cell: str, preamble: Preamble, mapping: MeterMapping, inquiry: Inquiry
) -> Unit:
    """The nearer to the value a unit stands, the more it counts."""
    written = unit_in(cell) or label_of(track.register).unit
    if not cell:
        written = written or track.column.label.unit or preamble.unit
    if written and mapping.unit not in (None, written):
        text = f"The file says that its values are in {written}, and not in {mapping.unit}."
        answers = [Answer(written, f"Read them as {written}")]
        inquiry.ask("unit", f"the file says {written}; leave this out", text, answers)
    if not (unit := written or mapping.unit):
        unknown = f"{cell!r} is not known" if cell else "the file does not say"
        message = f"{unknown}, so it may be kW, kWh or another; give it"
        inquiry.ask("unit", message, "In which unit are the readings?", _UNITS)
    return unit or "kWh"
