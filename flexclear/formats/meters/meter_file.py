"""Read a meter export of any format."""

from dataclasses import dataclass, replace

from flexclear.formats.meters.export import Source, Understanding
from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.questions import UnreadExportError
from flexclear.formats.meters.registers import OFFTAKE, Meter, RegisterSeries, net_meters
from flexclear.formats.meters.standards.detection import STANDARDS
from flexclear.formats.meters.tabular.reader import read_table
from flexclear.formats.unpack import gunzip
from flexclear.model.errors import InputError

_MOST_SOURCES = 50


@dataclass(frozen=True, eq=False)
class MeterFile:
    """An export that has been read whole."""

    meters: list[Meter]
    notes: list[str]
    """What its sender should know of how it was read."""
    understood: Understanding
    first_rows: list[list[str]]
    """The top of the file as it is written, with its titles."""


def read_meters(data: bytes, mapping: MeterMapping, default_zone: str | None = None) -> MeterFile:
    """Read an export, or raise an UnreadExportError with all that it leaves open.

    `default_zone` holds for local times only where neither the file nor the mapping has a zone.
    """
    first_rows: list[list[str]] = []
    try:
        content = gunzip(data)
        read = next((each.read for each in STANDARDS if each.matches(content)), read_table)
        export = read(content, mapping, default_zone)
        first_rows, notes = export.first_rows, list(export.notes)
        meters = net_meters(export.registers, notes)
    except UnreadExportError:
        raise
    except InputError as error:
        raise UnreadExportError(error.faults, first_rows) from None
    sources = tuple(dict.fromkeys(map(_source, export.registers)))[:_MOST_SOURCES]
    return MeterFile(meters, notes, replace(export.understood, sources=sources), first_rows)


def _source(series: RegisterSeries) -> Source:
    if series.unit == "degC":
        return Source(series.name, None, series.unit, series.interval)
    if series.sign == OFFTAKE:
        return Source(series.name, "consumption", series.unit, series.interval)
    return Source(series.name, "injection", series.unit, series.interval)
