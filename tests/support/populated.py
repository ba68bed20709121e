"""A platform with a record of every kind. Texts that end in `-secret` are for their owners only."""

from datetime import timedelta

from tests.support.cases import START, forecast_csv
from tests.support.market import QUERY, bid, feeder_json
from tests.support.metering import EVENT, meter, meter_history
from tests.support.zones import square


def earlier_session(market, tso):
    """Return the ids of what only a published session has."""
    session = market.session(need=0.5, forward_to=tso.id, start="2031-01-15T18:00:00+01:00")
    market.bid(session, market.asset(), quantity=2, forward=True)
    market.clear(session)
    study = market.dso.post(f"{session}/studies")["id"]
    firsts = {"pool_id": tso.items("/pools"), "order_id": market.fsp.items("/orders")}
    top_up = market.dso.post(f"{session}/top-up")["id"]
    return {"study_id": study, "match_id": top_up} | {
        name: items[0]["id"] for name, items in firsts.items()
    }


def settled(market):
    """Return the ids of a contract, and of a line of the past with its statement and dispute."""
    asset, past = market.asset(), {"sandbox": True, "gate_closes": None}
    term = {"days": 1, "activation_probability": 1}
    auction = market.session(need=1, start="2031-01-05T18:00+01:00", long_term=term, **past)
    market.bid(auction, asset, availability_price=321.09)
    market.clear(auction)
    market.settle()
    statement = market.fsp.items("/statements")[0]["id"]
    line = market.fsp.items(f"/statements/{statement}/lines")[0]["id"]
    dispute = market.fsp.post(f"/lines/{line}/disputes", {"reason": "dispute-secret"})
    return {
        "contract_id": market.fsp.items("/contracts")[0]["id"],
        "statement_id": statement,
        "line_id": line,
        "dispute_id": dispute["id"],
        "mapping_id": market.fsp.post("/meter-mappings", {"name": "mapping-secret"})["id"],
    }


def recurring(market, asset, grid):
    rules = {"period_minutes": 60, "shortfall_price": 98_765.43, "grid": {"id": grid}}
    new = {"name": "Daily", "timezone": "UTC", "gate_time": "09:30", "session": rules}
    calendar = market.dso.post("/calendars", new | {"paused": True})["id"]
    standing = bid(asset, 0.1, reference="standing-secret")
    hook = {"url": "https://hook-secret.invalid/"}
    return {
        "calendar_id": calendar,
        "standing_id": market.fsp.post(f"/calendars/{calendar}/offers", standing)["id"],
        "subscription_id": market.fsp.post("/subscriptions", hook)["id"],
        "table": "offers",
    }


def joining(market):
    """Return the id of an application that waits. An invitation waits too."""
    market.operator.post(f"/participants/{market.fsp.id}/invitations", {"username": "invited"})
    market.operator.call("PUT", "/applications/intake", {"enabled": True})
    new = {"name": "applicant-secret", "role": "fsp", "contact": "Desk", "email": "a@example.org"}
    return {"application_id": market.fsp.post("/public/applications", new)["id"]}


def arrange(market, rival, tso=None):
    """Return the ids that routes take, around a session whose gate is open."""
    grid = market.dso.post("/grids", feeder_json(), name="grid-secret")["id"]
    place = {"grid": grid, "bus": 3}
    asset = market.asset(place=place, metering_point="meter-secret")
    session = market.session(grid={"id": grid}, shortfall_price=98_765.43)
    market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": [4, 4]}))
    low = forecast_csv({"load.1.p_mw": [1, 1]})
    market.dso.call("PUT", f"{session}/further-forecasts", low, name=QUERY["name"])
    new = {"element": "line.1", "max_price": 87_654.32, "reference": "request-secret"}
    request = market.dso.post(f"{session}/requests", new)["id"]
    offer = market.bid(session, asset, quantity=0.3, price=76.5432, reference="offer-secret")
    market.bid(session, market.asset(rival, place=place), price=90, fsp=rival)
    market.operator.call("PUT", "/public/access", {"enabled": True})
    zone = {"name": "Mill", "grid": grid, "buses": [2, 3, 4], "points": ["point-secret"]}
    zone["outline"] = square()
    users = f"/participants/{market.fsp.id}/users"
    cap = {"starts": START, "ends": "2031-01-15T00:00:00Z", "max_down": 1, "reason": "cap-secret"}
    return {
        **earlier_session(market, tso or market.admit("tso")),
        **recurring(market, asset, grid),
        **settled(market),
        **joining(market),
        "cap_id": market.dso.post(f"/assets/{asset}/caps", cap)["id"],
        "template_id": market.operator.post("/templates", {"name": "Any"})["id"],
        "participant_id": market.fsp.id,
        "key_id": market.operator.post(f"/participants/{market.fsp.id}/keys")["id"],
        "user_id": market.operator.post(users, {"username": "user-secret"})["id"],
        "grid_id": grid,
        "zone_id": market.dso.post("/zones", zone)["id"],
        "asset_id": asset,
        "session_id": session.rpartition("/")[2],
        "request_id": request,
        "offer_id": offer,
    }


