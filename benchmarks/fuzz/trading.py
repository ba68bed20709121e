"""Sessions that trade after a gate, for the routes and forms that an open auction refuses."""

from tests.support.cases import START, forecast_csv
from tests.support.in_process import InProcessMarket
from tests.support.intraday import follow, id_of


def trading_ids(market: InProcessMarket) -> dict[str, dict[str, str]]:
    """Return the ids around a published auction, a proposal and a window between peers."""
    dso, grid = market.dso, market.grid()
    asset = market.asset(place={"grid": grid, "bus": 3})
    auction = market.session(grid={"id": grid})
    limit = dso.post(f"{auction}/requests", {"element": "line.1"})["id"]
    remainder = market.bid(auction, asset, 1.5, stay_open=True)
    market.clear(auction)
    # The first hour's order is now surplus, and the second hour lacks relief.
    dso.call("PUT", f"{auction}/forecast", forecast_csv({"load.1.p_mw": [3, 4.5]}))

    continuous = follow(market, auction, mode="manual")
    resting = market.bid(continuous, asset, 0.2, 40)
    market.work()
    (need,), matches = dso.items(f"{continuous}/requests"), dso.items(f"{continuous}/matches")
    (proposal,) = (each["id"] for each in matches if each["state"] == "proposed")

    sizes = {"place": {"impact_factors": {"export": 1}}, "max_up": 10, "max_down": 10}
    wind, boiler = market.asset(**sizes), market.asset(**sizes)
    new = {"name": "Works", "trading": "peer_to_peer", "start": START, "periods": 2}
    window = f"/sessions/{dso.post('/sessions', new)['id']}"
    export = {"point": "export", "direction": "down", "quantity": 5}
    export_limit = dso.post(f"{window}/requests", export)["id"]
    dso.call("PUT", f"{window}/producers", {"forecasts": {wind: 10}})
    to_peers = market.bid(window, boiler, 5, direction="down")
    market.work()

    names = ("session_id", "request_id", "offer_id", "asset_id", "match_id")
    found = {
        "published": (id_of(auction), limit, remainder, asset, proposal),
        "continuous": (id_of(continuous), need["id"], resting, asset, proposal),
        "window": (id_of(window), export_limit, to_peers, wind, proposal),
    }
    return {kind: dict(zip(names, ids, strict=True)) for kind, ids in found.items()}
