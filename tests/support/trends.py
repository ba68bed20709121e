"""Trends, and the same figures worked out afresh from statements, results and orders."""

from collections import Counter
from decimal import Decimal

import pytest

EVER = {"first_day": "2030-12-17", "last_day": "2031-12-20"}
"""It has days at both ends, and whole months between."""


def trend(party, name, **filters):
    return party.get(f"/trends/{name}", **EVER | filters)


def figures(found, *names):
    return [found[name] for name in names]


def audit(market, *parties, sandbox=False):
    """Sum up, and hold each party's totals against what the other routes tell it."""
    market.sum_up()
    for party in parties:
        is_provider = party.get("/me")["role"] == "fsp"
        found = trend(party, "sales" if is_provider else "purchases", sandbox=sandbox)
        total, statements = found["total"], party.items("/statements")
        sign = 1 if is_provider else -1
        stated = {
            name: sign * sum(Decimal(s[name]) for s in statements if s["sandbox"] == sandbox)
            for name in ("total", "delivery", "availability")
        }
        assert Decimal(total["availability"]) == stated["availability"]
        paid_to_peers = Decimal(total.get("peer_purchases", 0))
        assert Decimal(total["settled"]) - paid_to_peers == stated["delivery"]
        assert not is_provider or Decimal(total["revenue"]) == stated["total"]
        ordered = _ordered(market, party, is_provider, sandbox)
        assert Decimal(total["awarded"]) == ordered.pop("awarded", 0)
        assert {name: total[name] for name in ordered} == pytest.approx(ordered, abs=1e-5)
        for parts in ("series", "assets" if is_provider else "providers"):
            for name in ("awarded", "unsettled", "settled", "availability", "volume"):
                assert sum(Decimal(str(p[name])) for p in found[parts]) == Decimal(str(total[name]))


def _ordered(market, party, is_provider, sandbox):
    """Return what the runs' results awarded, and what the orders say became of it."""
    operator = market.operator
    sums = Counter(dict.fromkeys(("volume", "released_volume", "declined_volume"), 0))
    for session in operator.items("/sessions", limit=1000):
        path, hours = f"/sessions/{session['id']}", session["period_minutes"] / 60
        orders = operator.items("/orders", session=session["id"], limit=1000)
        is_between_others = session["trading"] == "peer_to_peer" and not is_provider
        if session["sandbox"] != sandbox or is_between_others or not orders:
            continue
        owners = {order["offer"]: order["provider"] for order in orders}
        shares = {}
        for run in operator.items(f"{path}/runs"):
            won = operator.get(f"{path}/result", run=run["number"])["activations"]
            for each in (each for each in won if run["published_at"] and each["offer"] in owners):
                paid_by = each["paid_by"] or {session["dso"]: each["payment"]}
                if is_provider:
                    paid_by = {owners[each["offer"]]: each["payment"]}
                share = shares[each["offer"], each["period"]] = (
                    paid_by.get(party.id, 0) / each["payment"]
                )
                sums["awarded"] += Decimal(str(paid_by.get(party.id, 0)))
                sums["volume"] += share * each["quantity"] * hours
        for order in orders:
            for step in (step for step in order["schedule"] if step["kind"] == "award"):
                part = shares[order["offer"], step["period"]] * hours
                sums["released_volume"] += part * step["released"]
                sums["declined_volume"] += part * step["quantity"] * (order["state"] == "declined")
    return sums
