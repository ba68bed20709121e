"""Needs and prices by zone, for providers and for the public."""

import itertools
import random
from datetime import timedelta

import numpy as np
import pandapower as pp
import pytest
import shapely
from scipy.linalg import null_space
from shapely.geometry import shape

from app.market.public.disclosure import disclosable
from tests.support.cases import forecast_csv
from tests.support.grids import add_line
from tests.support.zones import (
    EAST,
    WEST,
    WEST_LINE,
    place_of,
    publish,
    square,
    two_feeders,
    two_feeders_json,
)

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def public(market, path="", **query):
    return market.http.get(f"/api/v1/public/zones{path}", params=query)


def by_name(market, field):
    return {zone["name"]: zone[field] for zone in public(market).json()["items"]}


def turn_on(market):
    market.operator.call("PUT", "/public/access", {"enabled": True})


@on_sqlite
def test_a_weak_feeder_is_one_place_to_providers_and_an_outline_to_the_public(market):
    dso, fsp = market.dso, market.fsp
    grid = dso.post("/grids", two_feeders_json(), name="Secret grid")["id"]
    place = {"grid": grid, "impact_factors": {"zone": 1}}
    west, _ = (market.asset(place=place | {"bus": bus}) for bus in (6, 12))
    settings = {"id": grid, "min_vm_pu": 0.98, "detect_needs": True}
    session = market.session(grid=settings, timezone="Europe/Berlin", name="Secret session")
    loads = {"load.5.p_mw": [0.2, 5], "load.11.p_mw": [4, 0.2]}
    dso.call("PUT", f"{session}/forecast", forecast_csv(loads))
    requests = {each["id"]: each for each in dso.items(f"{session}/requests")}

    def buses_by(key):
        groups = {}
        for need in fsp.items("/needs"):
            groups.setdefault(key(need), []).append(int(requests[need["id"]]["element"][4:]))
        return groups

    assert buses_by(lambda n: n["location"]) == {"Location A": [*WEST], "Location B": [*EAST]}
    last = fsp.items("/needs", cursor=sorted(requests)[-2])
    assert [need["location"] for need in last] == ["Location B"]

    zone = publish(dso, "West", grid, element=WEST_LINE)
    whole = publish(dso, "All", grid, element="trafo.0")
    names = buses_by(lambda need: tuple(each["name"] for each in need["zones"]))
    assert names == {("West", "All"): [*WEST], ("All",): [*EAST]}
    assert fsp.items("/needs")[0]["zones"][0]["assets"] == [west]
    dso.call("DELETE", f"/zones/{whole['id']}")

    site = dict(zip(("longitude", "latitude"), place_of(4), strict=True))
    for path in ("", "/at", "/geojson"):
        assert public(market, path, **site).status_code == 403
    turn_on(market)
    publish(market.admit("dso", sandbox=True), "Trial", points=["any"])
    own = [each for each in requests.values() if int(each["element"][4:]) in WEST]
    largest = max(each["estimate"]["quantity"][1] for each in own)
    day = {"days": 1, "first_day": "2031-01-14", "last_day": "2031-01-14"}
    need = {"direction": "up", "hours": [19], "timezone": "Europe/Berlin"} | day
    assert by_name(market, "needs") == {"West": [need | {"largest_mw": round(largest, 3)}]}

    assert [each["id"] for each in public(market, "/at", **site).json()["items"]] == [zone["id"]]
    assert public(market, "/at", longitude=place_of(12)[0], latitude=48.4).json()["items"] == []
    assert public(market, "/at", longitude="nan", latitude=91).status_code == 422
    download = public(market, "/geojson")
    [feature] = download.json()["features"]
    assert download.headers["content-type"] == "application/geo+json"
    assert shapely.from_geojson(download.text).geoms[0].equals(shape(zone["outline"]))
    assert feature["properties"]["largest_mw_up"] == round(largest, 3)
    for text in (download.text, public(market).text, market.http.get("/public").text):
        assert not any(
            each in text for each in ("Secret", "bus.", "line.0", "grd_", "par_", "ses_")
        )

    market.order(west, [0, 0.5], grid={"id": grid})
    assert 0 < by_name(market, "needs")["West"][0]["largest_mw"] < largest - 0.3
    dso.call("PUT", f"{session}/forecast", forecast_csv(loads | {"load.5.p_mw": [0.2, 0.2]}))
    assert by_name(market, "needs") == {"West": []}


