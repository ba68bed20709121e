"""The faults. Each strikes only a process that the cluster has started, and then brings it back."""

import json
import signal
import time
from collections.abc import Callable
from random import Random

import psycopg

from benchmarks.cluster import Cluster
from tests.support.servers import Process, wait_for

_WRITERS = (
    "SELECT FROM pg_stat_activity WHERE application_name = 'flexclear' AND backend_xid IS NOT NULL"
)


def kill_worker(cluster: Cluster, dice: Random) -> None:
    """A worker dies in mid-clearing."""
    worker, _ = _frozen_in_a_job(cluster)
    _restart(worker, dice)


def freeze_worker(cluster: Cluster, dice: Random) -> None:
    """A worker hangs in mid-clearing until another has published its job, and then goes on."""
    worker, job = _frozen_in_a_job(cluster)

    def is_done() -> bool:
        with psycopg.connect(cluster.database_url) as db:
            done = db.execute("SELECT 1 FROM jobs WHERE id = %s AND state = 'succeeded'", [job])
            return done.fetchone() is not None

    wait_for(is_done, "another worker to take over")
    worker.signal_all(signal.SIGCONT)


def kill_api(cluster: Cluster, dice: Random) -> None:
    """An API process dies while one of its calls has written, and not yet committed."""
    api = dice.choice(cluster.apis)
    with psycopg.connect(cluster.database_url, autocommit=True) as db:
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline:
            if db.execute(_WRITERS).fetchone() is not None:
                api.signal_all(signal.SIGSTOP)
                time.sleep(0.3)  # Calls that reach it now are cut off too.
                if db.execute(_WRITERS + " AND xact_start < now() - interval '0.3 s'").rowcount:
                    break
                api.signal_all(signal.SIGCONT)
            time.sleep(0.001)
    _restart(api, dice)


def kill_redis(cluster: Cluster, dice: Random) -> None:
    """Redis dies, and loses all that it held."""
    _restart(cluster.redis, dice)


def kill_postgres(cluster: Cluster, dice: Random) -> None:
    """PostgreSQL stops dead, and recovers from its log."""
    _restart(cluster.postgres, dice)


FAULTS: list[Callable[[Cluster, Random], None]] = [
    kill_worker,
    freeze_worker,
    kill_api,
    kill_redis,
    kill_postgres,
]


def _restart(process: Process, dice: Random) -> None:
    process.kill()
    time.sleep(dice.uniform(0.5, 3))
    process.start()


def _frozen_in_a_job(cluster: Cluster) -> tuple[Process, str]:
    """Stop the next worker that starts a job, before that job has ended."""
    read = {worker: worker.log.stat().st_size for worker in cluster.workers}
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        for worker in cluster.workers:
            if _unfinished(worker, read[worker]):
                worker.signal_all(signal.SIGSTOP)
                if jobs := _unfinished(worker, read[worker]):
                    return worker, jobs[0]
                worker.signal_all(signal.SIGCONT)
        time.sleep(0.02)
    raise TimeoutError("no worker has started a job")


def _unfinished(worker: Process, offset: int) -> list[str]:
    lines = worker.log.read_bytes()[offset:].splitlines()
    logged = [
        json.loads(line) for line in lines if line.startswith(b'{"job"') and line[-1:] == b"}"
    ]
    latest = {line["job"]: line["event"] for line in logged}
    return [job for job, event in latest.items() if event == "job started"]
