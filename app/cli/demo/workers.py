"""The demo's embedded worker, which stands aside while the history is played."""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import Self

from app.cli.reporting import CommandError
from app.core.context import Platform
from app.hosting.children import run_once
from app.hosting.embedded import embedded_worker


class DemoWorker:
    """Runs the embedded worker from `__enter__` to `__exit__`, except during `stand_aside`."""

    def __init__(self, platform: Platform) -> None:
        self._platform, self._running = platform, ExitStack()
        self._turn, self._stopped = threading.Lock(), threading.Event()

    def __enter__(self) -> Self:
        self._running.enter_context(embedded_worker(self._platform, quiet=True))
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        with self._turn:
            self._running.close()

    def stand_aside(self, work: Callable[[], None]) -> bool:
        """Run picklable work in the worker's place. Return False if the demo ended first."""
        with self._turn:
            self._running.close()
            has_succeeded = run_once(work, until=self._stopped)
            if self._stopped.is_set():
                return False
            if not has_succeeded:
                raise CommandError("The demo's history could not be played. The cause is above.")
            self.__enter__()
            return True
