"""What the reader of one format finds in a meter export."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from flexclear.delivery.readings import Unit
from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.registers import RegisterSeries


@dataclass(frozen=True)
class Source:
    """A column or a register that readings were taken from."""

    name: str
    positive: Literal["injection", "consumption"] | None
    """None for a temperature."""
    unit: Unit
    interval_minutes: int


@dataclass(frozen=True)
class Understanding:
    """How an export was read, for its sender to check."""

    format: str
    time_columns: tuple[str, ...] = ()
    meter_column: str | None = None
    timezone: str | None = None
    """None where each time has its own offset."""
    stamp: Literal["start", "end"] | None = None
    cumulative: bool = False
    unused_columns: tuple[str, ...] = ()
    """Those that hold numbers."""
    sources: tuple[Source, ...] = ()
    """The columns or registers that readings were taken from."""


@dataclass(frozen=True, eq=False)
class Export:
    """A file's registers, before they are netted."""

    registers: list[RegisterSeries]
    understood: Understanding
    notes: list[str] = field(default_factory=list)
    first_rows: list[list[str]] = field(default_factory=list)
    """The top of the file as it is written, with its titles."""


class MeterFormat(NamedTuple):
    """A format of meter data. Both functions get the file's content, unpacked if it was gzipped."""

    matches: Callable[[bytes], bool]
    read: Callable[[bytes, MeterMapping, str | None], Export]
    """Its last argument is the zone to take where neither the file nor the mapping has one."""