@on_sqlite
def test_the_far_side_of_a_meshed_line_is_asked_for_the_opposite(market):
    net = two_feeders()
    tie = add_line(net, 7, 13, km=9)
    grid = market.dso.post("/grids", pp.to_json(net).encode(), name="Ring")["id"]
    market.asset(place={"grid": grid, "bus": 7})
    session = market.session(grid={"id": grid})
    market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.11.p_mw": [4, 4]}))
    request = {"element": f"line.{tie}", "direction": "up", "quantity": [0.5, 0]}
    market.dso.post(f"{session}/requests", request)
    for name, buses in (("West", WEST), ("East", EAST)):
        publish(market.dso, name, grid, buses=[*buses])
    turn_on(market)

    [need] = market.fsp.items("/needs")
    assert {z["name"]: z["reversed"] for z in need["zones"]} == {"West": True, "East": False}
    directions = {name: own["direction"] for name, [own] in by_name(market, "needs").items()}
    assert directions == {"West": "down", "East": "up"}


def test_a_zones_price_shows_only_if_no_difference_gives_a_bid_away(market, clock):
    turn_on(market)
    dso, sellers = market.dso, [market.admit("fsp") for _ in range(3)]

    def clear(start, **prices):
        session = market.session(start=start)
        for point, own in prices.items():
            need = {"point": point, "direction": "up", "quantity": [len(own), 0]}
            dso.post(f"{session}/requests", need)
            for fsp, price in zip(sellers, own, strict=False):
                asset = market.asset(fsp, place={"impact_factors": {point: 1}})
                market.bid(session, asset, price=price, fsp=fsp)
        market.clear(session)

    def prices():
        found = by_name(market, "prices").items()
        return {name: [(p["average_price"], p["sessions"]) for p in own] for name, own in found}

    north = publish(dso, "North", points=["north"])
    publish(dso, "South", points=["south"], outline=square(8))
    clear("2031-01-14T18:00+01:00", north=[10, 20, 60], south=[100, 200, 300])
    assert prices() == {"North": [(30, 1)], "South": [(200, 1)]}
    # With this session's public average, North's would tell what the one in the south got.
    clear("2031-01-15T18:00+01:00", north=[40, 50, 60], south=[77])
    assert prices() == {"North": [(30, 1)], "South": [(200, 1)]}
    clear("2031-01-16T18:00+01:00", north=[40, 50, 60])
    assert prices() == {"North": [(40, 2)], "South": [(200, 1)]}

    # What was once shown of a zone still counts when it is drawn anew.
    clear("2031-02-03T18:00+01:00", north=[1, 2, 3], east=[4], west=[5, 6, 7], far=[8, 9, 10])
    assert prices()["North"][0] == (2, 1)
    wider = {"name": "North", "points": ["north", "east"], "outline": square()}
    dso.call("PUT", f"/zones/{north['id']}", wider, {"If-Match": "*"})
    assert prices()["North"] == [(40, 2)]

    clock.time += timedelta(days=400)
    assert prices() == {"North": [], "South": []}


def test_no_sum_of_the_figures_shown_is_about_fewer_than_three_providers():
    """Whatever follows from the shown sums lies in their span, which linear algebra can search."""
    draw, shown_in_all = random.Random(0), 0
    for _ in range(300):
        providers = {f"a{n}": f"p{draw.randrange(6)}" for n in range(draw.randint(3, 16))}
        zones = {f"z{n}": {a for a in providers if draw.random() < 0.5} for n in range(4)}
        if not (shown := [zones[each] for each in disclosable(providers, zones)]):
            continue
        shown_in_all += len(shown)
        sums = np.array([[a in each for a in providers] for each in (providers, *shown)], float)
        for pair in itertools.combinations_with_replacement(set(providers.values()), 2):
            others = [provider not in pair for provider in providers.values()]
            only_theirs = null_space(sums[:, others].T).T @ sums
            assert np.abs(only_theirs).max(initial=0) < 1e-9
    assert shown_in_all > 100
