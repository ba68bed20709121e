"""The platform as real processes, started with the `flexclear` command."""

import os
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import httpx

from tests.support.servers import Process, free_port, redis_process, wait_for

FLEXCLEAR = Path(sys.executable).with_name("flexclear")


def flexclear(*arguments, cwd=None, **settings):
    """Run the command to its end."""
    return subprocess.run(
        [FLEXCLEAR, *map(str, arguments)],
        env=os.environ | settings,
        cwd=cwd,
        text=True,
        capture_output=True,
    )


@dataclass
class Stack:
    url: str
    key: str
    password: str
    settings: dict
    folder: Path
    server: Process | None = None

    def client(self):
        return httpx.Client(base_url=self.url, timeout=120, trust_env=False)

    def play(self, case, out):
        return flexclear("play", case, "--url", self.url, "--out", out, FLEXCLEAR_API_KEY=self.key)

    def start(self, *arguments):
        log = self.folder / f"{arguments[0]}.log"
        return Process(
            [FLEXCLEAR, *arguments], log, env=os.environ | self.settings, cwd=self.folder
        )


def is_ready(client):
    return client.get("/readyz", params={"workers": False}).is_success


@contextmanager
def _serving(folder, **settings):
    settings = {"FLEXCLEAR_KEEP_FIRST_PASSWORDS": "true"} | settings
    initialised = flexclear("init", cwd=folder, **settings)
    assert initialised.returncode == 0, initialised.stderr
    lines, port = initialised.stdout.splitlines(), free_port()
    stack = Stack(f"http://127.0.0.1:{port}", lines[-1], lines[1].split()[-1], settings, folder)
    with stack.start("serve", "--port", str(port)) as stack.server, stack.client() as client:
        wait_for(partial(is_ready, client), "the API", errors=httpx.TransportError)
        yield stack


def embedded_stack(folder, **settings):
    return _serving(folder, **settings)


@contextmanager
def production_stack(folder, database_url, *, worker=True, **settings):
    with redis_process() as broker:
        settings |= {"FLEXCLEAR_DATABASE_URL": database_url, "FLEXCLEAR_BROKER_URL": broker.url}
        with _serving(folder, **settings) as stack:
            if not worker:
                yield stack
                return
            with stack.start("worker"):
                yield stack
