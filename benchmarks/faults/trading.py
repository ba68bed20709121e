"""What follows an auction: top-ups, continuous trading and purchases between peers, all at once."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from benchmarks.faults.calls import Caller
from tests.support.market import Market, Party, bid

CAPACITY, BUDGET, RELIEF = 0.6, 150, 2
PEERS = {"wind": (3, 1), "hydro": (3, 0.5), "boiler": (None, 1)}
"""Each one's forecast and its effect on the export limit."""
_CLIENTS, _STEPS = 3, 14
_WHY = {"reason": "By chance"}

Schedule = list[tuple[str, int, float]]


def schedule_of(order: dict[str, Any]) -> Schedule:
    """Return the MW that were ordered by asset and period, whatever became of them."""
    steps = order["schedule"]
    return [(e["asset"], e["period"], round(e["quantity"] + e["released"], 6)) for e in steps]


class Traders:
    """A market's parties, with six batteries and three peers on one grid."""

    def __init__(self, market: Market, providers: list[Party], grid: str) -> None:
        self.dso, self.operator, self.providers = market.dso, market.operator, providers
        place = {"grid": grid, "bus": 3}
        self.batteries = [
            [market.asset(party, place=place, max_up=CAPACITY) for _ in range(3)]
            for party in providers
        ]
        self.peers: dict[str, tuple[Party, str]] = {}
        for number, (name, (_, effect)) in enumerate(PEERS.items()):
            place = {"grid": grid, "bus": 2, "impact_factors": {"export": effect}}
            party = providers[number % 2]
            self.peers[name] = party, market.asset(party, place=place, max_up=3, max_down=3)


@dataclass
class TradingLog:
    """What the clients know of an auction's top-ups, its continuous session and its window."""

    traders: Traders
    auction: str
    offers: dict[str, tuple[Party, float]]
    """Each one that can be sold after the gate, with its provider and its quantity."""
    continuous: str = ""
    window: str = ""
    top_ups: list[str] = field(default_factory=list)
    orders: dict[str, Schedule] = field(default_factory=dict)
    """Each that a client has seen."""
    purchases: dict[str, str] = field(default_factory=dict)
    """The buyer of each trade between peers that was acknowledged."""


