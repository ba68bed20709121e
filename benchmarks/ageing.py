"""Lists and pages with a year of history, against the same platform after its first week."""

import logging
import statistics
import time
from collections.abc import Iterator
from datetime import timedelta

import psycopg
from fastapi.testclient import TestClient

from app.core.logs import configure_logging
from benchmarks.platform import market_on, new_database
from tests.support.in_process import Clock, InProcessMarket
from tests.support.market import Party, bid
from tests.support.metering import series
from tests.support.servers import execute, postgres_server
from tests.support.visitor import Visitor

_SESSIONS_A_DAY, _OFFERS, _REPEATS = 4, 20, 15
_LISTS = (
    "sessions",
    "orders",
    "events",
    "history",
    "assets",
    "statements",
    "contracts",
    "disputes",
)
_PAGES = ("", "sessions", "orders", "assets", "statements", "events", "history", "energy")
_OWN = {"operator": ("jobs", "public"), "dso": (), "fsp": ()}


def main() -> None:
    """Print the median time of each, and the ratio."""
    configure_logging(logging.WARNING)
    with postgres_server() as server:
        year, week = new_database(server), f"{server}/week"
        with market_on(year) as (market, clock):
            assets = [market.asset() for _ in range(_OFFERS)]
            product = market.operator.post("/templates", {"name": "P", "baseline": "zero"})["id"]
            market.operator.call("PUT", "/public/access", {"enabled": True})
            for day in range(1, 366):
                session = _trade_a_day(market, clock, assets, product)
                if day == 7:
                    market.platform.database.close()
                    execute(server, f"CREATE DATABASE week TEMPLATE {year.rpartition('/')[2]}")
                    weeks_end, weeks_session = clock.time, session
            with market_on(week) as (young, young_clock):
                young_clock.time = weeks_end
                for url in (week, year):
                    with psycopg.connect(url, autocommit=True) as db:
                        db.execute("VACUUM ANALYZE")
                _compare(_calls(young, market, weeks_session), _calls(market, market, session))


def _trade_a_day(market: InProcessMarket, clock: Clock, assets: list[str], product: str) -> str:
    began = clock.time
    for number in range(_SESSIONS_A_DAY):
        start = (began + timedelta(hours=2 + 4 * number)).isoformat()
        terms = {"start": start, "gate_closes": start, "template": product}
        session = market.session(need=len(assets), **terms)
        market.fsp.post(f"{session}/offers/bulk", {"offers": list(map(bid, assets))})
        market.clear(session)
    clock.advance(days=1)
    market.dso.post("/readings", {"series": [series(each, [-1] * 24, began) for each in assets]})
    market.settle()
    return session


def _calls(
    market: InProcessMarket, people: InProcessMarket, session: str
) -> Iterator[tuple[str, TestClient, str]]:
    """Yield a name, a client that is signed in both ways, and an address."""
    for role, own in _OWN.items():
        party: Party = getattr(people, role)
        client = Visitor(market.http.app)
        client.headers["Authorization"] = f"Bearer {party.key}"
        user = market.operator.post(f"/participants/{party.id}/users", {"username": f"of-{role}"})
        client.sign_in(user["username"], user["password"])
        lists = [*_LISTS, "sessions?state=open", *["needs"] * (role == "fsp"), *own[:1]]
        for name in lists:
            yield (
                f"{role}: list {name}",
                client,
                f"/api/v1/{name}{'&' if '?' in name else '?'}limit=25",
            )
        for name in (*_PAGES, *own):
            yield f"{role}: page /{name}", client, f"/{name}"
        yield f"{role}: list a session's offers", client, f"/api/v1{session}/offers"
        yield f"{role}: page of a session", client, session


def _compare(*platforms: Iterator[tuple[str, TestClient, str]]) -> None:
    print("| what | a week | a year | ratio |\n|---|--:|--:|--:|")
    ratios = []
    for both in zip(*platforms, strict=True):
        times = [[_time(client, path) for _, client, path in both] for _ in range(_REPEATS)]
        week, year = map(statistics.median, zip(*times, strict=True))
        ratios.append(year / week)
        print(f"| {both[0][0]} | {1000 * week:.0f} ms | {1000 * year:.0f} ms | {ratios[-1]:.1f} |")
    median, worst = statistics.median(ratios), max(ratios)
    print(f"\nOf {len(ratios)}, the median is {median:.1f}, and the worst {worst:.1f}.")


def _time(client: TestClient, path: str) -> float:
    began = time.perf_counter()
    client.get(path).raise_for_status()
    return time.perf_counter() - began


if __name__ == "__main__":
    main()
