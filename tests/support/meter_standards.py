"""Invented files in the standard formats of meter data, and the parts to build others from."""

from datetime import datetime, timedelta

NOON = datetime.fromisoformat("2026-01-12T12:00:00+01:00")


def quantities(*values, start=NOON, minutes=15, unit=""):
    """QTY segments with their times. A value is a number, or a status and a number."""
    for n, value in enumerate(values):
        status, number = value if isinstance(value, tuple) else (220, value)
        yield f"QTY+{status}:{number}" + f":{unit}" * bool(unit)
        for qualifier, step in ((163, n), (164, n + 1)):
            time = f"{start + timedelta(minutes=minutes * step):%Y%m%d%H%M%z}"
            yield f"DTM+{qualifier}:{time[:15].replace('+', '?+')}:{303 if start.tzinfo else 203}"


def line(obis, *values, **how):
    return ["LIN+1", f"PIA+5+{obis.replace(':', '?:')}:SRW", *quantities(*values, **how)]


def message(*body, point="DE01", issued="202601130600", function=9):
    head = ["UNH+1+MSCONS:D:04B:UN:2.4c", f"BGM+7+M1+{function}", f"DTM+137:{issued}?+00:303"]
    segments = [*head, "UNS+D", "NAD+DP", f"LOC+172+{point}", *(s for part in body for s in part)]
    return [*segments, f"UNT+{len(segments) + 1}+1"]


def mscons(*messages):
    segments = [segment for each in messages for segment in each]
    envelope = ["UNB+UNOC:3+1:500+2:500+260113:0600+R1++TL", *segments, f"UNZ+{len(messages)}+R1"]
    return ("UNA:+.? '" + "".join(f"{each}'" for each in envelope)).encode()


def _fields(**fields):
    return "".join(f"<{name}>{value}</{name}>" for name, value in fields.items())


def entry(kind, content="", address=None, related=(), updated="2026-01-13T06:00:00Z"):
    links = [("self", address)] * bool(address) + [("related", each) for each in related]
    head = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links)
    body = f'<content><{kind} xmlns="http://naesb.org/espi">{content}</{kind}></content>'
    return f"<entry>{head}{body}<updated>{updated}</updated></entry>\n"


def block(*values, start=NOON, minutes=15, **how):
    """An IntervalBlock. A value is a number, or a quality and a number."""
    readings = ""
    for n, value in enumerate(values):
        quality, number = value if isinstance(value, tuple) else (None, value)
        flag = f"<ReadingQuality>{_fields(quality=quality)}</ReadingQuality>" * bool(quality)
        period = _fields(duration=60 * minutes, start=int(start.timestamp()) + 60 * minutes * n)
        readings += f"<IntervalReading>{flag}{_fields(timePeriod=period, value=number)}"
        readings += "</IntervalReading>\n"
    return entry("IntervalBlock", readings, **how)


def reading_type(address=None, **terms):
    return entry("ReadingType", _fields(**{"uom": 72, "flowDirection": 1} | terms), address)


def usage_point(name, *series, service=0):
    """Each series is a reading type's terms and then its values. The types come last."""
    point, types = f"/UsagePoint/{name}", ""
    text = entry("UsagePoint", f"<ServiceCategory>{_fields(kind=service)}</ServiceCategory>", point)
    for n, (terms, *values) in enumerate(series):
        reading, kind = f"{point}/MeterReading/{n}", f"/ReadingType/{name}{n}"
        minutes = terms.get("intervalLength", 900) // 60
        text += entry("MeterReading", address=reading, related=[kind])
        text += block(*values, minutes=minutes, address=f"{reading}/IntervalBlock/1")
        types = reading_type(kind, **terms) + types
    return text + types


def green_button(*entries):
    feed = f'<feed xmlns="http://www.w3.org/2005/Atom">\n{"".join(entries)}</feed>'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{feed}'.encode()


def stream(suffix, unit="kWh", nmi="6001000001", minutes=30, fitted=""):
    return f"200,{nmi},{fitted},1,{suffix},,M1,{unit},{minutes},"


def day(value, date="20260112", quality="A", updated="20260113060000", count=48):
    return f"300,{date},{f'{value},' * count}{quality},,,{updated},"


def nem12(*records):
    return "\r\n".join(["100,NEM12,202601130600,MDP,FSP", *records, "900", ""]).encode()


MSCONS = mscons(
    message(line("1-1:1.29.0", 2.5, (67, 1), (20, 0), 4), line("1-1:2.29.0", 0, 0, 0, 5)),
    message(line("1-1:1.5.0", 8, 12, unit="KWT"), line("1-1:3.29.0", 1, 2), point="DE02"),
)
GREEN_BUTTON = green_button(
    usage_point(
        "A",
        ({"powerOfTenMultiplier": -1}, 25_000, (8, 10_000), "", 40_000),
        ({"flowDirection": 19, "powerOfTenMultiplier": 3}, 0, 0, 0, 5),
    ),
    usage_point("B", ({"uom": 38}, 8000, 12_000), ({"uom": 73}, 1000, 2000)),
    entry(
        "UsageSummary",
        "<overallConsumptionLastPeriod><value>9</value></overallConsumptionLastPeriod>",
    ),
)
NEM12 = nem12(
    *(stream("E1"), day(2, quality="V"), "400,1,45,A,,", "400,46,47,S14,9,", "400,48,48,N,,"),
    *(stream("B1", "WH"), day(500), stream("E2"), day(0.5), "500,O,S1,20260113060000,"),
    *(stream("Q1", "VArh", "6001000002", 15), day(250, count=96)),
)
