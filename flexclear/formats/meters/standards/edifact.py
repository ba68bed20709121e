"""EDIFACT's syntax: whole messages as segments, and its spellings of time."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

from pydifact.control.characters import Characters
from pydifact.exceptions import EDISyntaxError
from pydifact.parser import Parser
from pydifact.tokenizer import Tokenizer

from flexclear.model.errors import InputError

_CUT_SHORT = "the file is cut short here; have it sent again"
_TIME = re.compile(r"(\d{4})(\d\d)(\d\d)(?:(\d\d)(\d\d)(\d\d)?)?(?:([+-]\d\d?)(\d\d)?|(Z|UTC))?")


class Segment(NamedTuple):
    """A tag with its elements."""

    number: int
    """In the file, from 1."""
    tag: str
    elements: list[str | list[str]]

    def parts(self, element: int) -> list[str]:
        """Return the components of an element, counted from 1. There are at least three."""
        found = self.elements[element] if element < len(self.elements) else ""
        parts = [found] if isinstance(found, str) else found
        return parts + [""] * (3 - len(parts))

    def __str__(self) -> str:
        return "+".join(each if isinstance(each, str) else ":".join(each) for each in self.elements)


def segments(text: str) -> Iterator[Segment]:
    """Yield the segments of one or more interchanges, and refuse any that is not closed."""
    number, due = 0, list[str]()
    # Line breaks mean nothing, and some senders put one after every 80 characters.
    text = re.sub(r"[\r\n]", "", text).strip("\x1a\0 \t")
    try:
        for elements in _raw_segments(text):
            tag, number = str(elements[0]).strip(), number + 1
            if closer := {"UNB": "UNZ", "UNH": "UNT"}.get(tag):
                if closer in due or "UNT" in due:
                    raise InputError.at(f"segment {number}", _CUT_SHORT)
                due.append(closer)
            elif due and tag == due[-1]:
                due.pop()
            elif "UNT" not in due and tag not in ("UNG", "UNE"):
                raise InputError.at(f"segment {number}", f"{tag[:20]!r} is outside any message")
            yield Segment(number, tag, elements)
    except EDISyntaxError as error:
        raise InputError.at(f"segment {number + 1}", _CUT_SHORT) from error
    if due:
        raise InputError.at(f"segment {number + 1}", _CUT_SHORT)


def _raw_segments(text: str) -> Iterator[list[str | list[str]]]:
    """Each interchange may name its own delimiters. pydifact takes only one such advice."""
    first, *rest = re.split(r"UNA([^\w\s]{4}.\W)\s*(?=UN[BH])", text)
    for advice, body in zip([":+.? '", *rest[::2]], [first, *rest[1::2]], strict=True):
        tokens = Tokenizer().get_tokens(body, Characters.from_str(advice))
        yield from Parser().convert_tokens_to_raw_segments(tokens)


def moment(text: str, zone: tzinfo | None = None) -> datetime:
    """Read a date, with or without a time and an offset. Raise a ValueError if it is none."""
    if not (found := _TIME.fullmatch(text)):
        raise ValueError(text)
    year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
    if not 1970 < year < 2900 or (hour, minute, second) > (24, 0, 0) or max(minute, second) > 59:
        raise ValueError(text)
    if found[7]:
        minutes = int(found[7][0] + (found[8] or "0"))
        zone = timezone(timedelta(hours=int(found[7]), minutes=minutes))
    midnight = datetime(year, month, day, tzinfo=UTC if found[9] else zone)
    return midnight + timedelta(hours=hour, minutes=minute, seconds=second)
