"""A seeded walk through all that can change around one delivery, checked after every step.

The test keeps its own books of where each meter really is, who holds it and what it read.
"""

import random
from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import cache

import pandapower as pp
import pytest
from pandapower.toolbox import reindex_buses

from tests.support.grids import feeder
from tests.support.market import bid
from tests.support.metering import lines, meter

HOUR = timedelta(hours=1)
HOURS = [datetime(2031, 1, 14, 22, tzinfo=UTC) + n * HOUR for n in range(4)]
BUS_OF = {"meter a": 3, "meter b": 3, "meter c": 2}
CAPACITY, PRICE, WHY = 0.5, 100, {"reason": "By chance"}
ZONES = {"Europe/Berlin": "DE", "Europe/Lisbon": "PT", "Asia/Tokyo": "JP"}
BEFORE = ["open"] * 2 + ["bid", "gate"] * 4 + ["decline", "release", "cap", "suspend"]
BEFORE += ["hand_over", "renumber", "rezone"]
AFTER = ["read"] * 4 + ["rezone", "end_the_month"]


@cache
def overloads(relief):
    net = feeder()
    for bus, power in relief:
        pp.create_sgen(net, bus, power)
    pp.runpp(net, numba=False)
    loading = net.res_line.loading_percent
    return {f"line.{n}": value for n, value in loading.items() if value > 100.1}


