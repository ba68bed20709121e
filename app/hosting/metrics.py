"""Metrics for Prometheus. All but the count of replies come from the database."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import case, func, select

from app.core.context import Context, Platform
from app.core.events.models import Subscription
from app.core.http.middleware import RESPONSES
from app.market.jobs.models import Job, JobState
from app.market.jobs.watch import living_workers, queue_age
from app.market.sessions.models import MarketSession, SessionState


@dataclass
class Metrics(Collector):
    """Collects the metrics. Those of the market are the same from every API process."""

    platform: Platform

    def collect(self) -> Iterator[Metric]:
        """Yield each metric."""
        with self.platform.reading() as context:
            for group in (_states, _delays, _failures):
                yield from group(context)
        yield from RESPONSES.collect()


def _gauge(name: str, meaning: str, label: str, values: dict[str, float]) -> Metric:
    gauge = GaugeMetricFamily(f"flexclear_{name}", meaning, labels=[label])
    for key, value in values.items():
        gauge.add_metric([key], value)
    return gauge


def _states(context: Context) -> Iterator[Metric]:
    tables = (("sessions", MarketSession.state, SessionState), ("jobs", Job.state, JobState))
    for name, column, states in tables:
        rows = context.db.execute(select(column, func.count()).group_by(column))
        counts = dict.fromkeys(get_args(states), 0.0) | {row[0]: row[1] for row in rows}
        yield _gauge(name, f"{name} by state", "state", counts)
    yield GaugeMetricFamily("flexclear_workers", "that are alive", len(living_workers(context)))


def _delays(context: Context) -> Iterator[Metric]:
    now, state = context.now(), MarketSession.state
    times = select(MarketSession.closed_at, MarketSession.published_at)
    times = times.filter_by(review=False, trading="auction")
    latest = context.db.execute(times.where(MarketSession.published_at > now - timedelta(days=1)))
    delays = sorted((ended - gate).total_seconds() for gate, ended in latest if gate and ended)
    shares = (0.5, 0.95, 1) if delays else ()
    quantiles = {str(share): delays[round(share * (len(delays) - 1))] for share in shares}
    meaning = "from gate to publication, over the last day's sessions with no review"
    yield _gauge("publication_delay_seconds", meaning, "quantile", quantiles)

    gate = func.coalesce(MarketSession.closed_at, MarketSession.gate_closes)
    unfinished = state.in_(["scheduled", "open", "closed", "clearing"])
    first = context.db.scalar(
        select(func.min(gate)).where(unfinished, MarketSession.trading == "auction")
    )
    wait = max((now - (first or now)).total_seconds(), 0)
    yield GaugeMetricFamily("flexclear_result_wait_seconds", "the longest since a gate", wait)

    ages = {q: queue_age(context, of_studies=q == "studies") for q in ("live", "studies")}
    seconds = {queue: age.total_seconds() for queue, age in ages.items()}
    yield _gauge("queue_age_seconds", "of the oldest job that waits", "queue", seconds)


def _failures(context: Context) -> Iterator[Metric]:
    last_did_not_fail = Job.state.in_(["running", "succeeded", "cancelled"]) & (Job.attempts > 0)
    failures_of_job = Job.attempts - case((last_did_not_fail, 1), else_=0)
    failed = context.db.scalar(select(func.sum(failures_of_job)))
    yield CounterMetricFamily("flexclear_job_failures", "attempts that failed", failed or 0)
    failing = select(func.count()).where(Subscription.failures > 0, Subscription.ended_at.is_(None))
    count = context.db.scalar(failing) or 0
    yield GaugeMetricFamily("flexclear_failing_subscriptions", "webhooks and mailboxes", count)