def one_of_each(market):
    parties = {"operator": market.operator, "dso": market.dso, "fsp": market.fsp}
    return parties | {"rival": market.admit("fsp")} | {r: market.admit(r) for r in ("tso", "brp")}


def live_through(market, clock):
    """Return the parties and the ids of a platform whose session is settled and corrected."""
    parties = one_of_each(market)
    ids = arrange(market, parties["rival"], parties["tso"])
    live_on(market, clock, parties, ids)
    return parties, ids


def live_on(market, clock, parties, ids):
    session, asset = f"/sessions/{ids['session_id']}", ids["asset_id"]
    morning = {"starts": "2031-01-14T08:00+01:00", "ends": "2031-01-14T09:00+01:00"}

    market.dso.post(
        f"/calendars/{ids['calendar_id']}/forecasts", forecast_csv({"load.1.p_mw": [4]})
    )
    market.dso.post(f"/assets/{asset}/tests", morning | {"direction": "up", "quantity": 0.1})
    market.fsp.call("PUT", f"{session}/availability/{asset}", {"max_up": [1, 0.25]})
    child = bid(asset, 0.1, 5, parent=ids["offer_id"])
    market.fsp.call("POST", f"{session}/offers", child, {"Idempotency-Key": "kept"})
    market.fsp.call("DELETE", f"/offers/{market.bid(session, asset)}")
    auction = market.session(
        need=1, start="2031-01-20T18:00+01:00", long_term={"days": 2, "activation_probability": 1}
    )
    market.bid(auction, market.asset(brp=parties["brp"].id), availability_price=7)
    market.clear(auction)
    outage = {"starts": "2031-01-21T00:00Z", "ends": "2031-01-22T00:00Z", "reason": "Überholung"}
    market.fsp.post(f"/contracts/{market.fsp.items('/contracts')[-1]['id']}/outages", outage)
    market.clear(session)
    market.study()
    order = f"/orders/{ids['order_id']}"
    market.fsp.post(f"{order}/acknowledge")
    market.dso.post(f"{order}/release", {"reason": "Mild", "from_period": 1})
    market.work()
    ordered = market.fsp.get(order)["schedule"][0]["asset"]
    market.dso.post(f"/assets/{ordered}/suspend", {"reason": "Cable works"})

    clock.time = EVENT + timedelta(days=9)
    meter_history(market.fsp, asset, 1, [0.6, 0.7])
    market.settle()
    meter(market.dso, asset, [0.7, 0.7])
    market.settle()
    market.sum_up()
    market.dso.call("PUT", f"{session}/top-up-budget", {"budget": 10})  # It is left unmatched.


def replies(app, parties, ids):
    """Return what each party reads at each address that answers it with JSON."""
    paths = [
        path.removeprefix("/api/v1").format(**ids)
        for path, methods in app.openapi()["paths"].items()
        if path.startswith("/api/v1") and "get" in methods
    ]
    sent = {
        (role, path): party.send("GET", path, **QUERY)
        for role, party in parties.items()
        for path in paths
    }
    return {
        f"{role} {path}": reply.json()
        for (role, path), reply in sent.items()
        if reply.headers["content-type"] == "application/json"
    }
