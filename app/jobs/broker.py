"""The sending side of Celery. Messages carry a job's id and nothing else."""

import structlog
from celery import Celery
from kombu.exceptions import OperationalError

RUN_JOB_TASK = "flexclear.run_job"
LIVE_QUEUE, STUDY_QUEUE = "flexclear", "flexclear.studies"

_log = structlog.get_logger()


def celery_app(url: str | None) -> Celery:
    """Return a Celery application set up as senders and workers both need it."""
    celery = Celery("flexclear", broker=url, set_as_current=False)
    celery.conf.update(
        task_default_queue=LIVE_QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        broker_transport_options={
            "max_retries": 1,
            "socket_connect_timeout": 3,
            "socket_timeout": 10,
            "socket_keepalive": True,
        },
    )
    return celery


class Broker:
    """Tells workers of jobs."""

    def __init__(self, url: str) -> None:
        self._celery = celery_app(url)

    def send(self, job_id: str, queue: str) -> None:
        """Announce a job. A failure loses nothing, since the tick sends it again."""
        try:
            self._celery.send_task(RUN_JOB_TASK, [job_id], queue=queue, ignore_result=True)
        except OperationalError:
            _log.warning("the broker does not answer", job=job_id)

    def answers(self) -> bool:
        """Return whether the broker can be reached."""
        try:
            with self._celery.connection_for_write() as connection:
                connection.ensure_connection(max_retries=0)
        except OperationalError:
            return False
        return True

    def close(self) -> None:
        """Close all connections."""
        self._celery.close()
