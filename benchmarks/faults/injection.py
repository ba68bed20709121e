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
_CLEARS, _MATCHES = "clearing_id IS NOT NULL", "matches"


def kill_worker(cluster: Cluster, dice: Random) -> None:
    """A worker dies in mid-clearing."""
    _restart(_frozen_in_a_job(cluster, _CLEARS)[0], dice)


def kill_matcher(cluster: Cluster, dice: Random) -> None:
    """A worker dies in the middle of a match or a top-up."""
    _restart(_frozen_in_a_job(cluster, _MATCHES)[0], dice)


def freeze_worker(cluster: Cluster, dice: Random) -> None:
    """A worker hangs in mid-clearing until another has published its job, and then goes on."""
    _outlast_the_lease(cluster, _CLEARS)


def freeze_matcher(cluster: Cluster, dice: Random) -> None:
    """The same in a match or a top-up, whose offers may be sold by the time that it goes on."""
    _outlast_the_lease(cluster, _MATCHES)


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


Fault = Callable[[Cluster, Random], None]
FAULTS: list[Fault] = [
    kill_worker,
    kill_matcher,
    freeze_worker,
    freeze_matcher,
    kill_api,
    kill_redis,
    kill_postgres,
]


def _restart(process: Process, dice: Random) -> None:
    process.kill()
    time.sleep(dice.uniform(0.5, 3))
    process.start()


def _outlast_the_lease(cluster: Cluster, kind: str) -> None:
    worker, job = _frozen_in_a_job(cluster, kind)
    wait_for(lambda: not _is_under_way(cluster, job, kind), "another worker to take over")
    worker.signal_all(signal.SIGCONT)


def _is_under_way(cluster: Cluster, job: str, kind: str) -> bool:
    with psycopg.connect(cluster.database_url) as db:
        query = f"SELECT 1 FROM jobs WHERE id = %s AND finished_at IS NULL AND {kind}"
        return db.execute(query, [job]).fetchone() is not None


def _frozen_in_a_job(cluster: Cluster, kind: str) -> tuple[Process, str]:
    """Stop the next worker that starts a job of one kind, before that job has ended."""
    other_kinds = set[str]()
    read = {worker: worker.log.stat().st_size for worker in cluster.workers}
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        for worker in cluster.workers:
            for job in set(_unfinished(worker, read[worker])) - other_kinds:
                worker.signal_all(signal.SIGSTOP)
                if _is_under_way(cluster, job, kind):
                    return worker, job
                worker.signal_all(signal.SIGCONT)
                other_kinds.add(job)
        time.sleep(0.02)
    raise TimeoutError("no worker has started a job")


def _unfinished(worker: Process, offset: int) -> list[str]:
    lines = worker.log.read_bytes()[offset:].splitlines()
    logged = [
        json.loads(line) for line in lines if line.startswith(b'{"job"') and line[-1:] == b"}"
    ]
    latest = {line["job"]: line["event"] for line in logged}
    return [job for job, event in latest.items() if event == "job started"]
