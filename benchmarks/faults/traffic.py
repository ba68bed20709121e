"""Markets that keep trading through any fault, and write down what they were told."""

import itertools
import random
import threading
import time
import uuid
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

import httpx

from tests.support.market import Market, Party, bid

_GATE_SECONDS, _PERIODS = 3, 12
_PATIENCE = 150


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


class Traffic:
    """Sends each call to either API process, and repeats it until one gives a clear answer."""

    def __init__(self, urls: list[str], seed: int) -> None:
        self._urls, self._seed = urls, seed
        self._http = httpx.Client(timeout=20, trust_env=False)
        self._stopped, self._threads = threading.Event(), list[threading.Thread]()
        self.logbooks: list[Logbook] = []
        self.tally = Counter[str]()
        self.surprises: list[str] = []

    def add_market(self, market: Market) -> None:
        """Give a DSO a grid and a second aggregator, and let them trade."""
        providers, grid = [market.fsp, market.admit("fsp")], market.grid()
        assets = [market.asset(each, place={"grid": grid, "bus": 3}) for each in providers]
        dice = random.Random(f"{self._seed}/{len(self._threads)}")
        work = (market.dso, grid, providers, assets, dice)
        self._threads.append(threading.Thread(target=self._trade, args=work, daemon=True))
        self._threads[-1].start()

    def stop(self) -> None:
        """Let every market finish the session that it is in."""
        self._stopped.set()
        for thread in self._threads:
            thread.join()
        self._http.close()

    def _trade(
        self, dso: Party, grid: str, providers: list[Party], assets: list[str], dice: random.Random
    ) -> None:
        try:
            for day in itertools.count(1):
                if self._stopped.is_set():
                    return
                if book := self._open(dso, grid, providers, day, dice):
                    while self._bid(book, assets, dice):
                        time.sleep(dice.uniform(0, 0.25))
        except Exception as error:
            self.surprises.append(repr(error))

    def _open(
        self, dso: Party, grid: str, providers: list[Party], day: int, dice: random.Random
    ) -> Logbook | None:
        now = datetime.now(UTC)
        gate = now + timedelta(seconds=dice.uniform(1, 2) * _GATE_SECONDS)
        start = (now + timedelta(days=day)).replace(minute=0, second=0, microsecond=0)
        timing = {"start": start.isoformat(), "period_minutes": 15, "periods": _PERIODS}
        new = timing | {"name": f"Day {day}", "gate_closes": gate.isoformat()}
        new |= {"shortfall_price": 1000, "grid": {"id": grid}}
        reply = self._call(dso, "POST", "/sessions", new, dice, (201, 422))
        if reply.status_code == 422:  # The gate passed while the platform was away.
            return None
        self.logbooks.append(book := Logbook(reply.json()["id"], dso, providers, gate))
        sizes = [round(dice.uniform(0.1, 0.5), 3) for _ in range(_PERIODS)]
        need = {"element": "line.1", "direction": "up", "quantity": sizes}
        self._call(dso, "POST", f"/sessions/{book.id}/requests", need, dice, (201, 409))
        return book

    def _bid(self, book: Logbook, assets: list[str], dice: random.Random) -> bool:
        """Submit an offer, and now and then change it. Return whether the gate is still open."""
        own = dice.randrange(2)
        party, rival = book.providers[own], book.providers[1 - own]
        new = bid(assets[own], round(dice.uniform(0.05, 0.3), 3), dice.randrange(10, 200))
        reply = self._call(party, "POST", f"/sessions/{book.id}/offers", new, dice, (201, 409))
        if reply.status_code == 409:
            return False
        offer, luck = reply.json()["id"], dice.random()
        book.receipts[offer], path = reply.json()["receipt"], f"/offers/{offer}"
        self.tally["acknowledged"] += 1
        if luck < 0.2:
            method, change = ("PATCH", {"price": 5}) if luck < 0.1 else ("DELETE", None)
            reply = self._call(party, method, path, change, dice, (200, 409))
            if reply.status_code == 409:
                book.unsure |= {offer} if reply.extensions["was_repeated"] else set()
            elif change:
                book.receipts[offer] = reply.json()["receipt"]
            else:
                del book.receipts[offer]
        elif luck < 0.4:
            seen = self._call(rival, "GET", path, None, dice, (200, 404))
            self.tally["peeks"] += 1
            self.tally["leaks"] += seen.is_success
        return True

    def _call(
        self,
        party: Party,
        method: str,
        path: str,
        body: Any,
        dice: random.Random,
        expected: tuple[int, ...],
    ) -> httpx.Response:
        headers = {"Authorization": f"Bearer {party.key}", "If-Match": "*"}
        headers["Idempotency-Key"] = str(uuid.uuid4())
        deadline, first = time.monotonic() + _PATIENCE, dice.randrange(len(self._urls))
        for attempt in itertools.count():
            if time.monotonic() > deadline:
                break
            url = f"{self._urls[(first + attempt) % len(self._urls)]}/api/v1{path}"
            try:
                reply = self._http.request(method, url, json=body, headers=headers)
            except httpx.ConnectError:
                self.tally["refused connections"] += 1
            except httpx.TransportError:
                self.tally["cut off in mid-request"] += 1
            else:
                self.tally["replayed"] += "Idempotent-Replayed" in reply.headers
                if reply.status_code in expected:
                    reply.extensions["was_repeated"] = attempt > 0
                    return reply
                self.tally[f"status {reply.status_code}"] += 1
                if reply.status_code != 503:
                    self.surprises.append(f"{method} {path}: {reply.text}")
            time.sleep(0.2)
        raise TimeoutError(f"no answer to {method} {path}")
