"""Liveness, readiness and metrics. They need no key, and name no party."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args

from fastapi import APIRouter, HTTPException, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy import func, select

from app import migrate
from app.context import Platform
from app.http.call import platform_of
from app.http.problems import described
from app.jobs.models import Job, JobState
from app.schemas import View
from app.sessions.models import MarketSession, SessionState

router = APIRouter(tags=["health"])


class Health(View):
    """The check passed."""

    status: str = "ok"


@router.get("/healthz")
async def check_liveness() -> Health:
    """The process answers."""
    return Health()


@router.get("/readyz", responses={503: described("What is not ready")})
def check_readiness(request: Request) -> Health:
    """The database answers and has this release's schema, and the broker answers."""
    platform = platform_of(request)
    if not migrate.is_current(platform.database):
        raise HTTPException(503, "The database's schema is not this release's. Run flexclear init.")
    if platform.broker and not platform.broker.answers():
        raise HTTPException(503, "The broker does not answer.")
    return Health()


@router.get("/metrics", response_class=Response)
def read_metrics(request: Request) -> Response:
    """Sessions and jobs by state, for Prometheus."""
    return Response(generate_latest(_States(platform_of(request))), media_type=CONTENT_TYPE_LATEST)


@dataclass
class _States(Collector):
    platform: Platform

    def collect(self) -> Iterator[GaugeMetricFamily]:
        tables = (("sessions", MarketSession.state, SessionState), ("jobs", Job.state, JobState))
        for name, column, states in tables:
            with self.platform.reading() as context:
                rows = context.db.execute(select(column, func.count()).group_by(column))
                counts = {row[0]: row[1] for row in rows}
            gauge = GaugeMetricFamily(f"flexclear_{name}", f"{name} by state", labels=["state"])
            for state in get_args(states):
                gauge.add_metric([state], counts.get(state, 0))
            yield gauge
