"""Green Button (ESPI), the Atom feed in which North American utilities give usage data."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import pairwise

from lxml import etree

from flexclear.delivery.readings import Unit
from flexclear.formats.meters.registers import INJECTION, OFFTAKE
from flexclear.formats.meters.standards.collector import (
    Collector,
    Quality,
    Register,
    Value,
    number_in,
)
from flexclear.formats.xml_file import parse_xml

_UNITS: dict[int, tuple[Unit, int]] = {
    72: ("Wh", 0),
    38: ("W", 0),
    73: ("kvarh", -3),
    63: ("kvar", -3),
}
"""Each with the power of ten that leads to it."""
_FLOWS = {1: ("Delivered", OFFTAKE), 19: ("Received", INJECTION), 4: ("Net", OFFTAKE)}
_ELECTRICITY, _PLAIN_VALUES, _PER_INTERVAL = (0, 1, 2, 26), (0, 2, 12, 26), (0, 4, 6, 12)
_SINGLE_PHASES = (32, 33, 64, 65, 128, 129, 256, 257, 512, 513)
_MEASURED, _FORECAST = {0, 14, 17, 18, 19}, 12
_KINDS = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")


@dataclass(frozen=True, eq=False)
class _Resource:
    """An element of ESPI, with what its Atom entry says of it."""

    element: etree._Element
    position: int
    address: str
    parent: str
    related: list[str]
    updated: float


def is_green_button(head: str) -> bool:
    """Return whether a file begins as a feed of ESPI does."""
    marks = r"naesb\.org/espi|<(\w+:)?(feed|IntervalBlock)[\s>]"
    return head.lstrip().startswith("<") and bool(re.search(marks, head))


def read_green_button(content: bytes, into: Collector) -> None:
    """Read the interval blocks. Summaries of usage and bills repeat them, and are not read."""
    feed = _Feed(parse_xml(content), into)
    blocks, sources = [], defaultdict(set)
    for block in feed.of_kind["IntervalBlock"]:
        reading = feed.owner("MeterReading", block, block)
        point = feed.owner("UsagePoint", reading or block, block)
        kind = feed.owner("ReadingType", reading or block, block)
        terms = kind.element if kind else etree.Element("ReadingType")
        if register := _register(feed.name_of(point), point, terms, into):
            blocks.append((block, register, terms))
            sources[register].add(reading)
    for block, register, terms in blocks:
        # Two meter readings of one kind may be two meters, so neither corrects the other.
        own = block if len(sources[register]) == 1 else replace(block, updated=0)
        _block(own, register, terms, into)


class _Feed:
    """The resources of a feed, which point to each other by links."""

    def __init__(self, root: etree._Element, into: Collector) -> None:
        self._into = into
        self.of_kind = {kind: list[_Resource]() for kind in _KINDS}
        self._named = defaultdict[tuple[str, str], list[_Resource]](list)
        for position, element in enumerate(root.iter(*(f"{{*}}{kind}" for kind in _KINDS))):
            kind, resource = etree.QName(element).localname, _resource(element, position)
            self.of_kind[kind].append(resource)
            for address in {resource.address, *resource.related} - {""}:
                self._named[kind, address].append(resource)
        self._by_order = {kind: self._in_turn(kind) for kind in _KINDS[:3]}
        points = {each.address for each in self.of_kind["UsagePoint"]}
        self._has_short_names = len({each.rpartition("/")[2] for each in points}) == len(points)

    def owner(self, kind: str, linked: _Resource, block: _Resource) -> _Resource | None:
        """Return a block's resource of some kind, by the links of itself or its meter reading."""
        paths = [linked.parent, *linked.related]
        for path in (linked.address, linked.parent):
            paths += [path[: cut.start()] for cut in re.finditer("/", path[:2000])][::-1]
        named = next(filter(None, (self._named.get((kind, path)) for path in paths)), None)
        found = named or self.of_kind[kind]
        if len(found) <= 1 or (named and len(set(map(_meaning, named))) == 1):
            return found[0] if found else None
        if (above := self._by_order[kind].get(block)) not in found:
            advice = "download each meter and direction apart"
            unclear = f"no link says which {kind} these readings belong to; {advice}"
            raise self._into.fault(block.element.sourceline, unclear)
        self._into.notes.append(f"With no link to go by, readings belong to the {kind} above them.")
        return above

    def _in_turn(self, kind: str) -> dict[_Resource, _Resource]:
        """Return each block's resource, if the feed has every one just above its own blocks."""
        owners = set(self.of_kind[kind])
        both = sorted([*owners, *self.of_kind["IntervalBlock"]], key=lambda each: each.position)
        if not both or both[0] not in owners or both[-1] in owners:
            return {}
        found = {both[0]: both[0]}
        for above, each in pairwise(both):
            if above in owners and each in owners:
                return {}
            found[each] = each if each in owners else found[above]
        return found

    def name_of(self, point: _Resource | None) -> str | None:
        """Return a usage point's id: the end of its address, if that tells it from the others."""
        if point is None:
            return None
        if not point.address and len(self.of_kind["UsagePoint"]) > 1:
            return f"usage point on line {point.element.sourceline}, number {point.position + 1}"
        return (
            point.address.rpartition("/")[2] if self._has_short_names else point.address
        ) or None


