"""The periodic work: heartbeats, the tick, settlement, trends and tidying, in any process."""

import threading
import time
from collections.abc import Callable
from functools import partial
from typing import NoReturn

import structlog
from sqlalchemy.exc import OperationalError

from app.core.context import Platform
from app.core.settings import Settings
from app.delivery.settlement.run import settle_due
from app.delivery.trends.summing.run import sum_up
from app.hosting.tables import open_platform
from app.market.jobs.watch import end_stalled_transactions, report_alive
from app.workflows.tick import tick, tidy

_log = structlog.get_logger()


def start_clock(platform: Platform, tick_seconds: float | None) -> None:
    """Start each periodic step in its own thread, so that a long settlement delays no gate."""
    steps: list[tuple[Callable[[Platform], None], float]] = [
        (partial(report_alive, ticks=tick_seconds is not None), 3),
        (end_stalled_transactions, 2),
    ]
    if tick_seconds is not None:
        steps += [(tick, tick_seconds), (settle_due, 2), (sum_up, 10), (tidy, 3600)]
    for step, seconds in steps:
        threading.Thread(target=repeat, args=(step, platform, seconds), daemon=True).start()


def keep_time(settings: Settings, *, ticks: bool) -> None:
    """Run a worker's clock. It needs no broker and no free slot, so neither can delay a gate."""
    start_clock(open_platform(settings, isolates=False), 0.5 if ticks else None)
    threading.Event().wait()


def repeat(
    step: Callable[[Platform], None],
    platform: Platform,
    seconds: float,
    pause: Callable[[float], None] = time.sleep,
) -> NoReturn:
    """Run a step at an interval for ever, and log whatever it raises."""
    while True:
        try:
            step(platform)
        except OperationalError as error:
            _log.error("database unavailable", cause=type(error.orig).__name__)
        except Exception:
            _log.exception("a step of the worker failed")
        pause(seconds)
