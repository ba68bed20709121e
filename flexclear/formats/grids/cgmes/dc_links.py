"""The active power that a DC grid exchanges with the AC grid at each converter."""

from flexclear.formats.grids.cgmes.objects import CimObject

_TERMINALS = ("DCTerminal", "ACDCConverterDCTerminal")
_CONVERTERS = ("CsConverter", "VsConverter")


def converter_mw(converter: CimObject) -> float:
    """Return what a converter draws. Those that hold the DC voltage are often given no power."""
    if stated := _stated_mw(converter):
        return stated
    if converter.choice("pPccControl") not in ("udc", "dcVoltage"):
        return 0.0
    linked = [each for each in _dc_grid(converter) if each.kind in _CONVERTERS]
    free = [each for each in linked if each.choice("pPccControl") in ("udc", "dcVoltage")]
    return -sum(map(_stated_mw, linked)) / sum(not _stated_mw(each) for each in free)


def _stated_mw(converter: CimObject) -> float:
    is_live = converter.in_service and all(
        terminal.flag("connected", default=True) for terminal in converter.terminals
    )
    return (converter.number("p", 0.0) or converter.number("targetPpcc", 0.0)) if is_live else 0.0


def _dc_grid(start: CimObject) -> list[CimObject]:
    """Return the equipment that DC nodes join to this one, itself included."""
    found, seen = [start], {start}
    for equipment in found:
        for terminal in equipment.parts("DCConductingEquipment", *_TERMINALS):
            for attribute in ("DCNode", "DCTopologicalNode"):
                node = terminal.link(attribute)
                if node is None or node in seen:
                    continue
                seen.add(node)
                for other in node.parts(attribute, *_TERMINALS):
                    if (beyond := other.link("DCConductingEquipment")) and beyond not in seen:
                        seen.add(beyond)
                        found.append(beyond)
    return found
