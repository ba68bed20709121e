"""Child processes that are kept running, and that end with their parent."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import structlog

from app.core.isolation import PRELOADED
from app.core.logs import configure_logging

_log = structlog.get_logger()


@contextmanager
def kept_running(
    work: Callable[[], None],
    *,
    preloaded: bool = False,
    low_priority: bool = False,
    quiet: bool = False,
) -> Iterator[None]:
    """Run picklable work in a process, and start another if it dies.

    A `preloaded` process comes from the fork server, and shares its imports.
    """
    processes = PRELOADED if preloaded else multiprocessing.get_context("spawn")
    stopped = threading.Event()

    def supervise() -> None:
        while not stopped.is_set():
            child = processes.Process(target=_run, args=(work, low_priority, quiet))
            try:
                child.start()
            except (EOFError, OSError) as error:  # Such as when the fork server has just died
                _log.error("a process did not start", cause=repr(error))
                stopped.wait(1)
                continue
            while not stopped.wait(1) and child.is_alive():
                continue
            child.kill()
            child.join()

    supervisor = threading.Thread(target=supervise, daemon=True)
    supervisor.start()
    try:
        yield
    finally:
        stopped.set()
        supervisor.join()


def run_once(work: Callable[[], None], until: threading.Event) -> bool:
    """Run picklable work in a quiet, preloaded process, and return whether it succeeded."""
    child = PRELOADED.Process(target=_run, args=(work, False, True))
    child.start()
    while child.is_alive() and not until.wait(0.2):
        continue
    child.kill()
    child.join()
    return bool(child.exitcode == 0)


def _run(work: Callable[[], None], low_priority: bool, quiet: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle.
    if low_priority and sys.platform != "win32":
        os.nice(5)
    configure_logging(logging.WARNING if quiet else logging.INFO)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    work()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)
