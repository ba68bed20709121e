"""The sending side of Celery. Messages carry a job's id and nothing else."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import structlog
from celery import Celery

RUN_JOB_TASK = "flexclear.run_job"
LIVE_QUEUE, STUDY_QUEUE = "flexclear", "flexclear.studies"
_PROBE_QUEUE = "flexclear.probe"
_PROBE_OPTIONS = {"max_retries": 0, "socket_connect_timeout": 2, "socket_timeout": 2}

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
    """Sends job ids to the workers from its own thread, so that nothing waits for Redis."""

    def __init__(self, url: str) -> None:
        self._celery = celery_app(url)
        self._sender = ThreadPoolExecutor(1, "broker")
        self._failed_at = float("-inf")

    def send(self, job_id: str, queue: str) -> None:
        """Send a job's id. A failure loses nothing, since the clock's tick sends it again."""
        self._sender.submit(self._send, job_id, queue, time.monotonic())

    def _send(self, job_id: str, queue: str, asked_at: float) -> None:
        if asked_at < self._failed_at:
            return  # It was queued before the last failure, and would only add another timeout.
        try:
            self._celery.send_task(RUN_JOB_TASK, [job_id], queue=queue, ignore_result=True)
        except Exception as error:  # Kombu wraps only some of its transports' errors.
            self._failed_at = time.monotonic()
            _log.warning("the broker took no job", job=job_id, cause=str(error))

    def answers(self) -> bool:
        """Return whether the broker accepts a message. A ping would succeed even if it is full."""
        try:
            with self._celery.connection_for_write(transport_options=_PROBE_OPTIONS) as connection:
                connection.ensure_connection(max_retries=0)
                with connection.SimpleQueue(_PROBE_QUEUE) as probe:
                    probe.put("")
                    probe.clear()
        except Exception as error:
            _log.warning("the broker took no probe", cause=str(error))
            return False
        return True

    def close(self) -> None:
        """Send what is left, and close all connections."""
        self._sender.shutdown()
        self._celery.close()


class Bell:
    """Stands in for the broker within one host: it wakes a child process when a job is queued."""

    def __init__(self) -> None:
        self._inside, self._outside = socket.socketpair()

    def ring(self) -> None:
        """Wake the listener. It never blocks, even if no one has listened for long."""
        self._outside.setblocking(False)
        with suppress(OSError):
            self._outside.send(b"!")

    def wait(self, seconds: float) -> None:
        """Return once it has rung since the last call, or after so many seconds."""
        self._inside.settimeout(seconds)
        with suppress(TimeoutError):
            self._inside.recv(65_536)

    def close(self) -> None:
        """Close both ends in this process."""
        self._inside.close()
        self._outside.close()