class Walk:
    def __init__(self, market, clock, seed):
        self.market, self.clock, self.random = market, clock, random.Random(seed)
        self.dso, self.tso, self.operator = market.dso, market.admit("tso"), market.operator
        self.operator.call("PUT", f"/participants/{self.dso.id}/tso", {"tso": self.tso.id})
        self.product, self.grid = market.product(baseline="zero"), market.grid()
        self.assets, self.holders, self.parties = {}, defaultdict(list), [self.dso, self.tso]
        self.caps, self.read_at, self.buyer_of = [], {}, {}
        for point, bus in BUS_OF.items():
            self.register(point, HOURS[0], "approve", {"grid": self.grid, "bus": bus})

    def register(self, point, since, how, body):
        fsp = self.market.admit("fsp")
        for buyer, spelling in ((self.dso, point), (self.tso, point.upper().replace(" ", ""))):
            new = self.market.registration(buyer, metering_point=spelling, max_up=CAPACITY)
            asset = fsp.post("/assets", new)["id"]
            buyer.post(f"/assets/{asset}/{how}", body)
            self.assets[asset] = point, fsp, buyer
            how, body = "approve", {"impact_factors": {"zone": 1}}
        self.holders[point].append((since, fsp.id))
        self.parties.append(fsp)

    def pick(self, items):
        return self.random.choice(items) if items else None

    def sessions(self, party, state):
        return [f"/sessions/{each['id']}" for each in party.items("/sessions", state=state)]

    def an_asset(self):
        return self.pick([each["id"] for each in self.dso.items("/assets", status="approved")])

    def an_order(self):
        ahead = [each for each in self.operator.items("/orders") if self.binds_ahead(each)]
        return self.pick([each for each in ahead if each["state"] == "pending"])

    def binds_ahead(self, order):
        return datetime.fromisoformat(order["ends"]) > self.clock.time

    def open(self):
        start = self.pick([hour for hour in HOURS[:2] if hour > self.clock.time]).isoformat()
        terms = {"start": start, "gate_closes": None, "periods": 3, "template": self.product}
        if self.random.random() < 0.6:
            buyer, terms = self.dso, terms | {"grid": {"id": self.grid, "detect_needs": True}}
        else:
            buyer, terms = self.tso, terms | {"need": self.pick([0.3, 0.8])}
        self.buyer_of[session := self.market.session(buyer, **terms)] = buyer
        return session

    def bid(self):
        session = self.pick(self.sessions(self.operator, "open")) or self.open()
        for asset in self.buyer_of[session].items("/assets", status="approved"):
            offer = bid(asset["id"], self.pick([0.2, CAPACITY]), PRICE)
            reply = self.assets[asset["id"]][1].send("POST", f"{session}/offers", offer)
            assert reply.status_code in (201, 422), reply.text
        return session

    def gate(self):
        return self.market.clear(self.bid())

    def decline(self):
        order = self.an_order()
        if order and datetime.fromisoformat(order["starts"]) > self.clock.time:
            fsp = self.assets[order["schedule"][0]["asset"]][1]
            return fsp.post(f"/orders/{order['id']}/decline", WHY)
        return None

    def release(self):
        if not (order := self.an_order()):
            return None
        step = self.pick(order["schedule"])
        how = WHY | {"from_period": step["period"]}
        return self.assets[step["asset"]][2].post(f"/orders/{order['id']}/release", how)

    def cap(self):
        asset, hour, most = self.an_asset(), self.pick(HOURS), self.pick([0, 0.25])
        if hour < self.clock.time:
            return None
        self.caps.append((self.assets[asset][0], hour, most))
        window = {"starts": hour.isoformat(), "ends": (hour + HOUR).isoformat()}
        return self.dso.post(f"/assets/{asset}/caps", WHY | window | {"max_up": most})

    def suspend(self):
        asset = self.an_asset()
        if self.holders[self.assets[asset][0]][1:]:  # Its approval would touch the hand-over.
            return None
        self.dso.post(f"/assets/{asset}/suspend", WHY)
        self.clock.advance(seconds=1)
        return self.dso.post(f"/assets/{asset}/approve", {})

    def hand_over(self):
        point, at = self.pick(list(BUS_OF)), self.pick(HOURS[1:])
        if at < self.clock.time or self.holders[point][1:]:
            return None
        self.register(point, at, "hand-over", {"at": at.isoformat()})
        return True

    def renumber(self):
        reindex_buses(net := feeder(), dict(enumerate(self.random.sample(range(5), 5))))
        return self.dso.post(f"/grids/{self.grid}/versions", pp.to_json(net).encode())

    def rezone(self):
        buyer, zone = self.pick([self.dso, self.tso]), self.pick(list(ZONES))
        locale = {"timezone": zone, "country": ZONES[zone]}
        return buyer.call("PUT", f"/participants/{buyer.id}/locale", locale)

    def read(self):
        asset = self.an_asset()
        values = [self.pick([0, 0.2, CAPACITY]) for _ in HOURS]
        self.read_at[self.assets[asset][0]] = dict(zip(HOURS, values, strict=True))
        return meter(self.dso, asset, [-each for each in values], HOURS[0])

    def end_the_month(self):
        self.clock.advance(days=30)
        return True

    def sold(self):
        """Return the MW that bind by meter and hour, which only that hour's holder may have."""
        sums = Counter()
        for order in self.operator.items("/orders"):
            for step in order["schedule"] * (order["state"] != "declined"):
                point, hour = self.assets[step["asset"]][0], datetime.fromisoformat(step["starts"])
                holder = [fsp for since, fsp in self.holders[point] if since <= hour][-1]
                assert step["quantity"] == 0 or order["provider"] == holder
                sums[point, hour] += step["quantity"]
        return sums

    def check_capacity(self):
        sold = self.sold()
        assert max(sold.values(), default=0) <= CAPACITY + 1e-4
        assert [cap for cap in self.caps if sold[cap[:2]] > cap[2] + 1e-4] == []

    def check_outlooks(self):
        sold = self.sold()
        for session in self.sessions(self.dso, "published"):
            seen = self.dso.get(f"{session}/outlook")
            start = datetime.fromisoformat(self.dso.get(session)["start"])
            found = {(v["period"], v["element"]): v["value"] for v in seen["violations"]}
            expected = {
                (period, line): value
                for period in range(3)
                for line, value in overloads(
                    tuple(
                        (bus, sold[point, start + period * HOUR]) for point, bus in BUS_OF.items()
                    )
                ).items()
            }
            assert found == pytest.approx(expected, abs=0.01)
            assert (seen["secure"], seen["current"]) == (not expected, True)

    def check_money(self):
        totals = (each["total"] for party in self.parties for each in party.items("/statements"))
        assert sum(map(Decimal, totals)) == 0
        orders = self.operator.items("/orders")
        point_of = {each["id"]: self.assets[each["schedule"][0]["asset"]][0] for each in orders}
        paid, first_lines, for_releases, sold = Counter(), Counter(), {}, self.sold()
        for line in (line for fsp in self.parties[2:] for line in lines(fsp)):
            paid[point_of[line["source"]]] += float(line["amount"])
            for period in line["workings"]["periods"]:
                first_lines[line["source"], period["starts"]] += line["corrects"] is None
                for_releases[line["source"], period["starts"]] = float(period["release_pay"] or 0)
        for (order, _), amount in for_releases.items():
            paid[point_of[order]] -= amount
        assert max(first_lines.values()) == 1
        for point, readings in self.read_at.items():
            owed = sum(PRICE * min(sold[point, hour], readings[hour]) for hour in HOURS)
            assert paid[point] == pytest.approx(owed, abs=0.005 * len(first_lines))

    def take(self, steps, *checks):
        """Take each step in a random order. One that cannot be taken yet goes to the back."""
        waiting, tries = self.random.sample(steps, len(steps)), 3 * len(steps)
        while waiting and (tries := tries - 1):
            self.clock.advance(seconds=1)
            if not getattr(self, step := waiting.pop(0))():
                waiting.append(step)
                continue
            self.market.work()
            self.market.settle()
            for check in checks:
                check()
        return waiting


@pytest.mark.parametrize(
    ("database_url", "seed"), [("sqlite", 1), ("postgresql", 2)], indirect=["database_url"]
)
def test_nothing_is_sold_or_paid_twice_and_the_outlook_is_true(market, clock, seed):
    walk = Walk(market, clock, seed)
    checks = walk.check_capacity, walk.check_outlooks
    assert walk.take(BEFORE, *checks) == []
    walk.bid()  # Its gate may be missed.
    clock.time = HOURS[0] + HOUR / 2
    market.work()
    walk.take(["gate", "release", "cap", "hand_over", "decline", "renumber"], *checks)
    clock.time = HOURS[-1] + 30 * HOUR
    market.work()
    assert walk.take(AFTER, walk.check_capacity, walk.check_money) == []
