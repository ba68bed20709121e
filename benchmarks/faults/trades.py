"""Check the trades that stand against what the clients were told, and against what was on sale."""

from collections import Counter
from typing import Any

from benchmarks.faults.trading import (
    BUDGET,
    CAPACITY,
    PEERS,
    RELIEF,
    TradingLog,
    schedule_of,
)

_WATTS = 1e-4


def trading_breaches(log: TradingLog) -> dict[str, int]:
    """Count each kind of breach in an auction, its continuous session and its window."""
    dso, sessions = log.traders.dso, list(filter(None, (log.auction, log.continuous, log.window)))
    read = log.traders.operator.items
    orders = {o["id"]: o for each in sessions for o in read("/orders", session=each, limit=1000)}
    stand = {name: schedule_of(order) for name, order in orders.items()}
    between_peers = {name for name, order in orders.items() if order["session"] == log.window}
    offers = (
        party.send("GET", f"/offers/{offer}").is_success for offer, (party, _) in log.offers.items()
    )
    matches = {m["id"]: m for m in dso.items(f"/sessions/{log.auction}/matches", limit=1000)}
    spent = sum(each["cost"] for each in matches.values() if each["automatic"])
    return {
        "offers lost": sum(not is_kept for is_kept in offers),
        "trades lost": sum(stand.get(name) != seen for name, seen in log.orders.items()),
        "trades made up": len(between_peers - log.purchases.keys()),
        "top-ups lost": sum(matches.get(each, {}).get("state") != "done" for each in log.top_ups),
        "budgets overrun": round(spent, 2) > BUDGET,
        "sold twice": _sold_twice(log, orders) + _allowances_passed(log, orders),
        "wrong awards": _differ_from_runs(log, sessions, orders),
    }


def _sold_twice(log: TradingLog, orders: dict[str, Any]) -> int:
    """Count the periods in which an offer or a battery has sold more than it has."""
    sold, binding = Counter[tuple[str, int]](), Counter[tuple[str, int]]()
    for order in orders.values():
        for step in order["schedule"]:
            sold[order["offer"], step["period"]] += step["quantity"] + step["released"]
            if order["state"] != "declined" and order["session"] != log.window:
                binding[step["asset"], step["period"]] += step["quantity"]
    on_sale = {offer: size for offer, (_, size) in log.offers.items()}
    of_offers = sum(size > on_sale.get(key[0], size) + _WATTS for key, size in sold.items())
    return of_offers + sum(size > CAPACITY + _WATTS for size in binding.values())


def _allowances_passed(log: TradingLog, orders: dict[str, Any]) -> int:
    """Count the periods in which trades have taken an allowance below 0 or above its forecast."""
    name_of = {asset: name for name, (_, asset) in log.traders.peers.items()}
    share = RELIEF / sum((size or 0) * effect for size, effect in PEERS.values())
    moved = Counter[tuple[str, int]]()
    for trade, buyer in log.purchases.items():
        for asset, period, size in schedule_of(orders[trade]) if trade in orders else ():
            moved[name_of[asset], period] -= size
            moved[buyer, period] += size * PEERS[name_of[asset]][1] / PEERS[buyer][1]
    return sum(
        not -_WATTS <= forecast * (1 - share) + size <= forecast + _WATTS
        for (name, _), size in moved.items()
        if (forecast := PEERS[name][0])
    )


def _differ_from_runs(log: TradingLog, sessions: list[str], orders: dict[str, Any]) -> bool:
    """Return whether the orders are other than what the sessions' runs have bought."""
    dso, excess = log.traders.dso, Counter[tuple[str, str, int]]()
    for session in sessions:
        for run in dso.items(f"/sessions/{session}/runs", limit=1000):
            result = dso.get(f"/sessions/{session}/result", run=run["number"])
            for each in (each for each in result["activations"] if each["offer"] != "gain"):
                excess[session, each["offer"], each["period"]] -= each["quantity"]
    for order in orders.values():
        for _, period, size in schedule_of(order):
            excess[order["session"], order["offer"], period] += size
    return any(abs(each) > _WATTS for each in excess.values())
