"""Continuous sessions and remainders, in few words."""

from datetime import UTC, datetime, timedelta

from tests.support.cases import START

FIRST_CLOSES = datetime.fromisoformat(START).astimezone(UTC) - timedelta(hours=2)
"""When the first period of a continuous session closes."""


def id_of(path):
    return path.rpartition("/")[2]


def continuous(market, **more):
    """Create a continuous session that is open now, and return its path."""
    gates = {"gate_opens": market.platform.now().isoformat(), "gate_closes": None}
    return market.session(**gates | {"trading": "continuous"} | more)


def follow(market, session, **more):
    new = {"follows": id_of(session), "gate_opens": market.platform.now().isoformat()}
    return f"/sessions/{market.dso.post('/sessions', new | more)['id']}"


def ask(market, session, quantity, **more):
    """Post a need at `zone`, let the worker match it, and return its id."""
    need = {"point": "zone", "direction": "up", "quantity": quantity} | more
    request = market.dso.post(f"{session}/requests", need)["id"]
    market.work()
    return request


def trades(party, session):
    """Return each trade's offer, MW by period and payment."""
    return [
        (each["offer"], {p["period"]: p["quantity"] for p in each["periods"]}, each["payment"])
        for each in party.items("/trades", session=id_of(session))
    ]


def book(market, session, **query):
    """Return the unsold MW of each resting offer, the best first."""
    return [(e["offer"], e["unsold"]) for e in market.dso.items(f"{session}/book", **query)]
