"""The API as its users call it, in few words."""

import itertools
from dataclasses import dataclass
from functools import cache

import pandapower as pp

from tests.support.cases import START
from tests.support.grids import feeder

GATE = "2031-01-13T09:30:00+01:00"
QUERY = {
    "seconds": 0,
    "starts": "2031-01-01T00:00:00Z",
    "ends": "2031-02-01T00:00:00Z",
    "name": "further-secret",
    "bus": 3,
    "reach": 15,
}
"""What some routes need, and the others ignore."""
_numbers = itertools.count(1)


@cache
def feeder_json():
    return pp.to_json(feeder()).encode()


@dataclass
class Party:
    http: object
    key: str
    id: str = ""

    def send(self, method, path, body=None, headers=None, **params):
        content = {"content" if isinstance(body, bytes) else "json": body}
        headers = {"Authorization": f"Bearer {self.key}"} | (headers or {})
        return self.http.request(
            method, f"/api/v1{path}", headers=headers, params=params, **content
        )

    def call(self, method, path, body=None, headers=None, **params):
        response = self.send(method, path, body, headers, **params)
        assert response.is_success, response.text
        return response.json()

    def refused(self, status, method, path, body=None, headers=None, **params):
        response = self.send(method, path, body, headers, **params)
        assert response.status_code == status, response.text
        assert response.headers["content-type"] == "application/problem+json"
        return response.json()

    def faults(self, method, path, body=None, headers=None, **params):
        problem = self.refused(422, method, path, body, headers, **params)
        return {fault["location"]: fault["message"] for fault in problem["errors"]}

    def get(self, path, **params):
        return self.call("GET", path, **params)

    def items(self, path, **params):
        return self.get(path, **params)["items"]

    def post(self, path, body=None, **params):
        return self.call("POST", path, body, **params)

    def amend(self, path, **change):
        return self.call(
            "PATCH", path, change, {"If-Match": self.send("GET", path).headers["ETag"]}
        )


class Market:
    """An operator, a DSO and an aggregator, and whoever else is admitted."""

    def __init__(self, http, operator_key):
        self.http = http
        self.operator = Party(http, operator_key)
        self.dso, self.fsp = self.admit("dso"), self.admit("fsp")

    def admit(self, role, name=None, **more):
        new = {"name": name or f"{role} {next(_numbers)}", "role": role} | more
        participant = self.operator.post("/participants", new)["id"]
        key = self.operator.post(f"/participants/{participant}/keys")["key"]
        return Party(self.http, key, participant)

    def grid(self, dso=None):
        return (dso or self.dso).post("/grids", feeder_json(), name="Feeder")["id"]

    def registration(self, dso=None, **more):
        basics = {"technology": "battery", "max_up": 2, "max_down": 2}
        return (
            basics | {"dso": (dso or self.dso).id, "metering_point": f"mp-{next(_numbers)}"} | more
        )

    def asset(self, fsp=None, dso=None, place=None, **more):
        """Register an asset and approve it, by default with the factor 1 at `zone`."""
        asset = (fsp or self.fsp).post("/assets", self.registration(dso, **more))["id"]
        (dso or self.dso).post(f"/assets/{asset}/approve", place or {"impact_factors": {"zone": 1}})
        return asset

    def new_session(self, **more):
        timing = {"start": START, "period_minutes": 60, "periods": 2, "gate_closes": GATE}
        return timing | {"name": "Evening", "shortfall_price": 10_000} | more

    def session(self, dso=None, need=None, **more):
        """Create a session and return its path. `need` posts a request at `zone`."""
        dso = dso or self.dso
        path = f"/sessions/{dso.post('/sessions', self.new_session(**more))['id']}"
        if need is not None:
            dso.post(f"{path}/requests", {"point": "zone", "direction": "up", "quantity": need})
        return path

    def bid(self, session, asset, quantity=1, price=50, fsp=None, **more):
        return (fsp or self.fsp).post(f"{session}/offers", bid(asset, quantity, price, **more))[
            "id"
        ]

    def state(self, session):
        return self.operator.get(session)["state"]


def bid(asset, quantity=1, price=50, **more):
    return {"asset": asset, "direction": "up", "quantity": quantity, "price": price} | more


def awarded(result, period=0):
    return {a["offer"]: a["quantity"] for a in result["activations"] if a["period"] == period}


def code(problem):
    return problem["type"].rpartition(":")[2]


def told(party, kind):
    """Return the messages of a party's events of one type."""
    return [each["message"] for each in party.items("/events", limit=1000) if each["type"] == kind]


def binding(order):
    """Return what an order still asks in each step of its schedule."""
    return [step["quantity"] for step in order["schedule"]]
