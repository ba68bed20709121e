"""The options that say how to read a table whose format is ambiguous."""

import codecs
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from flexclear.model.fields import Model, Name, Zone


def _text_encoding(name: str) -> str:
    try:
        b"a".decode(name, errors="ignore")
    except (LookupError, UnicodeError):
        raise ValueError("give a code page or an encoding, such as cp1250 or utf-8") from None
    return codecs.lookup(name).name


class TableOptions(Model):
    """Each is needed only where the file leaves it open, and the refusal then names it."""

    decimal: Literal["point", "comma"] | None = None
    """The decimal mark. The other one may then group thousands."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether 03/04/2027 has the day or the month first."""
    timezone: Zone | None = None
    """Of times with no offset."""
    encoding: Annotated[str, Field(max_length=40), AfterValidator(_text_encoding)] | None = None
    """Of a file that is not Unicode. Left out, Windows-1252."""
    sheet: Name | None = None
    """Of a workbook in which several sheets have the table's columns."""
