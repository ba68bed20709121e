"""XML without entities, which could blow a file up or pull another one in."""

from xml.parsers import expat

from lxml import etree

from flexclear.model.errors import InputError

_DOCTYPE = "declares a DOCTYPE, whose entities are never expanded; export it without one"


class _PrologEndedError(Exception):
    """The root element has begun, so no DOCTYPE can follow."""


def refuse_doctype(data: bytes) -> None:
    """Refuse XML that has a DOCTYPE, before any of its entities is read. Other data passes."""

    def on_doctype(*_: object) -> None:
        raise InputError.at("", _DOCTYPE)

    def on_element(*_: object) -> None:
        raise _PrologEndedError

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler, parser.StartElementHandler = on_doctype, on_element
    try:
        parser.Parse(data, True)
    except InputError:
        raise
    except (_PrologEndedError, expat.ExpatError, LookupError, ValueError):
        return  # The last two stand for an encoding that expat does not know.


def parse_xml(data: bytes) -> etree._Element:
    """Return the root element, and name the line of a syntax error."""
    data = data.lstrip(b" \t\r\n")
    refuse_doctype(data)
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True
    )
    try:
        root = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        message = f"is not valid XML ({error.msg}); export it again, as UTF-8"
        raise InputError.at(f"line {error.lineno}", message) from error
    if root.getroottree().docinfo.doctype:  # In an encoding that expat does not know.
        raise InputError.at("", _DOCTYPE)
    return root
