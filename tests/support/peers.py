"""A window of peer-to-peer trading, in few words."""

from datetime import timedelta

from tests.support.cases import START
from tests.support.metering import EVENT, meter

EXAMPLE = {"W": (10, 1), "V": (6, 1), "H": (8, 0.5), "boiler": (None, 1)}
"""Each asset's forecast and its effect. A consumer has no forecast."""


class Window:
    """A session with an export limit, in which each asset has a provider of its own."""

    def __init__(self, market, relief=5, assets=EXAMPLE, periods=1, element=None, **more):
        """With an `element`, each asset has its bus in place of its effect."""
        self.market, self.dso, self.party, self.asset = market, market.dso, {}, {}
        for name, (_, where) in assets.items():
            place = {"impact_factors": {"export": where}}
            place = {"grid": more["grid"]["id"], "bus": where} if element else place
            self.party[name] = party = market.admit("fsp", f"{name}-provider")
            sizes = {"max_up": 10, "max_down": 10, "technology": "wind", "name": name}
            self.asset[name] = market.asset(
                party, place=place, metering_point=f"mp-{name}", **sizes
            )
        new = {"name": "Works", "trading": "peer_to_peer", "start": START, "periods": periods}
        self.id = self.dso.post("/sessions", new | more)["id"]
        self.path = f"/sessions/{self.id}"
        limit = {"element": element} if element else {"point": "export"}
        limit |= {"direction": "down", "quantity": relief}
        self.request = f"/requests/{self.dso.post(f'{self.path}/requests', limit)['id']}"
        self.forecasts = {n: size for n, (size, _) in assets.items() if size is not None}
        self.dso.call("PUT", f"{self.path}/producers", self.producers())

    def producers(self, **changes):
        forecasts = (self.forecasts | changes).items()
        return {"forecasts": {self.asset[n]: size for n, size in forecasts if size is not None}}

    def offer(self, name, quantity, price=10, **more):
        new = {"asset": self.asset[name], "direction": "down", "quantity": quantity, "price": price}
        return self.party[name].post(f"{self.path}/offers", new | more)["id"]

    def purchase(self, name, offer, quantity, **more):
        new = {"offer": offer, "asset": self.asset[name], "quantity": quantity} | more
        return "POST", f"{self.path}/peer-trades", new

    def buy(self, name, offer, quantity, **more):
        return self.party[name].call(*self.purchase(name, offer, quantity, **more))

    def refusal(self, name, offer, quantity, **more):
        purchase = self.purchase(name, offer, quantity, **more)
        return self.party[name].refused(409, *purchase)["detail"]

    def allowances(self, period=0, column="allowance"):
        return {a["name"]: a[column][period] for a in self.dso.items(f"{self.path}/allowances")}

    def deliver(self, clock, **output):
        """Let the window pass, send each asset's MW of injection by period, and settle."""
        clock.time = max(clock.time, EVENT + timedelta(days=1))
        self.market.work()
        for name, values in output.items():
            meter(self.dso, self.asset[name], [-value for value in values])
        self.market.settle()
