"""With no broker, child processes of `serve` tick the clock and run the jobs."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial

from app.core.broker import Bell
from app.core.context import Platform
from app.core.settings import Settings
from app.hosting.children import kept_running
from app.hosting.clock import repeat, start_clock
from app.hosting.tables import open_platform
from app.market.jobs.queue import queued_jobs

_POLL_SECONDS = 0.2


@contextmanager
def embedded_worker(platform: Platform, *, quiet: bool) -> Iterator[None]:
    """Keep one process running for the live market, and one for studies."""
    settings, bell = platform.settings, Bell()
    platform.bell = bell
    running = partial(kept_running, preloaded=True, quiet=quiet)
    with (
        closing(bell),
        running(partial(_run_live_market, settings, bell)),
        running(partial(_run_studies, settings), low_priority=True),
    ):
        yield


def _run_live_market(settings: Settings, bell: Bell) -> None:
    platform = open_platform(settings, isolates=False)
    platform.bell = bell
    start_clock(platform, _POLL_SECONDS)
    repeat(_run_queued_jobs, platform, _POLL_SECONDS, bell.wait)


def _run_studies(settings: Settings) -> None:
    repeat(partial(_run_queued_jobs, of_studies=True), open_platform(settings), 1)


def _run_queued_jobs(platform: Platform, *, of_studies: bool = False) -> None:
    for job_id in queued_jobs(platform, of_studies=of_studies):
        # Imported here because it loads pandapower, which the parent process does not need.
        from app.workflows.runner import run_job

        run_job(platform, job_id)
