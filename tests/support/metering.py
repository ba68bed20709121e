"""Meter data and statements, in few words."""

from datetime import datetime, timedelta

from tests.support.cases import START

EVENT = datetime.fromisoformat(START)
BERLIN = {"timezone": "Europe/Berlin", "country": "DE"}


def series(asset, values, start=EVENT, minutes=60, unit="MW"):
    """Consumption, which an `up` order lowers."""
    head = {"asset": asset, "start": start.isoformat(), "interval_minutes": minutes}
    return head | {"unit": unit, "positive": "consumption", "values": list(values)}


def meter(party, asset, values, start=EVENT, **more):
    return party.post("/readings", {"series": [series(asset, values, start, **more)]})


def meter_history(party, asset, usual, during=(), event=EVENT):
    """Three weeks of a flat load, and then the hours of the event."""
    return meter(party, asset, [usual] * 21 * 24 + list(during), event - timedelta(days=21))


def statements(party):
    """Return the totals by month and number."""
    return {(s["month"], s["number"]): s["total"] for s in party.items("/statements")}


def lines(party, kind="delivery"):
    """Return the lines of all of a party's statements, with their sums."""
    return [
        party.get(f"/lines/{line['id']}")
        for statement in party.items("/statements")
        for line in party.items(f"/statements/{statement['id']}/lines")
        if line["kind"] == kind
    ]


def amounts(party, kind="delivery"):
    return [line["amount"] for line in lines(party, kind)]
