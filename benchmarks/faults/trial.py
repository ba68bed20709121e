"""One run: start the markets, strike them again and again, and take stock."""

import random
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial

import psycopg

from benchmarks.cluster import Cluster
from benchmarks.faults.injection import FAULTS
from benchmarks.faults.promise import breaches_in
from benchmarks.faults.traffic import Logbook, Traffic
from tests.support.servers import wait_for

LONGEST_PAUSE = 60

_CAUGHT_UP = """
    SELECT bool_or(state = 'published' AND gate_closes > %(since)s)
       AND NOT bool_or(state NOT IN ('published', 'failed') AND gate_closes <= %(since)s)
    FROM sessions
"""


@dataclass
class Outcome:
    """What was done, and what came of it."""

    pauses: dict[str, list[float]]
    """For each fault, the seconds from its start until work had caught up."""
    logbooks: list[Logbook]
    tally: Counter[str]
    breaches: Counter[str]
    surprises: list[str]

    @property
    def holds(self) -> bool:
        """Whether the promise was kept, and work always resumed in time."""
        longest = max(max(each) for each in self.pauses.values())
        return not self.breaches.total() and not self.surprises and longest <= LONGEST_PAUSE


def run_trial(cluster: Cluster, seed: int, rounds: int, markets: int) -> Outcome:
    """Inject each fault once a round, in a seeded order."""
    dice, pauses = random.Random(seed), defaultdict(list)
    for _ in range(2):
        cluster.add_worker("--concurrency", "1")
        cluster.add_api()
    traffic = Traffic([api.url for api in cluster.apis], seed)
    try:
        for _ in range(markets):
            traffic.add_market(cluster.market())
        _catch_up(cluster)
        for _ in range(rounds):
            for fault in dice.sample(FAULTS, len(FAULTS)):
                began = datetime.now(UTC)
                fault(cluster, dice)
                _catch_up(cluster)
                pauses[fault.__name__].append((datetime.now(UTC) - began).total_seconds())
    finally:
        traffic.stop()
    with suppress(TimeoutError):  # What stays unpublished is a breach below.
        done = partial(_ask, cluster, "SELECT bool_and(state = 'published') FROM sessions")
        wait_for(done, "the last results", LONGEST_PAUSE)
    breaches = breaches_in(traffic.logbooks, cluster.database_url)
    breaches["leaks"] += traffic.tally.pop("leaks", 0)
    traffic.tally["jobs taken over"] = _ask(cluster, "SELECT count(*) FROM jobs WHERE attempts > 1")
    return Outcome(pauses, traffic.logbooks, traffic.tally, breaches, traffic.surprises)


def _catch_up(cluster: Cluster) -> None:
    """Wait until every gate that has passed has its result, and a later one too."""
    has = partial(_ask, cluster, _CAUGHT_UP, since=datetime.now(UTC))
    wait_for(has, "work to resume", 3 * LONGEST_PAUSE, errors=psycopg.OperationalError)


def _ask(cluster: Cluster, query: str, **values: object) -> int:
    with psycopg.connect(cluster.database_url) as db:
        return db.execute(query, values).fetchone()[0]
