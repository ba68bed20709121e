"""A platform with a record of every kind, in this process, that can be put back as it was."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime

from fastapi.testclient import TestClient
from structlog.processors import format_exc_info
from structlog.testing import capture_logs

from app.core.throttle import Throttle
from benchmarks.fuzz.trading import trading_ids
from benchmarks.platform import market_on, new_database
from tests.support.in_process import Clock, InProcessMarket
from tests.support.market import Party
from tests.support.populated import arrange, live_on, one_of_each
from tests.support.servers import execute


@dataclass
class Scene:
    """It runs no dispatcher, so a webhook that a generated call sets up is never called."""

    server: str
    name: str
    market: InProcessMarket
    clock: Clock
    parties: dict[str, Party]
    ids: dict[str, str]
    trading: dict[str, dict[str, str]]
    """The ids that differ for each kind of session that trades after a gate."""
    reached: set[str] = field(default_factory=set)
    """The routes that have taken a call, and the forms that were sent."""
    time: datetime | None = None
    clears: bool = True
    """Whether what was let in is also cleared, which takes as long as all else."""

    @property
    def http(self) -> TestClient:
        """The client through which all parties call."""
        return self.market.http

    def keep(self) -> None:
        """Make the present the state to go back to."""
        self._copy(self.name, f"{self.name}_kept")
        self.time = self.clock.time

    def go_back(self) -> None:
        """Undo what was stored since."""
        self._copy(f"{self.name}_kept", self.name)
        self.clock.time = self.time

    def settle(self) -> None:
        """Go on from the open gate until its session is settled."""
        live_on(self.market, self.clock, self.parties, self.ids)
        self.keep()

    def try_to_clear(self, after: str) -> Iterator[str]:
        """Close the gate, work, and go back. Yield each error that no one had foreseen."""
        if not self.clears:
            self.go_back()
            return
        closed = self.market.operator.send("POST", f"/sessions/{self.ids['session_id']}/close")
        with capture_logs([format_exc_info]) as lines:
            self.market.work()
            self.market.settle()
        self.go_back()
        if closed.is_server_error:
            yield f"after {after}, the gate did not close"
        for line in lines:
            if line["log_level"] == "error":
                yield f"after {after}: {line['event']}: {line.get('exception', '')[-900:]}"

    def _copy(self, source: str, target: str) -> None:
        self.market.platform.database.close()
        execute(self.server, f"DROP DATABASE IF EXISTS {target} WITH (FORCE)")
        execute(self.server, f"CREATE DATABASE {target} TEMPLATE {source} STRATEGY FILE_COPY")


@contextmanager
def scene_on(server: str) -> Iterator[Scene]:
    """Yield a scene whose session's gate is open."""
    url = new_database(server)
    with market_on(url) as (market, clock):
        market.platform.throttle = Throttle(10**9)
        parties = one_of_each(market)
        ids = arrange(market, parties["rival"], parties["tso"])
        trading = trading_ids(market)
        scene = Scene(server, url.rpartition("/")[2], market, clock, parties, ids, trading)
        scene.keep()
        yield scene
