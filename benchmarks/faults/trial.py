"""One run: start the markets, strike them again and again, and take stock."""

import random
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial

import psycopg

from benchmarks.cluster import Cluster
from benchmarks.faults.injection import FAULTS, kill_postgres
from benchmarks.faults.promise import breaches_in
from benchmarks.faults.trades import trading_breaches
from benchmarks.faults.trading import TradingLog
from benchmarks.faults.traffic import Logbook, Traffic
from tests.support.servers import wait_for

LONGEST_PAUSE = 60
_TO_RECONNECT = timedelta(seconds=5)

_CAUGHT_UP = """
    SELECT bool_or(state = 'published' AND gate_closes > %(since)s)
       AND NOT bool_or(state NOT IN ('published', 'failed') AND gate_closes <= %(since)s)
    FROM sessions WHERE trading = 'auction'
"""
_UNDONE = """
    SELECT (SELECT count(*) FROM sessions WHERE state <> 'published')
         + (SELECT count(*) FROM jobs WHERE state NOT IN ('succeeded', 'cancelled'))
         + (SELECT count(*) FROM matches WHERE state <> 'done')
         + (SELECT count(*) FROM book_changes)
"""
_COUNTS = {
    "jobs taken over": "jobs WHERE attempts > 1",
    "matches taken over": "jobs WHERE attempts > 1 AND matches",
    "top-ups that bought": "clearings WHERE kind = 'top_up'",
    "continuous trades": "orders JOIN clearings ON clearings.id = clearing_id AND kind = 'match'",
    "trades between peers": "clearings WHERE kind = 'peer_trade'",
}


@dataclass
class Outcome:
    """What was done, and what came of it."""

    pauses: dict[str, list[float]]
    """For each fault, the seconds from its start until work had caught up."""
    logbooks: list[Logbook]
    trading_logs: list[TradingLog]
    tally: Counter[str]
    breaches: Counter[str]
    surprises: list[str]

    @property
    def holds(self) -> bool:
        """Whether the promise was kept, and work always resumed in time."""
        longest = max(max(each) for each in self.pauses.values())
        return not self.breaches.total() and not self.surprises and longest <= LONGEST_PAUSE


def run_trial(cluster: Cluster, seed: int, rounds: int, markets: int) -> Outcome:
    """Inject each fault once a round, in a seeded order. Every third market trades on."""
    dice, pauses, outages = random.Random(seed), defaultdict(list), []
    for _ in range(2):
        cluster.add_worker("--concurrency", "1")
        cluster.add_api()
    traffic = Traffic([api.url for api in cluster.apis], seed)
    try:
        for number in range(markets):
            traffic.add_market(cluster.market(), trades_on=number % 3 == 0)
        _catch_up(cluster)
        for _ in range(rounds):
            for fault in dice.sample(FAULTS, len(FAULTS)):
                began = datetime.now(UTC)
                fault(cluster, dice)
                if fault is kill_postgres:
                    outages.append((began, datetime.now(UTC) + _TO_RECONNECT))
                _catch_up(cluster)
                pauses[fault.__name__].append((datetime.now(UTC) - began).total_seconds())
    finally:
        traffic.stop()
    with suppress(TimeoutError):  # What stays undone is a breach below.
        wait_for(lambda: not _ask(cluster, _UNDONE), "the last results", LONGEST_PAUSE)
    calls, logs = traffic.calls, traffic.trading_logs
    breaches = breaches_in(traffic.logbooks, cluster.database_url)
    for log in logs:
        breaches.update(trading_breaches(log))
    breaches["leaks"] += calls.tally.pop("leaks", 0)
    breaches["work left undone"] = _ask(cluster, _UNDONE)
    breaches["deadlocks"] = cluster.postgres.log.read_text().count("deadlock detected")
    breaches["503 with the database up"] = sum(
        not any(sent <= ended and began <= answered for began, ended in outages)
        for sent, answered in calls.unavailable
    )
    for name, rows in _COUNTS.items():
        calls.tally[name] = _ask(cluster, f"SELECT count(*) FROM {rows}")
    return Outcome(pauses, traffic.logbooks, logs, calls.tally, breaches, calls.surprises)


def _catch_up(cluster: Cluster) -> None:
    """Wait until every gate that has passed has its result, and a later one too."""
    has = partial(_ask, cluster, _CAUGHT_UP, since=datetime.now(UTC))
    wait_for(has, "work to resume", 3 * LONGEST_PAUSE, errors=psycopg.OperationalError)


def _ask(cluster: Cluster, query: str, **values: object) -> int:
    with psycopg.connect(cluster.database_url) as db:
        return db.execute(query, values).fetchone()[0]
