"""The standard formats of meter data, each known by its content."""

from flexclear.formats.meters.export import MeterFormat

STANDARDS: tuple[MeterFormat, ...] = ()