class Trading:
    """Several clients trade on after one auction, so that their calls and the matches collide."""

    def __init__(self, call: Caller, log: TradingLog, stopped: threading.Event) -> None:
        self._call, self._log, self._stopped = call, log, stopped
        self._traders, self._dso = log.traders, log.traders.dso
        self._path = f"/sessions/{log.auction}"
        self._needs: dict[str, float] = {}
        self._peer_offers: list[str] = []

    def run(self, dice: random.Random) -> None:
        """Open the two sessions once the auction is published, trade, and close them."""
        path = self._path
        while (auction := self._get(self._dso, path))["state"] not in ("published", "failed"):
            time.sleep(0.3)
        self._call(self._dso, "PUT", f"{path}/top-up-budget", {"budget": BUDGET}, (200,))
        self._open_continuous(auction["gate_closes"])
        self._open_window(auction["start"])
        with ThreadPoolExecutor(_CLIENTS) as pool:
            list(pool.map(self._trade, [random.Random(dice.random()) for _ in range(_CLIENTS)]))
        for session in (self._log.continuous, self._log.window):
            close = f"/sessions/{session}/close"
            self._call(self._traders.operator, "POST", close, None, (200, 409))

    def _get(self, party: Party, path: str) -> Any:
        return self._call(party, "GET", path, None, (200,)).json()

    def _create(self, party: Party, path: str, body: object) -> str:
        return self._call(party, "POST", path, body, (201,)).json()["id"]

    def _open_continuous(self, opens: str) -> None:
        log, need = self._log, {"element": "line.1", "direction": "up", "quantity": 0.1}
        new = {"follows": log.auction, "gate_opens": opens}
        log.continuous = self._create(self._dso, "/sessions", new)
        for session in (log.auction, log.continuous):
            self._needs[self._create(self._dso, f"/sessions/{session}/requests", need)] = 0.1

    def _open_window(self, start: str) -> None:
        new = {"name": "Works", "trading": "peer_to_peer", "start": start, "periods": 3}
        self._log.window = self._create(self._dso, "/sessions", new)
        path, peers = f"/sessions/{self._log.window}", self._traders.peers
        limit = {"point": "export", "direction": "down", "quantity": RELIEF}
        self._create(self._dso, f"{path}/requests", limit)
        forecasts = {peers[name][1]: size for name, (size, _) in PEERS.items() if size}
        self._call(self._dso, "PUT", f"{path}/producers", {"forecasts": forecasts}, (200,))
        for party, asset in peers.values():
            offer = self._offer(party, self._log.window, bid(asset, 1, 20, direction="down"))
            self._peer_offers.append(offer)

    def _offer(self, party: Party, session: str, new: dict[str, Any]) -> str:
        offer = self._create(party, f"/sessions/{session}/offers", new)
        self._log.offers[offer] = party, new["quantity"]
        self._call.tally["acknowledged"] += 1
        return offer

    def _trade(self, dice: random.Random) -> None:
        steps = [self._bid, self._raise_a_need, self._buy_from_a_peer, self._answer] * 2
        steps += [self._change_an_offer, self._top_up]
        for _ in range(_STEPS):
            if self._stopped.wait(dice.uniform(0, 1)):
                return
            dice.choice(steps)(dice)

    def _bid(self, dice: random.Random) -> None:
        own = dice.randrange(2)
        asset, size = dice.choice(self._traders.batteries[own]), round(dice.uniform(0.05, 0.3), 3)
        new = bid(asset, size, dice.randrange(10, 200))
        self._offer(self._traders.providers[own], self._log.continuous, new)

    def _change_an_offer(self, dice: random.Random) -> None:
        offer, (party, _) = dice.choice(list(self._log.offers.items()))
        method, change = dice.choice(
            [("PATCH", {"price": dice.randrange(5, 50)}), ("DELETE", None)]
        )
        self._call(party, method, f"/offers/{offer}", change, (200, 409))

    def _raise_a_need(self, dice: random.Random) -> None:
        request = dice.choice(list(self._needs))
        self._needs[request] = size = round(self._needs[request] + dice.uniform(0.05, 0.25), 3)
        # Of two amendments at the same moment, one is refused.
        self._call(self._dso, "PATCH", f"/requests/{request}", {"quantity": size}, (200, 412))

    def _top_up(self, _: random.Random) -> None:
        """Ask for one and await it, as each is a clearing, and the askers outpace the workers."""
        self._log.top_ups.append(match := self._create(self._dso, f"{self._path}/top-up", {}))
        while self._get(self._dso, f"/matches/{match}")["finished_at"] is None:
            if self._stopped.wait(0.5):
                return

    def _buy_from_a_peer(self, dice: random.Random) -> None:
        party, asset = self._traders.peers[name := dice.choice(["wind", "hydro"])]
        sizes = [round(dice.uniform(0.05, 0.35), 3) for _ in range(3)]
        new = {"offer": dice.choice(self._peer_offers), "asset": asset, "quantity": sizes}
        path = f"/sessions/{self._log.window}/peer-trades"
        if (reply := self._call(party, "POST", path, new, (201, 409))).is_success:
            trade = reply.json()
            self._log.purchases[trade["id"]], seller = name, trade["seller"]["asset"]
            self._log.orders[trade["id"]] = [(seller, *each) for each in enumerate(sizes)]

    def _answer(self, dice: random.Random) -> None:
        """A provider reads its orders. One of them is acknowledged, declined or released."""
        party = dice.choice(self._traders.providers)
        session = dice.choice([self._log.auction, self._log.continuous])
        orders = self._get(party, f"/orders?session={session}&limit=1000")["items"]
        self._log.orders |= {each["id"]: schedule_of(each) for each in orders}
        if orders:
            how = dice.choices(["acknowledge", "release", "decline"], [4, 5, 1])[0]
            path, body = f"/orders/{dice.choice(orders)['id']}/{how}", dict(_WHY)
            sender = self._dso if how == "release" else party
            self._call(sender, "POST", path, None if how == "acknowledge" else body, (200, 409))
