"""All that can happen between an auction's result and its delivery, as steps of a seeded walk.

Three sessions buy from the same batteries: the auction by top-ups, a continuous session that
follows it, and one of half hours. Peers trade in a window at the same time. On a grid, all assets
are on one feeder, and the first two sessions hold its limit. Other needs are at one point.
A step returns whether it could be taken. The day notes what the platform has acknowledged.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from tests.support.intraday import continuous, follow, id_of
from tests.support.market import bid
from tests.support.outlook import forecast, hour

HOURS, CAPACITY, CLOSES = 4, 1.0, {"auction": 0, "follower": 45, "halves": 20, "window": 15}
HALF, WHY, RELIEF = timedelta(minutes=30), {"reason": "By chance"}, 1.5
BATTERIES = ("a", "b", "c", "d")
PEERS = {"wind": (3, 1), "solar": (2, 1), "hydro": (2, 0.5), "boiler": (None, 0.8)}
"""Each one's forecast and its effect on the export limit."""
BUS_OF = dict.fromkeys((*BATTERIES, "solar"), 3) | {"wind": 2, "hydro": 4, "boiler": 2}


@dataclass
class Offer:
    id: str
    session: str
    asset: str
    terms: dict
    withdrawn: bool = False
    sizes: list = field(default_factory=list)
    """By half hour."""


def half_at(time):
    """Return the number of the half hour that starts at a time."""
    return round((datetime.fromisoformat(time) - hour(0)) / HALF)


def halves_of(step):
    return range(half_at(step["starts"]), half_at(step["ends"]))


