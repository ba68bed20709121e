"""Markets that keep trading through any fault, and write down what they were told."""

import itertools
import random
import threading
import time
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from benchmarks.faults.calls import Caller
from benchmarks.faults.trading import Traders, Trading, TradingLog
from tests.support.market import Market, Party, bid

_GATE_SECONDS, _PERIODS = 3, 12


@dataclass
class Logbook:
    """What the clients know of one session."""

    id: str
    dso: Party
    providers: list[Party]
    gate: datetime
    receipts: dict[str, str] = field(default_factory=dict)
    """Of each offer as it was last acknowledged, unless its withdrawal was too."""
    unsure: set[str] = field(default_factory=set)
    """Offers whose last change met a closed gate on a retry, and so was never answered."""
    rests: dict[str, tuple[Party, float]] = field(default_factory=dict)
    """The offers that stay open, each with its provider and its quantity."""


class Traffic:
    """Markets that hold one auction after another. Some trade on after each."""

    def __init__(self, urls: list[str], seed: int) -> None:
        self.calls, self._seed = Caller(urls), seed
        self._stopped, self._threads = threading.Event(), list[threading.Thread]()
        self.logbooks: list[Logbook] = []
        self.trading_logs: list[TradingLog] = []

    def add_market(self, market: Market, *, trades_on: bool) -> None:
        """Give a DSO a grid and a second aggregator, and let them trade."""
        providers, grid = [market.fsp, market.admit("fsp")], market.grid()
        traders, place = None, {"grid": grid, "bus": 3}
        if trades_on:
            assets = (traders := Traders(market, providers, grid)).batteries
        else:
            assets = [[market.asset(each, place=place)] for each in providers]
        dice = random.Random(f"{self._seed}/{len(self._threads)}")
        work = (market.dso, grid, providers, assets, traders, dice)
        self._threads.append(threading.Thread(target=self._trade, args=work, daemon=True))
        self._threads[-1].start()

    def stop(self) -> None:
        """Let every market finish the session that it is in."""
        self._stopped.set()
        for thread in self._threads:
            thread.join()
        self.calls.http.close()

    def _trade(
        self,
        dso: Party,
        grid: str,
        providers: list[Party],
        assets: list[list[str]],
        traders: Traders | None,
        dice: random.Random,
    ) -> None:
        earlier: Logbook | None = None
        try:
            for day in itertools.count(1):
                if self._stopped.is_set():
                    return
                if book := self._open(dso, grid, providers, day, dice):
                    while self._bid(book, assets, dice):
                        time.sleep(dice.uniform(0, 0.25))
                    self._await_result(earlier)
                    earlier = book
                    if traders and not self._stopped.is_set():
                        self.trading_logs.append(log := TradingLog(traders, book.id, book.rests))
                        Trading(self.calls, log, self._stopped).run(dice)
        except Exception as error:
            self.calls.surprises.append(repr(error))

    def _await_result(self, book: Logbook | None) -> None:
        """Keep at most two gates ahead of the workers, or a slow machine would never catch up."""
        while book and not self._stopped.is_set():
            seen = self.calls(book.dso, "GET", f"/sessions/{book.id}", None, (200,))
            if seen.json()["state"] in ("published", "failed"):
                return
            time.sleep(0.5)

    def _open(
        self, dso: Party, grid: str, providers: list[Party], day: int, dice: random.Random
    ) -> Logbook | None:
        now = datetime.now(UTC)
        gate = now + timedelta(seconds=dice.uniform(1, 2) * _GATE_SECONDS)
        start = (now + timedelta(days=day)).replace(minute=0, second=0, microsecond=0)
        timing = {"start": start.isoformat(), "period_minutes": 15, "periods": _PERIODS}
        new = timing | {"name": f"Day {day}", "gate_closes": gate.isoformat()}
        new |= {"shortfall_price": 1000, "grid": {"id": grid}}
        reply = self.calls(dso, "POST", "/sessions", new, (201, 422))
        if reply.status_code == 422:  # The gate passed while the platform was away.
            return None
        self.logbooks.append(book := Logbook(reply.json()["id"], dso, providers, gate))
        sizes = [round(dice.uniform(0.1, 0.5), 3) for _ in range(_PERIODS)]
        need = {"element": "line.1", "direction": "up", "quantity": sizes}
        self.calls(dso, "POST", f"/sessions/{book.id}/requests", need, (201, 409))
        return book

    def _bid(self, book: Logbook, assets: list[list[str]], dice: random.Random) -> bool:
        """Submit an offer, and now and then change it. Return whether the gate is still open."""
        own = dice.randrange(2)
        party, rival = book.providers[own], book.providers[1 - own]
        size, luck = round(dice.uniform(0.05, 0.3), 3), dice.random()
        new = bid(dice.choice(assets[own]), size, dice.randrange(10, 200), stay_open=luck > 0.2)
        reply = self.calls(party, "POST", f"/sessions/{book.id}/offers", new, (201, 409))
        if reply.status_code == 409:
            return False
        offer = reply.json()["id"]
        if new["stay_open"]:
            book.rests[offer] = party, size
        book.receipts[offer], path = reply.json()["receipt"], f"/offers/{offer}"
        self.calls.tally["acknowledged"] += 1
        if luck < 0.2:
            method, change = ("PATCH", {"price": 5}) if luck < 0.1 else ("DELETE", None)
            reply = self.calls(party, method, path, change, (200, 409))
            if reply.status_code == 409:
                book.unsure |= {offer} if reply.extensions["was_repeated"] else set()
            elif change:
                book.receipts[offer] = reply.json()["receipt"]
            else:
                del book.receipts[offer]
        elif luck < 0.4:
            seen = self.calls(rival, "GET", path, None, (200, 404))
            self.calls.tally["peeks"] += 1
            self.calls.tally["leaks"] += seen.is_success
        return True
