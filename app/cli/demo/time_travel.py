"""A second handle on the demo's database, whose clock can be set back.

No real session can be held in the past through the API. So while the history is played, this
process stands in for the embedded worker, and alternates between the past and the present.
"""

import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime

import uvicorn

from app.cli import hosting
from app.core.context import Platform
from app.core.settings import Settings
from app.market.jobs.queue import queued_jobs
from app.market.jobs.watch import report_alive
from app.workflows.tick import tick


@dataclass
class Past:
    """The platform at a time of one's choosing."""

    url: str
    platform: Platform

    def go_to(self, time: datetime | None) -> None:
        """Set the clock, or with None return to the present, and do all that is then due."""
        from app.workflows.runner import run_job

        platform = self.platform
        platform.now = lambda: time or datetime.now(UTC)
        if time is None:
            report_alive(platform, ticks=True)
        tick(platform)
        while jobs := queued_jobs(platform):
            run_job(platform, jobs[0])
            tick(platform)


@contextmanager
def past_of(settings: Settings) -> Iterator[Past]:
    """Serve the API on a loopback port of its own, with a clock that `go_to` sets."""
    from app.main import create_app

    platform = Platform(settings, isolates=False)
    with closing(platform), hosting.listen("127.0.0.1", 0) as listener:
        server = uvicorn.Server(uvicorn.Config(create_app(platform), log_config=None))
        serving = threading.Thread(target=server.run, args=([listener],), daemon=True)
        serving.start()
        try:
            yield Past(hosting.address_of(listener), platform)
        finally:
            server.should_exit = True
            serving.join()
