"""The standard formats of meter data, each known by its content, alone or in a zip file."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from flexclear.formats.meters.export import Export, MeterFormat, Understanding
from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.questions import UnreadExportError
from flexclear.formats.meters.standards.collector import Collector
from flexclear.formats.meters.standards.green_button import is_green_button, read_green_button
from flexclear.formats.meters.standards.mscons import is_mscons, read_mscons
from flexclear.formats.meters.standards.nem12 import is_nem12, read_nem12
from flexclear.formats.unpack import ZIP_MAGIC, decode, faults_in, open_zip
from flexclear.model.errors import InputError

_HEAD = 16_384


class _Standard(NamedTuple):
    name: str
    place_name: str
    """What a refusal counts to name a place in it."""
    begins: Callable[[str], bool]
    read_file: Callable[[bytes, Collector], None]

    def matches(self, content: bytes) -> bool:
        return any(self._is_own(head) for _, head in _files(content, _HEAD))

    def read(self, content: bytes, mapping: MeterMapping, default_zone: str | None) -> Export:
        into = Collector(mapping, default_zone, self.place_name)
        try:
            for name, file in _files(content):
                if self._is_own(file):
                    into.begin_file(name)
                    with faults_in(name):
                        self.read_file(file, into)
                else:
                    into.left_out[f"the file {name}"] = f"is no {self.name}"
            registers = into.registers()
        except InputError as error:
            raise UnreadExportError(error.faults, into.first_rows) from None
        if idle := mapping.model_dump(exclude_none=True, exclude=into.used_options):
            names = ", ".join(f"`{name}`" for name in idle)
            into.notes.append(f"{self.name} itself settles this, so these are not used: {names}.")
        understood = Understanding(self.name, timezone=into.zone)
        return Export(registers, understood, list(dict.fromkeys(into.notes)), into.first_rows)

    def _is_own(self, file: bytes) -> bool:
        return self.begins(decode(file[:_HEAD], legacy=True).removeprefix("ï»¿"))


def _files(content: bytes, size: int = -1) -> Iterator[tuple[str, bytes]]:
    """Yield the files in a zip, as these standards often come, or else the file itself."""
    if not content.startswith(ZIP_MAGIC):
        yield "", content
        return
    with open_zip(content) as archive:
        for member in archive.infolist():
            if not (member.is_dir() or member.filename.startswith("__MACOSX/")):
                with archive.open(member) as file:
                    yield member.filename, file.read(size)


STANDARDS: tuple[MeterFormat, ...] = tuple(
    MeterFormat(each.matches, each.read)
    for each in (
        _Standard("MSCONS", "segment", is_mscons, read_mscons),
        _Standard("Green Button", "line", is_green_button, read_green_button),
        _Standard("NEM12", "line", is_nem12, read_nem12),
    )
)
