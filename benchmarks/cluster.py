"""The production stack on loopback, with a handle on each of its processes."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import httpx

from benchmarks.platform import new_database
from tests.support.market import Market
from tests.support.servers import Process, free_port, postgres_process, redis_process, wait_for
from tests.support.stack import FLEXCLEAR, flexclear, is_ready


class Cluster:
    """PostgreSQL and Redis, and as many API processes and workers as are added."""

    def __init__(self, stack: ExitStack, settings: dict[str, str]) -> None:
        self._stack = stack
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="flexclear-")))
        self.postgres = stack.enter_context(postgres_process(durable=True))
        self.redis = stack.enter_context(redis_process())
        self.database_url = new_database(self.postgres.url)
        self.settings = {name: "" for name in os.environ if name.startswith("FLEXCLEAR_")}
        self.settings |= settings | {"FLEXCLEAR_DATABASE_URL": self.database_url}
        self.settings["FLEXCLEAR_BROKER_URL"] = self.redis.url
        self.key = flexclear("init", **self.settings).stdout.splitlines()[-1]
        self.apis: list[Process] = []
        self.workers: list[Process] = []

    def add_api(self, *command: object) -> Process:
        """Start `flexclear serve`, or another server that takes --port."""
        port = free_port()
        url = f"http://127.0.0.1:{port}"
        answers = partial(is_ready, self._client(url))
        ready = partial(wait_for, answers, "the API", errors=httpx.TransportError)
        command = [*(command or (FLEXCLEAR, "serve")), "--port", str(port)]
        self.apis.append(api := self._start(command, f"api{len(self.apis)}", ready))
        api.url = url
        return api

    def add_worker(self, *options: str) -> Process:
        """Start `flexclear worker`."""
        command = [FLEXCLEAR, "worker", "--studies", "0", *options]
        self.workers.append(worker := self._start(command, f"worker{len(self.workers)}", None))
        return worker

    def market(self) -> Market:
        """Admit a DSO and an aggregator through the first API."""
        return Market(self._client(self.apis[0].url), self.key)

    def _client(self, url: str) -> httpx.Client:
        return self._stack.enter_context(httpx.Client(base_url=url, timeout=120, trust_env=False))

    def _start(self, command: list[object], name: str, ready: object) -> Process:
        log, environment = self.folder / f"{name}.log", os.environ | self.settings
        return self._stack.enter_context(Process(command, log, ready, env=environment))


@contextmanager
def running_cluster(**settings: str) -> Iterator[Cluster]:
    """Yield a cluster, and end all that it has started."""
    with ExitStack() as stack:
        yield Cluster(stack, settings)
