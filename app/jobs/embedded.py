"""With no broker, a child process of `serve` ticks the clock and runs the jobs."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

import structlog

from app.context import Platform
from app.jobs.tick import queued_jobs, tick, tidy
from app.logs import configure_logging
from app.settings import Settings

_POLL_SECONDS = 0.2

_log = structlog.get_logger()


@contextmanager
def embedded_worker(settings: Settings) -> Iterator[None]:
    """Keep a worker process running, and start another if it dies."""
    stopped = threading.Event()

    def supervise() -> None:
        while not stopped.is_set():
            child = multiprocessing.get_context("spawn").Process(target=_work, args=(settings,))
            child.start()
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


def _work(settings: Settings) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle.
    configure_logging()
    platform = Platform(settings)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    for step, seconds in ((tick, _POLL_SECONDS), (tidy, 3600)):
        threading.Thread(target=_repeat, args=(step, platform, seconds), daemon=True).start()
    _repeat(_run_queued_jobs, platform, _POLL_SECONDS)


def _run_queued_jobs(platform: Platform) -> None:
    from app.jobs.runner import run_job  # It loads pandapower, which the parent does without.

    for job_id in queued_jobs(platform):
        run_job(platform, job_id)


def _repeat(step: Callable[[Platform], None], platform: Platform, seconds: float) -> NoReturn:
    while True:
        try:
            step(platform)
        except Exception:
            _log.exception("a step of the worker failed")
        time.sleep(seconds)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)
