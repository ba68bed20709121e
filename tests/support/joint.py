"""A TSO and two DSOs on the test feeder, which they share."""

from tests.support.cases import forecast_csv
from tests.support.market import feeder_json


class Joint:
    """`east` runs buses 1 to 3, `west` the spur to bus 4, and the TSO the transformer."""

    def __init__(self, market, file=None, **terms):
        self.market, operator = market, market.operator
        self.tso, self.east, self.west = market.admit("tso"), market.dso, market.admit("dso")
        self.grid = operator.post("/grids", file or feeder_json(), name="Shared")["id"]
        areas = [
            {"buyer": self.tso.id, "voltage_kv": [110], "elements": ["trafo.0"]},
            {"buyer": self.west.id, "buses": [4], "elements": ["line.2", "line.3"]},
            {"buyer": self.east.id},
        ]
        operator.call("PUT", f"/grids/{self.grid}/areas", {"areas": areas})
        self.far = market.asset(place={"grid": self.grid, "bus": 3}, name="east-asset")
        self.spur = market.asset(
            dso=self.west, place={"grid": self.grid, "bus": 4}, name="west-asset", max_up=9
        )
        self.buyers = [{"participant": party.id} for party in (self.tso, self.east, self.west)]
        self.session = market.session(operator, buyers=self.buyers, grid={"id": self.grid}, **terms)
        operator.call("PUT", f"{self.session}/forecast", forecast_csv({"load.1.p_mw": [4, 3]}))

    def trade(self):
        """East needs line.1 held. The TSO wants more of the cheap spur than line.2 can carry."""
        self.east.post(f"{self.session}/requests/draft")
        self.east.post(f"{self.session}/requests/publish")
        wish = {"element": "trafo.0", "direction": "up", "quantity": [5.5, 1]}
        self.wish = self.tso.post(f"{self.session}/requests", wish)["id"]
        self.dear = self.market.bid(self.session, self.far, quantity=2, price=77)
        self.cheap = self.market.bid(self.session, self.spur, quantity=9, price=11)
