"""Load 60 days of quarter-hours against a bare COPY, and settle a month of daily orders."""

import json
import logging
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import psycopg

from app.core.context import Platform
from app.core.logs import configure_logging
from app.core.settings import Settings
from app.delivery.settlement.run import settle_due
from benchmarks.platform import market_on, new_database
from tests.support.in_process import InProcessMarket
from tests.support.market import bid
from tests.support.servers import postgres_server

_START, _DAYS, _MONTH = datetime(2031, 1, 31, tzinfo=UTC), 60, 31
_AFTER = _START + timedelta(days=_DAYS)
_EVENING = slice(68, 76)
_METERS_PER_CALL = 100


def main() -> None:
    """Print a row for a tenth of the assets, and one for all."""
    configure_logging(logging.WARNING)
    print("| assets | COPY | JSON | CSV | lines | settling | peak memory |\n" + "|---" * 7 + "|")
    with postgres_server(durable=True) as server:
        for assets in (100, 1000):
            print("|", " | ".join(_measure(new_database(server), assets)), "|", flush=True)


def _measure(url: str, count: int) -> list[str]:
    with market_on(url) as (market, clock):
        assets = [market.asset() for _ in range(count)]
        _trade(market, assets)
        clock.time = _AFTER
        kilowatt_hours = np.random.default_rng(0).normal(100, 3, (count, _DAYS, 96))
        kilowatt_hours[:, -_MONTH:, _EVENING] -= 25
        meters = list(zip(assets, kilowatt_hours.round(2).reshape(count, -1).tolist(), strict=True))
        calls = [meters[n : n + _METERS_PER_CALL] for n in range(0, count, _METERS_PER_CALL)]
        tables, documents = list(map(_as_rows, calls)), list(map(_as_json, calls))
        headers = {"Content-Type": "application/json"}
        title = b"meter,interval start,consumption (kWh)\n"
        post = market.dso.call
        post("POST", "/readings/file", title + _as_rows(meters[:1]), dry_run=True)  # Warms up.
        bare = _copy(url, tables)
        as_json = _timed(lambda: [post("POST", "/readings", each, headers) for each in documents])
        as_csv = _timed(lambda: [post("POST", "/readings/file", title + each) for each in tables])
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, megabytes = pool.submit(_settle, url).result()
        (statement,) = market.dso.items("/statements")
        assert (statement["lines"], statement["pending"]) == (_MONTH * count, 0), statement
    loads = [f"{each:.1f} s ({each / bare:.1f} times)" for each in (as_json, as_csv)]
    settled = [f"{statement['lines']:,}", f"{seconds:.1f} s", f"{megabytes:.0f} MB"]
    return [f"{count:,}", f"{bare:.1f} s", *loads, *settled]


def _trade(market: InProcessMarket, assets: list[str]) -> None:
    """Every asset sells 0.1 MW for two hours on every day of the month."""
    # With an order on every day, the last weekend's like days lie far back.
    product = {"name": "Daily", "baseline": {"method": "x_of_y", "look_back_days": _DAYS}}
    template = market.operator.post("/templates", product)["id"]
    for day in range(_MONTH, 0, -1):
        start = _AFTER - timedelta(days=day, minutes=-15 * _EVENING.start)
        timing = {"start": start.isoformat(), "period_minutes": 15, "periods": 8}
        session = market.session(need=len(assets) / 10, template=template, **timing)
        market.fsp.post(f"{session}/offers/bulk", {"offers": [bid(each, 0.1) for each in assets]})
        market.clear(session)


def _as_rows(meters: list[tuple[str, list[float]]]) -> bytes:
    times = [(_START + timedelta(minutes=15 * n)).isoformat() for n in range(96 * _DAYS)]
    return "".join(
        f"{asset},{when},{value}\n"
        for asset, values in meters
        for when, value in zip(times, values, strict=True)
    ).encode()


def _as_json(meters: list[tuple[str, list[float]]]) -> bytes:
    shared = {"start": _START.isoformat(), "interval_minutes": 15, "unit": "kWh"}
    series = [shared | {"asset": a, "positive": "consumption", "values": v} for a, v in meters]
    return json.dumps({"series": series}).encode()


def _copy(url: str, tables: list[bytes]) -> float:
    """Into a table with no key and no index, from text that is ready."""
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("CREATE TABLE bare (meter text, starts timestamptz, value float8)")
        began = time.perf_counter()
        with connection.cursor().copy("COPY bare FROM STDIN (FORMAT csv)") as copy:
            for table in tables:
                copy.write(table)
        return time.perf_counter() - began


def _settle(url: str) -> tuple[float, float]:
    seconds = _timed(lambda: settle_due(Platform(Settings(database_url=url), lambda: _AFTER)))
    status = Path("/proc/self/status").read_text()
    return seconds, int(status.partition("VmHWM:")[2].split()[0]) / 1024


def _timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


if __name__ == "__main__":
    main()
