"""The work that time alone brings: the tick, settlement and tidying. Any number may run."""

import threading
import time
from collections.abc import Callable
from typing import NoReturn

import structlog

from app.context import Platform
from app.jobs.tick import tick, tidy
from app.settings import Settings
from app.settlement.run import settle_due

_log = structlog.get_logger()


def start_clock(platform: Platform, tick_seconds: float) -> None:
    """Give each its own thread, so that a month's settlement holds up no gate."""
    for step, seconds in ((tick, tick_seconds), (settle_due, 2), (tidy, 3600)):
        threading.Thread(target=repeat, args=(step, platform, seconds), daemon=True).start()


def keep_time(settings: Settings) -> None:
    """Be a worker's clock. It needs no broker and no free slot, so neither can stop a gate."""
    start_clock(Platform(settings, isolates=False), 0.5)
    threading.Event().wait()


def repeat(step: Callable[[Platform], None], platform: Platform, seconds: float) -> NoReturn:
    """Do a step for ever, whatever it raises."""
    while True:
        try:
            step(platform)
        except Exception:
            _log.exception("a step of the worker failed")
        time.sleep(seconds)
