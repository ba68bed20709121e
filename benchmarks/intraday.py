"""From an offer's arrival to its order, on real processes, against `clear` of the same case."""

import argparse
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median

import httpx
from sqlalchemy import Text, cast, func, select

from app.core.database import Database
from app.core.settings import Settings
from app.market.results.models import Clearing
from benchmarks.cluster import running_cluster
from benchmarks.measure import print_row
from benchmarks.trading_day import NIGHT, TOO_DEAR, TradingDay, during
from flexclear import clear
from flexclear.formats.case_folder import unzip_case
from tests.support import cases
from tests.support.grids import feeder
from tests.support.stack import embedded_stack

_DAYS = ("demo", "plain")
_USUAL_BOOK, _LARGE_BOOK, _BURST = 147, 10_000, 100
_POLL_SECONDS, _PATIENCE_SECONDS = 0.05, 300
_Platform = tuple[httpx.Client, str, str]
"""A client, the operator's key, and the database's URL."""


def main() -> None:
    """Print the figures of the demo's day, and of the plain day with a usual and a large book."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1, help="each has two offers")
    parser.add_argument("--platform", choices=_PLATFORMS, default="production")
    parser.add_argument("--day", choices=_DAYS)
    asked = parser.parse_args()
    clear(cases.grid_case(feeder(), [cases.offer("warms this process", 1, 50, bus=3)]))
    for kind in [asked.day] if asked.day else _DAYS:
        with _PLATFORMS[asked.platform]() as (http, key, database):
            day = TradingDay(http, key, plain=kind == "plain")
            day.rest(_USUAL_BOOK)
            _report(f"{kind}, {_USUAL_BOOK} offers", day, database, asked.runs)
            if kind == "plain":
                _burst(day)
                day.rest(_LARGE_BOOK - _USUAL_BOOK)
                _report(f"{kind}, {_LARGE_BOOK:,} offers", day, database, asked.runs)
                _reading(day, asked.runs)


@contextmanager
def _embedded() -> Iterator[_Platform]:
    with tempfile.TemporaryDirectory(prefix="flexclear-") as folder:
        url = f"sqlite:///{Path(folder) / 'flexclear.db'}"
        settings = {"FLEXCLEAR_DATABASE_URL": url, "FLEXCLEAR_BROKER_URL": ""}
        with embedded_stack(Path(folder), **settings) as stack, stack.client() as http:
            yield http, stack.key, url


@contextmanager
def _production() -> Iterator[_Platform]:
    with running_cluster(FLEXCLEAR_KEEP_FIRST_PASSWORDS="true") as cluster:
        url = cluster.add_api().url
        cluster.add_worker()
        with httpx.Client(base_url=url, timeout=120, trust_env=False) as http:
            yield http, cluster.key, cluster.database_url


_PLATFORMS = {"embedded": _embedded, "production": _production}


def _report(title: str, day: TradingDay, database: str, runs: int) -> None:
    print(f"\n## {title}\n")
    _arrivals(day, runs)
    print(f"\nA match stores {_stored_bytes(day, database) / 1000:,.0f} kB.\n")
    _idle_offers(day)


def _arrivals(day: TradingDay, runs: int) -> None:
    """Each run has an offer that finds the workers idle, and one that follows its trade closely."""
    pairs: dict[str, list[tuple[float, float]]] = {"at idle workers": [], "after a trade": []}
    before = day.clearings()
    for run in range(runs):
        first = _until_ordered(day)
        time.sleep(0.5 + 1.5 * run / runs)  # By now the outlooks are being renewed.
        second = _until_ordered(day)
        day.wait_until_idle()
        for own, (seconds, order) in zip(pairs.values(), (first, second), strict=True):
            own.append((seconds, _clear_seconds(day, order)))
    print(f"{2 * runs} useful offers started {day.clearings() - before} clearings.\n")
    print(
        "| the offer arrives | to its order, s | `clear`, s | ratio | worst |\n" + "|---" * 5 + "|"
    )
    for name, own in pairs.items():
        ratios = [whole / alone for whole, alone in own]
        figures = (*map(median, zip(*own, strict=True)), median(ratios), max(ratios))
        print_row(name, *(f"{each:.2f}" for each in figures))


def _until_ordered(day: TradingDay) -> tuple[float, str]:
    """Send a useful offer. Return the time until its provider can read its order, and that."""
    began, offer = time.perf_counter(), day.offer()
    while time.perf_counter() - began < _PATIENCE_SECONDS:
        for order in day.orders():
            if order["offer"] == offer:
                return time.perf_counter() - began, order["id"]
        time.sleep(_POLL_SECONDS)
    raise SystemExit(f"{offer} got no order.")


def _clear_seconds(day: TradingDay, order: str) -> float:
    """Time `clear` on the case that an order came from."""
    trades = day.market.fsp.items("/trades", session=day.id, limit=1000)
    trade = next(each for each in trades if each["id"] == order)
    case = unzip_case(day.market.dso.send("GET", f"{day.path}/case", run=trade["run"]).content)
    began, result = time.perf_counter(), clear(case)
    seconds = time.perf_counter() - began
    if trade["offer"] not in {each.offer for each in result.activations}:
        raise SystemExit(f"The case of {order} does not give that order.")
    return seconds


def _idle_offers(day: TradingDay) -> None:
    """Count the clearings that offers start which can change nothing."""
    kinds: dict[str, dict[str, object]] = {
        "too dear": {"price": TOO_DEAR},
        "no effect": {"asset": day.useless},
        "wrong way": {"direction": "down"},
        "no need": {"quantity": during(NIGHT, 0.01)},
    }
    print("| offer | clearings | orders | until its job has ended, s |\n" + "|---" * 4 + "|")
    for name, changed in kinds.items():
        before, began, offer = day.clearings(), time.perf_counter(), day.offer(**changed)
        while day.has_work("match"):
            time.sleep(_POLL_SECONDS)
        seconds = time.perf_counter() - began
        day.wait_until_idle()
        orders = sum(each["offer"] == offer for each in day.orders())
        print_row(name, str(day.clearings() - before), str(orders), f"{seconds:.2f}")


def _burst(day: TradingDay) -> None:
    before, began = day.clearings(), time.perf_counter()
    offers = {day.offer(0.001) for _ in range(_BURST)}
    sent = time.perf_counter() - began
    while day.has_work("match"):
        time.sleep(0.1)
    seconds = time.perf_counter() - began
    day.wait_until_idle()
    print(
        f"\n{_BURST} offers, sent one by one in {sent:.1f} s, took {day.clearings() - before} "
        f"matches and {seconds:.1f} s. {len(offers & {o['offer'] for o in day.orders()})} traded."
    )


def _reading(day: TradingDay, runs: int) -> None:
    dso, trader, today = day.market.dso, day.largest_provider, f"/today?day={day.day}"
    reads: dict[str, Callable[[], httpx.Response]] = {
        "the book, by the API": partial(dso.send, "GET", f"{day.path}/book"),
        "`/today`, by the API": partial(dso.send, "GET", "/today", day=str(day.day)),
    }
    print("\n| read | s |\n|---|---|")
    with _signed_in(day, dso.id) as buyer, _signed_in(day, trader.id) as provider:
        for role, browser in (("DSO", buyer), ("provider", provider)):
            reads[f"the {role}'s page for today"] = partial(browser.get, today)
            reads[f"the {role}'s page of the session"] = partial(browser.get, day.path)
        for name, read in reads.items():
            times = (read().raise_for_status().elapsed.total_seconds() for _ in range(runs))
            print_row(name, f"{median(times):.2f}")


@contextmanager
def _signed_in(day: TradingDay, participant: str) -> Iterator[httpx.Client]:
    user = day.market.operator.post(f"/participants/{participant}/users", {"username": participant})
    options = {"headers": {"Accept": "text/html"}, "timeout": 120, "trust_env": False}
    with httpx.Client(base_url=day.market.http.base_url, **options) as browser:
        token = re.findall(r'name="csrf_token" value="(\w+)"', browser.get("/sign-in").text)[0]
        fields = {"username": user["username"], "password": user["password"], "csrf_token": token}
        browser.post("/sign-in", data=fields)
        yield browser


def _stored_bytes(day: TradingDay, url: str) -> int:
    """Return the size of the last match's case, result and explanations."""
    files = (Clearing.case, Clearing.result, Clearing.relief, Clearing.states)
    lists = (cast(each, Text) for each in (Clearing.concentration, Clearing.ranks))
    sizes = select(*map(func.length, (*files, *lists))).filter_by(session_id=day.id)
    database = Database(Settings(database_url=url).database_url)
    with database.reading() as db:
        size = sum(db.execute(sizes.order_by(Clearing.number.desc()).limit(1)).one())
    database.close()
    return size


if __name__ == "__main__":
    main()
