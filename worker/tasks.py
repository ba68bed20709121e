"""The Celery task that runs a job by its id."""

from functools import cache

from celery.signals import setup_logging

from app.core.broker import RUN_JOB_TASK, celery_app
from app.core.context import Platform
from app.core.logs import configure_logging
from app.core.settings import Settings
from app.hosting.tables import open_platform
from app.workflows import runner

celery = celery_app(Settings().broker_url)
celery.conf.update(
    # A worker takes a message only for a free slot, so none waits there while another is idle.
    # It is acknowledged at once, since leases bring a lost job back.
    worker_disable_prefetch=True,
    worker_prefetch_multiplier=1,
    worker_lost_wait=1,  # Seconds for which a killed process's slot still counts as busy.
    worker_cancel_long_running_tasks_on_connection_loss=False,
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
)


@setup_logging.connect
def _log_as_the_platform_does(**_: object) -> None:
    configure_logging()


@cache
def _platform() -> Platform:
    """Connect at the first task, which is after the fork: connections must not be inherited."""
    return open_platform(Settings(), isolates=False)


@celery.task(name=RUN_JOB_TASK)
def run_job(job_id: str) -> None:
    """Run a job, unless another worker has already taken it."""
    runner.run_from_message(_platform(), job_id)