def _meaning(resource: _Resource) -> tuple[object, ...]:
    return resource.address, *resource.related, *"".join(resource.element.itertext()).split()


def _resource(element: etree._Element, position: int) -> _Resource:
    entry, links, updated = next(element.iterancestors("{*}entry"), element), defaultdict(list), 0.0
    for link in entry.iterchildren("{*}link"):
        links[link.get("rel")].append(link.get("href", "").strip().rstrip("/"))
    with suppress(ValueError):  # It serves only to rank corrections.
        time = datetime.fromisoformat((entry.findtext("{*}updated") or "").strip())
        updated = time.replace(tzinfo=time.tzinfo or UTC).timestamp()
    address, parent = (next(iter(links[rel]), "") for rel in ("self", "up"))
    return _Resource(element, position, address, parent, links["related"], updated)


def _whole(element: etree._Element, path: str, into: Collector) -> int:
    """Return a code or a count, which is 0 if it is left out."""
    text = (element.findtext("{*}" + path.replace("/", "/{*}")) or "").strip() or "0"
    if not (found := re.fullmatch(r"([+-]?[0-9]{1,15})(\.0*)?", text)):
        raise into.fault(element.sourceline, f"its {path} {text[:40]!r} is no whole number")
    return int(found[1])


def _register(
    meter: str | None, point: _Resource | None, terms: etree._Element, into: Collector
) -> Register | None:
    """Return the register that a reading type describes, or note why it is left out."""

    def code(name: str) -> int:
        return _whole(terms, name, into)

    flow, measure, phase = code("flowDirection"), code("uom"), code("phase")
    (name, sign), unit = _FLOWS.get(flow, ("Metered", None)), _UNITS.get(measure, (None, 0))[0]
    is_power, is_phase = unit in ("W", "kvar"), phase in _SINGLE_PHASES
    tariffs = [f", {each} {code(each)}" for each in ("tou", "cpp", "consumptionTier") if code(each)]
    name += " reactive" * ("var" in (unit or "")) + (" power" if is_power else " energy")
    name += "".join(tariffs) + f", phase {phase}" * is_phase
    is_total = code("accumulationBehaviour") not in _PER_INTERVAL
    if is_total:
        into.used_options.add("cumulative")
    if code("commodity") not in _ELECTRICITY or (
        point and _whole(point.element, "ServiceCategory/kind", into)
    ):
        into.left_out[f"a series of {meter}" if meter else "a series"] = "is not of electricity"
    elif measure and not unit:
        into.left_out[f"a series with uom {measure}"] = "is no active or reactive energy"
    elif flow and not sign:
        into.left_out[f"a series with flowDirection {flow}"] = "is not delivered, received or net"
    elif code("dataQualifier") not in _PLAIN_VALUES:
        into.left_out[f"a series with dataQualifier {code('dataQualifier')}"] = "holds extremes"
    elif is_total and into.mapping.cumulative is not False:
        advice = "if each is for its own interval, set `cumulative` to false"
        into.left_out[f"a series of {name.lower()}"] = f"is marked as running totals ({advice})"
    else:
        rank = 4 * is_phase + 2 * bool(tariffs) + is_power
        return Register(meter, name, sign, unit, rank, is_net=flow == 4, takes_turns=bool(tariffs))
    return None


def _block(block: _Resource, register: Register, terms: etree._Element, into: Collector) -> None:
    power = _whole(terms, "powerOfTenMultiplier", into)
    if abs(power) > 12:
        raise into.fault(terms.sourceline, f"the powerOfTenMultiplier {power} is out of range")
    scale = 10.0 ** (power + _UNITS.get(_whole(terms, "uom", into), (None, 0))[1])
    usual, length = (_whole(terms, name, into) for name in ("defaultQuality", "intervalLength"))
    start = _whole(block.element, "interval/start", into)
    for reading in block.element.iterchildren("{*}IntervalReading"):
        line, text = reading.sourceline, reading.findtext("{*}value") or ""
        # One with no time of its own follows the one before it.
        start = _whole(reading, "timePeriod/start", into) or start
        seconds = _whole(reading, "timePeriod/duration", into) or length
        seconds += seconds % 60 == 59  # Some count to an interval's last second.
        if start % 60 or seconds % 60:
            raise into.fault(line, "does not start and end on whole minutes")
        if (number := number_in(text)) is None:
            raise into.fault(line, f"its value {text[:40]!r} is no number")
        flags = {
            _whole(each, "quality", into) for each in reading.iterchildren("{*}ReadingQuality")
        }
        value = (start // 60, seconds // 60, number * scale, _quality(flags or {usual}))
        into.add(register, Value(*value, block.updated, line))
        start += seconds


def _quality(flags: set[int]) -> Quality:
    return "missing" if _FORECAST in flags else "measured" if flags <= _MEASURED else "estimated"