class Day:
    def __init__(self, market, clock, dice, *, on_grid):
        self.market, self.clock, self.dice, self.dso = market, clock, dice, market.dso
        self.offers, self.declined, self.purchases = {}, defaultdict(set), {}
        self.budget, self.modes, self.is_confirming = None, {}, False
        self.is_cancelled, self.limited = set(), range(HOURS)
        self.needs, self.requests, self.loads = {}, {}, None
        self.party, self.asset, grid = {}, {}, market.grid() if on_grid else None
        for name, bus in BUS_OF.items():
            factors = {"export": PEERS[name][1]} if name in PEERS else {"zone": 1}
            place = {"impact_factors": factors} | ({"grid": grid, "bus": bus} if grid else {})
            most = 3 if name in PEERS else CAPACITY
            self.party[name] = party = market.admit("fsp")
            self.asset[name] = market.asset(party, place=place, max_up=most, max_down=most)
        self.name_of = {asset: name for name, asset in self.asset.items()}
        clock.time = hour(-3)
        self.open_sessions(grid)

    def open_sessions(self, grid):
        market, pay = self.market, [{"notice_minutes": 60, "share": 0}]
        product = market.product(baseline="zero", pricing="pay_as_bid", release_pay=pay)
        terms = {"periods": HOURS, "template": product, "gate_closes": None}
        self.path = {"auction": (auction := market.session(grid=grid and {"id": grid}, **terms))}
        if grid:
            self.dso.post(f"{auction}/requests", {"element": "line.1"})
            self.send_forecast([self.pick([3, 3.6, 4]) for _ in range(HOURS)], 0)
        else:
            self.ask("auction")
        for name in BATTERIES * 2:
            self.submit("auction", name, stay_open=self.dice.random() < 0.8)

        halves = {"periods": 2 * HOURS, "period_minutes": 30}
        halves["closes_minutes_before"] = CLOSES["halves"]
        self.path["halves"] = continuous(market, **terms | halves)
        self.ask("halves")
        self.submit("halves", self.pick(BATTERIES), indivisible=False)
        market.clear(auction)
        new = {"closes_minutes_before": CLOSES["follower"], "mode": "manual"}
        self.path["follower"] = follow(market, auction, **new)
        self.modes = {"follower": "manual", "halves": "automatic"}
        if not grid:
            self.ask("follower")

        self.path["window"] = window = market.session(trading="peer_to_peer", **terms)
        limit = {"point": "export", "direction": "down", "quantity": RELIEF}
        self.dso.post(f"{window}/requests", limit)
        forecasts = {self.asset[name]: size for name, (size, _) in PEERS.items() if size}
        self.dso.call("PUT", f"{window}/producers", {"forecasts": forecasts})
        for name in PEERS:
            self.submit("window", name, direction="down", quantity=1.5, indivisible=False)
        self.session_of = {id_of(path): name for name, path in self.path.items()}

    def ask(self, session):
        need = {"point": "zone", "direction": "up", "quantity": 0.1}
        request = self.dso.post(f"{self.path[session]}/requests", need)["id"]
        self.needs[session], self.requests[session] = [0.1] * 2 * HOURS, f"/requests/{request}"

    def pick(self, items):
        return self.dice.choice(items) if items else None

    def is_open(self, session, half):
        """Return whether the period with a half hour can still be traded."""
        starts = hour(0) + HALF * (half if session == "halves" else half - half % 2)
        closes = starts - timedelta(minutes=CLOSES[session])
        return self.clock.time < closes and session not in self.is_cancelled

    def open_halves(self, session):
        return [half for half in range(2 * HOURS) if self.is_open(session, half)]

    def attempt(self, party, method, path, body=None):
        """Return the reply, or None if the call is refused for a reason that the product gives."""
        reply = party.send(method, path, body, {"If-Match": "*"})
        assert reply.is_success or reply.status_code in (409, 422), reply.text
        return reply.json() if reply.is_success else None

    def submit(self, session, name, **more):
        notice, whole = self.pick([0, 0, 40, 100]), self.dice.random() < 0.15
        new = bid(self.asset[name], self.pick([0.2, 0.4, 0.8]), self.dice.randrange(20, 120))
        new |= {"notice_minutes": notice, "indivisible": whole} | more
        if stored := self.attempt(self.party[name], "POST", f"{self.path[session]}/offers", new):
            self.offers[stored["id"]] = offer = Offer(stored["id"], session, name, new)
            offer.sizes = [new["quantity"] * self.is_open(session, h) for h in range(2 * HOURS)]
        return stored

    def send_forecast(self, loads, first):
        self.loads = [*self.loads[:first], *loads] if first else loads
        return forecast(self.market, self.path["auction"], loads, first)

    def an_offer(self):
        resting = (each for each in self.offers.values() if each.terms.get("stay_open", True))
        return self.pick([e for e in resting if not e.withdrawn and self.open_halves(e.session)])

    def an_order(self, since):
        orders = self.market.operator.items("/orders", state="pending", limit=1000)
        ahead = [each for each in orders if datetime.fromisoformat(each[since]) > self.clock.time]
        return self.pick(ahead)

    def bid(self):
        return self.submit(self.pick(["follower", "halves"]), self.pick(BATTERIES))

    def amend(self):
        if not (offer := self.an_offer()):
            return None
        size = self.pick([1, 2.5] if offer.session == "window" else [0.1, 0.5, 1])
        price, notice = self.dice.randrange(20, 120), self.pick([0, 100])
        change = self.pick([{"price": price}, {"quantity": size}, {"notice_minutes": notice}])
        if done := self.attempt(self.party[offer.asset], "PATCH", f"/offers/{offer.id}", change):
            offer.terms |= change
            for half in self.open_halves(offer.session) * ("quantity" in change):
                offer.sizes[half] = size
        return done

    def withdraw(self):
        if offer := self.an_offer():
            party = self.party[offer.asset]
            offer.withdrawn = bool(self.attempt(party, "DELETE", f"/offers/{offer.id}"))
        return offer and offer.withdrawn

    def decline(self):
        if order := self.an_order("starts"):
            name = self.name_of[order["schedule"][0]["asset"]]
            self.party[name].post(f"/orders/{order['id']}/decline", WHY)
            steps = (step for step in order["schedule"] if step["quantity"])
            self.declined[name].update(half for step in steps for half in halves_of(step))
        return order

    def release(self):
        if not (order := self.an_order("ends")):
            return None
        how = WHY | {"from_period": self.pick(order["schedule"])["period"]}
        return self.attempt(self.dso, "POST", f"/orders/{order['id']}/release", how)

    def release_surplus(self):
        path = self.path[self.pick(["auction", "follower"])]
        released = self.attempt(self.dso, "POST", f"{path}/release-surplus", {})
        return released and released["items"]

    def newer_forecast(self):
        if not self.loads:
            return self.newer_need("auction")
        first = max((self.clock.time - hour(0)) // (2 * HALF), 0)
        loads = [self.pick([3, 3.8, 4.2, 4.6]) for _ in range(first, HOURS)]
        return loads and self.send_forecast(loads, first)

    def newer_need(self, session=None):
        session = session or self.pick([each for each in self.needs if each != "auction"])
        need, halves = list(self.needs[session]), 1 if session == "halves" else 2
        for half in self.open_halves(session)[::halves]:
            need[half : half + halves] = [self.pick([0, 0.3, 0.6, 0.9])] * halves
        change = {"quantity": need[::halves]}
        if done := self.attempt(self.dso, "PATCH", self.requests[session], change):
            self.needs[session] = need
        return done

    def top_up(self):
        new = {"budget": self.pick([None, 15])}
        return self.attempt(self.dso, "POST", f"{self.path['auction']}/top-up", new)

    def set_budget(self):
        self.budget = (self.budget or 0) + self.pick([10, 40])
        path = f"{self.path['auction']}/top-up-budget"
        return self.dso.call("PUT", path, {"budget": self.budget})

    def switch_mode(self):
        session = self.pick(list(self.modes))
        mode = "manual" if self.modes[session] == "automatic" else "automatic"
        if done := self.attempt(self.dso, "PATCH", self.path[session], {"mode": mode}):
            self.modes[session] = mode
        return done

    def answer(self):
        lists = (self.dso.items(f"{self.path[each]}/matches", limit=1000) for each in self.modes)
        if not (match := self.pick([m for own in lists for m in own if m["state"] == "proposed"])):
            return None
        how = self.pick(["confirm"] * 3 + ["reject"])
        self.is_confirming = how == "confirm"
        return self.dso.post(f"/matches/{match['id']}/{how}")

    def buy_from_a_peer(self):
        name, window = self.pick([n for n in PEERS if PEERS[n][0]]), self.path["window"]
        on_sale = self.attempt(self.party[name], "GET", f"{window}/peer-offers")
        if not (offer := self.pick(on_sale and on_sale["items"])):
            return None
        sizes = [round(most * self.pick([0, 0.5, 1, 1]), 6) for most in offer["available"]]
        new = {"offer": offer["id"], "asset": self.asset[name], "quantity": sizes}
        if max(sizes) < 0.01:
            return None
        trade = self.party[name].post(f"{window}/peer-trades", new)
        self.purchases[trade["id"]] = name
        return trade

    def buy_too_much(self):
        offer = self.pick([each for each in self.offers.values() if each.session == "window"])
        sizes = [0] * (HOURS - 1) + [self.pick([0.7, 1.5])]
        new = {"offer": offer.id, "asset": self.asset["wind"], "quantity": sizes}
        path = f"{self.path['window']}/peer-trades"
        if trade := self.attempt(self.party["wind"], "POST", path, new):
            self.purchases[trade["id"]] = "wind"
        return True

    def cancel(self):
        session = self.pick(["window", "window", "follower", "halves"])
        if session in self.is_cancelled:
            return None
        if done := self.attempt(self.dso, "POST", f"{self.path[session]}/cancel", WHY):
            self.is_cancelled.add(session)
            if session == "window":
                self.limited = [n for n in range(HOURS) if hour(n) <= self.clock.time]
        return done

    def wait(self):
        self.clock.advance(minutes=self.pick([10, 25, 40]))
        return True
