"""The demo's day in continuous trading, with a need that the day-ahead auction did not foresee."""

import io
import time
from collections import Counter
from datetime import UTC, datetime
from itertools import cycle, islice
from typing import Any

import httpx
import numpy as np
import pandas as pd

from app.cli.demo.winter_day import next_winter_day, winter_case
from app.cli.participants import CaseParticipants
from flexclear import Client
from tests.support.market import Market, Party, bid

EVENING, NIGHT = range(34, 40), range(2, 8)
"""From 17:00 to 20:00, when relief is missing, and from 01:00 to 04:00, when none is."""
TOO_DEAR = 9_000_000
_SUPPLY_BUS = 58
_GROWTH = 1.05
"""The newer forecast against the one that the auction was cleared with."""


def during(periods: range, mw: float) -> list[float]:
    """Return a quantity for some of the day's periods."""
    return [mw * (period in periods) for period in range(48)]


class TradingDay:
    """The auction is published, a continuous session follows it, and the forecast has risen."""

    def __init__(self, http: httpx.Client, key: str, *, plain: bool) -> None:
        """A `plain` day has neither the demo's confidence nor its free taps."""
        self.market = market = Market(http, key)
        self.day = next_winter_day(datetime.now(UTC).date())
        case, details = winter_case(self.day)
        if plain:
            grid = case.grid.model_copy(update={"uncertainty": None, "controls": ()})
            case = case.model_copy(update={"grid": grid})
        with Client(str(http.base_url), key) as operator:
            parties = CaseParticipants(operator, case, sandbox=False)
            parties.assemble(case, "Oberrhein Networks", details)
            self.auction, _ = parties.open_session(case, name="Day-ahead")
            parties.dso.api.draft_requests(self.auction)
            parties.dso.api.publish_drafts(self.auction)
            names = parties.bid(case, self.auction)
            result = parties.close(self.auction, timeout=600)
        market.dso = dso = Party(http, parties.dso.key, parties.dso.id)
        providers = {name: Party(http, own.key, own.id) for name, own in parties.providers.items()}
        self._fleet = [(providers[each.provider], parties.assets[each.id]) for each in case.assets]
        self.largest_provider = self._fleet[0][0]

        follower = {"follows": self.auction, "gate_opens": datetime.now(UTC).isoformat()}
        self.id = dso.post("/sessions", follower)["id"]
        self.path = f"/sessions/{self.id}"
        forecast = pd.read_csv(io.BytesIO(case.file(case.grid.forecast)), index_col="time")
        self.wait_until_idle()
        dso.call("PUT", f"{self.path}/forecast", (forecast * _GROWTH).round(5).to_csv().encode())

        # One battery stands where the auction bought most, and one where the upper grid feeds in.
        sold = Counter[str]()
        for each in result.activations:
            sold[names[each.offer]] += each.quantity
        asset = next(offer.asset for offer in case.offers if offer.id == sold.most_common(1)[0][0])
        bus = next(each.bus for each in case.assets if each.id == asset)
        self.grid = dso.items("/grids")[0]["id"]
        self.useful, self.useless = (
            market.asset(place={"grid": self.grid, "bus": each}) for each in (bus, _SUPPLY_BUS)
        )
        self.wait_until_idle()

    def offer(self, mw: float = 0.01, **changed: object) -> str:
        """Send an offer that the evening needs, unless it is `changed`."""
        terms = bid(self.useful, during(EVENING, mw), 80) | changed
        return self.market.fsp.post(f"{self.path}/offers", terms)["id"]

    def rest(self, count: int) -> None:
        """Fill the book from the demo's assets, with offers that leave the need as it is."""
        random, books = np.random.default_rng(count), dict[str, tuple[Party, list[object]]]()
        for number, (party, asset) in enumerate(islice(cycle(self._fleet), count)):
            mw, price = round(random.uniform(0.005, 0.05), 3), round(random.uniform(45, 340))
            kinds = (
                bid(asset, during(NIGHT, mw), price),
                bid(asset, mw, TOO_DEAR + price),
            )
            books.setdefault(party.id, (party, []))[1].append(kinds[number % len(kinds)])
        for party, offers in books.values():
            party.post(f"{self.path}/offers/bulk", {"offers": offers})
        self.wait_until_idle()

    def clearings(self) -> int:
        """Return how many matches have cleared a case. One that did not leaves no job."""
        jobs = self.market.operator.items("/jobs", session=self.id, limit=1000)
        return sum(job["kind"] == "match" for job in jobs)

    def orders(self) -> list[dict[str, Any]]:
        """Return the orders for what `offer` has sent."""
        return self.market.fsp.items("/orders", session=self.id, limit=1000)

    def has_work(self, kind: str | None = None) -> bool:
        """Return whether a job waits or runs, of one kind or any."""
        lists = (self.market.operator.items("/jobs", state=s) for s in ("queued", "running"))
        return any(kind in (None, job["kind"]) for jobs in lists for job in jobs)

    def wait_until_idle(self) -> None:
        """Wait until no job has been seen for two of the clock's ticks."""
        quiet_since = time.perf_counter()
        while time.perf_counter() - quiet_since < 1.2:
            time.sleep(0.3)
            if self.has_work():
                quiet_since = time.perf_counter()
