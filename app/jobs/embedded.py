"""With no broker, child processes of `serve` tick the clock and run the jobs."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import NoReturn

import structlog

from app.context import Platform
from app.jobs.children import kept_running
from app.jobs.tick import queued_jobs, tick, tidy
from app.settings import Settings

_POLL_SECONDS = 0.2

_log = structlog.get_logger()


@contextmanager
def embedded_worker(settings: Settings) -> Iterator[None]:
    """Keep one process running for the live market, and one for studies."""
    with (
        kept_running(partial(_work, settings)),
        kept_running(partial(_study, settings), yielding=True),
    ):
        yield


def _work(settings: Settings) -> None:
    platform = Platform(settings, isolates=False)
    for step, seconds in ((tick, _POLL_SECONDS), (tidy, 3600)):
        threading.Thread(target=_repeat, args=(step, platform, seconds), daemon=True).start()
    import_module("app.jobs.runner")  # The first gate should not have to wait for pandapower.
    _repeat(_run_queued_jobs, platform, _POLL_SECONDS)


def _study(settings: Settings) -> None:
    _repeat(partial(_run_queued_jobs, of_studies=True), Platform(settings), 1)


def _run_queued_jobs(platform: Platform, *, of_studies: bool = False) -> None:
    for job_id in queued_jobs(platform, of_studies=of_studies):
        from app.jobs.runner import run_job  # It loads pandapower, which the parent does without.

        run_job(platform, job_id)


def _repeat(step: Callable[[Platform], None], platform: Platform, seconds: float) -> NoReturn:
    while True:
        try:
            step(platform)
        except Exception:
            _log.exception("a step of the worker failed")
        time.sleep(seconds)
