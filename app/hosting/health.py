"""Liveness, readiness and metrics. They need no key, and name no party."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from app.core import migrate
from app.core.http.call import platform_of
from app.core.http.problems import described
from app.core.schemas import View
from app.hosting.metrics import Metrics
from app.market.jobs.watch import worker_trouble

router = APIRouter(tags=["health"])


class Health(View):
    """The check passed."""

    status: str = "ok"


@router.get("/healthz")
async def check_liveness() -> Health:
    """The process answers."""
    return Health()


@router.get("/readyz", responses={503: described("What is not ready"), 422: described("Bad input")})
def check_readiness(
    request: Request,
    workers: Annotated[
        bool, Query(description="Turn it off for a load balancer: offers need no worker or broker.")
    ] = True,
) -> Health:
    """The database has this release's schema, the broker takes jobs, and a worker is at work."""
    platform = platform_of(request)
    if not migrate.is_current(platform.database):
        raise HTTPException(503, "The database's schema is not this release's. Run flexclear init.")
    if workers:
        if platform.broker and not platform.broker.answers():
            raise HTTPException(503, "The broker takes no jobs: it is away, full or read-only.")
        with platform.reading() as context:
            if trouble := worker_trouble(context):
                raise HTTPException(503, trouble)
    return Health()


@router.get("/metrics", response_class=PlainTextResponse)
def read_metrics(request: Request) -> Response:
    """States, delays and failures, for Prometheus."""
    return Response(generate_latest(Metrics(platform_of(request))), media_type=CONTENT_TYPE_LATEST)
