"""What must hold on a `Day` of trading, worked out from its notes, the orders and pandapower."""

from collections import Counter, defaultdict
from datetime import datetime, timedelta
from functools import cache

import pandapower as pp
import pytest

from app.market.audit.replay import check, stored_evidence
from tests.support.grids import feeder
from tests.support.intraday import id_of
from tests.support.metering import meter
from tests.support.outlook import hour
from tests.support.trading_day import (
    BATTERIES,
    BUS_OF,
    CAPACITY,
    HALF,
    HOURS,
    PEERS,
    RELIEF,
    halves_of,
)

HALVES, WATTS = range(2 * HOURS), 2e-5
PRODUCERS = {name: own for name, own in PEERS.items() if own[0]}
SHARE = RELIEF / sum(size * effect for size, effect in PRODUCERS.values())


@cache
def loading(far_load, injections):
    """Return the highest loading of a line."""
    net = feeder(far_load)
    for bus, power in injections:
        net.load.loc[net.load.bus == bus, "p_mw"] -= power
    pp.runpp(net, numba=False)
    return net.res_line.loading_percent.max()


def ordered(order):
    return [(e["period"], round(e["quantity"] + e["released"], 6)) for e in order["schedule"]]


class Audit:
    def __init__(self, day):
        self.day, self.dso = day, day.dso
        self.orders, self.price, self.spent, self.made = {}, {}, 0.0, Counter()

    def steps(self):
        """Yield each order with its session's name, a half hour and what it asks for that."""
        for order in self.orders.values():
            for step in order["schedule"]:
                for half in halves_of(step):
                    yield order, self.day.session_of[order["session"]], half, step

    def look(self, *, is_first=False):
        """Read the orders. Call it after anything that may issue one, before all else changes."""
        known, listed = self.orders, self.day.market.operator.items("/orders", limit=1000)
        self.orders = {order["id"]: order for order in listed}
        for step in (s for e in listed if e["state"] == "declined" for s in e["schedule"]):
            step |= {"quantity": 0, "released": step["quantity"] + step["released"]}
        for name, order in known.items():
            assert ordered(self.orders[name]) == ordered(order), "a trade is firm"
        self.sold, self.binds, self.bought = Counter(), Counter(), Counter()
        for order, session, half, step in self.steps():
            self.sold[order["offer"], half] += step["quantity"] + step["released"]
            self.binds[self.day.name_of[step["asset"]], half] += step["quantity"]
            self.bought[session, half] += step["quantity"]
        for (offer, half), size in self.sold.items():
            assert size <= self.day.offers[offer].sizes[half] + WATTS, "an offer sold twice"
        for name in BATTERIES:
            assert max(self.binds[name, h] for h in HALVES) <= CAPACITY + WATTS, "sold twice"
        new = [order for order in listed if order["id"] not in known]
        self.price |= {each["id"]: self.day.offers[each["offer"]].terms["price"] for each in new}
        if new and not is_first:
            self.check_run(new)
        self.day.is_confirming = False

    def check_run(self, new):
        day, (session,) = self.day, {self.day.session_of[each["session"]] for each in new}
        for order in new:
            self.check_order(order, session)
        cost = sum(self.worth(order) for order in new)
        if session == "window":
            assert all(order["id"] in day.purchases for order in new)
            self.made["peer trade"] += 1
            return
        matches = self.dso.items(f"{day.path[session]}/matches", limit=1000)
        match = max((each for each in matches if each["state"] == "done"), key=self.run_of)
        assert match["cost"] == pytest.approx(cost, abs=0.005 * len(HALVES) * len(new))
        if session != "auction":
            assert day.is_confirming or day.modes[session] == "automatic", "not confirmed"
            self.made["confirmed" if day.is_confirming else "match"] += 1
        elif match["automatic"]:
            self.spent += match["cost"]
            assert self.spent <= day.budget + 1e-9, "over budget"
            self.made["automatic top-up"] += 1
        else:
            assert match["budget"] is None or match["cost"] <= match["budget"], "over budget"
            self.made["top-up"] += 1

    @staticmethod
    def run_of(match):
        return match["run"] or 0

    def check_order(self, order, session):
        day, offer = self.day, self.day.offers[order["offer"]]
        assert not offer.withdrawn, "sold after its withdrawal"
        assert offer.terms.get("stay_open", True), "not for sale after its auction"
        notice = datetime.fromisoformat(order["starts"]) - day.clock.time
        assert notice >= timedelta(minutes=offer.terms["notice_minutes"]), "too little notice"
        for half in (half for step in order["schedule"] for half in halves_of(step)):
            assert day.is_open(session, half), "ordered in a closed period"
            if session == "window":
                continue
            assert half not in day.declined[offer.asset], "asked again after declining"
            if not offer.terms["indivisible"]:
                assert self.lacks(session, half) > -0.01, "more than was needed"

    def worth(self, order):
        energy = sum(step["quantity"] * len(halves_of(step)) / 2 for step in order["schedule"])
        return energy * self.price[order["id"]]

    def allowance(self, name, half):
        """Return a producer's first allowance, plus its gains, less its sales."""
        size, effect = PEERS[name]
        gains = (
            step["quantity"] * PEERS[self.day.name_of[step["asset"]]][1] / effect
            for order, _, own, step in self.steps()
            if own == half and self.day.purchases.get(order["id"]) == name
        )
        is_limited = half // 2 in self.day.limited
        return size * (1 - SHARE * is_limited) + sum(gains) - self.binds[name, half]

    def injections(self, half):
        """Return by how much each asset is to inject more than was forecast."""
        curtailed = {n: min(self.allowance(n, half) - own[0], 0) for n, own in PRODUCERS.items()}
        batteries = {name: self.binds[name, half] for name in BATTERIES}
        return batteries | curtailed | {"boiler": -self.binds["boiler", half]}

    def loading(self, period):
        at_buses = []
        for half in (2 * period, 2 * period + 1):
            at_buses.append(own := defaultdict(float))
            for name, power in self.injections(half).items():
                own[BUS_OF[name]] += power
        worst = min(at_buses, key=lambda own: own[3])
        return loading(self.day.loads[period], tuple((b, round(p, 5)) for b, p in worst.items()))

    def lacks(self, session, half):
        """Return about how many MW a session needs beyond its orders. Below 0, it has too many."""
        if session in self.day.needs:
            return self.day.needs[session][half] - self.bought[session, half]
        return (self.loading(half // 2) - 100) * 0.034

    def check_allowances(self):
        day = self.day
        shown = self.dso.items(f"{day.path['window']}/allowances")
        shown = {day.name_of[each["asset"]]: each["allowance"] for each in shown}
        for period in range(HOURS):
            if period not in day.limited:
                assert [own[period] for own in shown.values()] in ([], [None] * len(PRODUCERS))
                assert not any(self.binds[name, 2 * period] for name in PEERS), "not voided"
                continue
            relief, unused = PEERS["boiler"][1] * self.binds["boiler", 2 * period], 0
            for name, (size, effect) in PRODUCERS.items():
                expected = self.allowance(name, 2 * period)
                assert expected >= -WATTS, "an allowance below 0"
                assert shown[name][period] == pytest.approx(min(expected, size), abs=WATTS)
                relief += effect * (size - shown[name][period])
                unused += effect * max(expected - size, 0)
            assert relief == pytest.approx(RELIEF + unused, abs=5 * WATTS), "the flow has changed"
            ended = (s["released"] for _, own, _, s in self.steps() if own == "window")
            assert unused < WATTS or any(ended), "bought above the forecast"

    def check_outlooks(self):
        day = self.day
        for session in sorted({"auction", *day.modes} - day.is_cancelled):
            seen, length = self.dso.get(f"{day.path[session]}/outlook"), 1 + (session != "halves")
            assert seen["current"]
            for own in seen["periods"]:
                halves = range(length * own["period"], length * (own["period"] + 1))
                if hour(0) + halves.stop * HALF > day.clock.time:
                    self.check_period(session, halves, own)
                if own["shortfall_mw"] > 0.01 and day.is_open(session, halves[0]):
                    usable = [o for o in day.offers.values() if self.can_sell(o, session, halves)]
                    assert not (usable and self.buys_by_itself(session)), "a match was missed"

    def check_period(self, session, halves, seen):
        if session in self.day.needs:  # Others' orders help only if they came after it fell short.
            ordered = min(sum(self.binds[name, half] for name in BATTERIES) for half in halves)
            least = self.day.needs[session][halves[0]] - ordered
            most = max(self.lacks(session, halves[0]), 0)
            assert least - 1e-3 <= seen["shortfall_mw"] <= most + 1e-3, self.during(session, halves)
        else:
            expected = self.loading(seen["period"])
            assert seen["max_loading_percent"] == pytest.approx(expected, abs=0.01)
            assert seen["secure"] == (expected < 100.1) or abs(expected - 100.1) < 0.01

    def during(self, session, halves):
        orders = [(n, h, o["id"], s["quantity"]) for o, n, h, s in self.steps() if h in halves]
        return f"{session} at {self.day.clock.time} needs {self.day.needs[session]}: {orders}"

    def buys_by_itself(self, session):
        has_money = (self.day.budget or 0) - self.spent > 1
        return has_money if session == "auction" else self.day.modes[session] == "automatic"

    def can_sell(self, offer, session, halves):
        day, terms = self.day, offer.terms
        notice = hour(0) + halves[0] * HALF - day.clock.time
        return (
            terms.get("stay_open", offer.session == session)
            and not (offer.withdrawn or terms["indivisible"])
            and notice > timedelta(minutes=terms["notice_minutes"])
            and day.declined[offer.asset].isdisjoint(halves)
            and all(offer.sizes[h] - self.sold[offer.id, h] > 0.01 for h in halves)
            and all(CAPACITY - self.binds[offer.asset, h] > 0.01 for h in halves)
        )

    def check_statements(self):
        """Let every asset deliver just what binds it, and compare the money with the orders."""
        day, owed = self.day, Counter()
        for name, asset in day.asset.items():
            usual = PRODUCERS.get(name, [0])[0]
            output = [usual + self.injections(half)[name] for half in HALVES]
            meter(self.dso, asset, [round(-each, 6) for each in output], minutes=30)
        day.market.settle()
        for order in self.orders.values():
            owed[day.offers[order["offer"]].asset] += self.worth(order)
            owed[day.purchases.get(order["id"], "dso")] -= self.worth(order)
        for name, party in (day.party | {"dso": self.dso}).items():
            total = sum(float(each["total"]) for each in party.items("/statements"))
            assert total == pytest.approx(owed[name], abs=0.01 * len(self.orders)), name

    def check_trades(self):
        trades = {
            each["id"]: each for each in self.day.market.operator.items("/trades", limit=1000)
        }
        by_top_up = id_of(self.day.path["auction"])
        assert trades.keys() == {n for n, e in self.orders.items() if e["session"] != by_top_up}
        for name, trade in trades.items():
            periods = [(each["period"], each["quantity"]) for each in trade["periods"]]
            assert periods == ordered(self.orders[name])
            assert {each["price"] for each in trade["periods"]} == {self.price[name]}

    def check_replays(self):
        for path in self.day.path.values():
            for run in self.dso.items(f"{path}/runs"):
                with self.day.market.platform.reading() as context:
                    evidence = stored_evidence(context, id_of(path), run["number"])
                assert [claim for holds, claim in check(evidence, "highs") if not holds] == []
