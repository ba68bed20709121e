"""Trends with a year of history, against the same platform after its first week."""

import logging
import random
import statistics
import time
from collections.abc import Iterator
from datetime import date, timedelta

import psycopg
from fastapi.testclient import TestClient

from app.core.logs import configure_logging
from benchmarks.platform import market_on, new_database
from tests.support.in_process import Clock, InProcessMarket
from tests.support.market import Party, bid
from tests.support.metering import series
from tests.support.servers import execute, postgres_server
from tests.support.visitor import Visitor

_PROVIDERS, _ASSETS_EACH, _POINTS, _REPEATS = 3, 10, 3, 15
_TRENDS = {
    "dso": {"purchases": "spend", "congestion": "congestion"},
    "fsp": {"sales": "revenue"},
    "operator": {"market": "market", "signs": "signs"},
}
_Call = tuple[str, TestClient, str]


def main() -> None:
    """Print the median time of each trend for a week's range and a year's, and the ratios."""
    configure_logging(logging.WARNING)
    with postgres_server() as server:
        year, week = new_database(server), f"{server}/week"
        with market_on(year) as (market, clock):
            providers = [market.fsp, *(market.admit("fsp") for _ in range(_PROVIDERS - 1))]
            assets = {_asset(market, fsp, n): fsp for fsp in providers for n in range(_ASSETS_EACH)}
            product, draw = market.product(baseline="zero"), random.Random(1)
            _trade(market, clock, assets, product, draw, days=7)
            market.platform.database.close()
            execute(server, f"CREATE DATABASE week TEMPLATE {year.rpartition('/')[2]}")
            weeks_end = clock.time
            for days in (28,) * 12 + (22,):
                _trade(market, clock, assets, product, draw, days)
            with market_on(week) as (young, young_clock):
                young_clock.time = weeks_end
                for url in (week, year):
                    with psycopg.connect(url, autocommit=True) as db:
                        db.execute("VACUUM ANALYZE")
                _compare(young, market)


def _asset(market: InProcessMarket, provider: Party, number: int) -> str:
    return market.asset(provider, place={"impact_factors": {f"point {number % _POINTS}": 1}})


def _trade(
    market: InProcessMarket,
    clock: Clock,
    assets: dict[str, Party],
    product: str,
    draw: random.Random,
    days: int,
) -> None:
    """Clear a session a day, and then settle them. More sessions a day would add no row of sums."""
    began = clock.time
    for _ in range(days):
        start = (clock.time + timedelta(hours=4)).isoformat()
        session = market.session(start=start, gate_closes=start, template=product)
        for n in range(_POINTS):
            need = {"point": f"point {n}", "direction": "up", "quantity": [3, draw.uniform(4, 10)]}
            market.dso.post(f"{session}/requests", need)
        for provider in {each.id: each for each in assets.values()}.values():
            own = (asset for asset, owner in assets.items() if owner is provider)
            offers = [bid(asset, 1, draw.randrange(40, 120)) for asset in own]
            provider.post(f"{session}/offers/bulk", {"offers": offers})
        market.clear(session)
        clock.advance(days=1)
    readings = [series(asset, [-draw.uniform(0.7, 1)] * 24 * days, began) for asset in assets]
    market.dso.post("/readings", {"series": readings})
    market.settle()
    market.sum_up()


def _calls(market: InProcessMarket, people: InProcessMarket) -> Iterator[_Call]:
    """Yield a name, a client that is signed in both ways, and an address."""
    for role, trends in _TRENDS.items():
        party: Party = getattr(people, role)
        client = Visitor(market.http.app)
        client.headers["Authorization"] = f"Bearer {party.key}"
        operator = Party(market.http, people.operator.key)
        user = operator.post(f"/participants/{party.id}/users", {"username": f"of-{role}"})
        client.sign_in(user["username"], user["password"])
        for trend, page in trends.items():
            yield f"API, {trend}", client, f"/api/v1/trends/{trend}"
            yield f"page, {page}", client, f"/trends/{page}"


def _compare(young: InProcessMarket, old: InProcessMarket) -> None:
    print("| what | a week's range, after a week | after a year | ratio ", end="")
    print("| a year's range, after a week | after a year | ratio | against the first |")
    print("|---|" + "--:|" * 7)
    todays = [each.platform.now().date() for each in (young, old)]
    for both in zip(_calls(young, old), _calls(old, old), strict=True):
        asked = [
            (client, f"{path}?{_range(today, days)}")
            for days in (7, 365)
            for (_, client, path), today in zip(both, todays, strict=True)
        ]
        times = [[_time(*each) for each in asked] for _ in range(_REPEATS)]
        a, b, c, d = (1000 * statistics.median(each) for each in zip(*times, strict=True))
        cells = (f"{a:.0f} ms", f"{b:.0f} ms", f"{b / a:.1f}", f"{c:.0f} ms", f"{d:.0f} ms")
        print(f"| {both[0][0]} | {' | '.join(cells)} | {d / c:.1f} | {d / a:.1f} |", flush=True)


def _range(today: date, days: int) -> str:
    return f"first_day={today - timedelta(days=days)}&last_day={today - timedelta(days=1)}"


def _time(client: TestClient, address: str) -> float:
    began = time.perf_counter()
    client.get(address, follow_redirects=False).raise_for_status()
    return time.perf_counter() - began


if __name__ == "__main__":
    main()
