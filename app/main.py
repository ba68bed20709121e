"""The web application."""

from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from fastapi.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp

from app.assets.routes import router as assets
from app.audit.routes import router as audit
from app.calendars.routes import router as calendars
from app.context import Platform
from app.contracts.routes import router as contracts
from app.errors import (
    ForbiddenError,
    NotFoundError,
    ThrottledError,
    TooLargeError,
    UnauthenticatedError,
)
from app.events.routes import router as events
from app.grids.routes import router as grids
from app.http import health, problems
from app.http.bodies import BodyLimits
from app.http.middleware import Traced
from app.jobs.routes import router as jobs
from app.metering.routes import router as metering
from app.offers.routes import router as offers
from app.orders.routes import router as orders
from app.outlook.routes import router as outlook
from app.participants.routes import router as participants
from app.pools.routes import router as pools
from app.products.routes import router as templates
from app.public import routes as public
from app.qualification.routes import router as qualification
from app.requests.routes import router as requests
from app.results.routes import router as results
from app.sessions.routes import router as sessions
from app.settlement.routes import router as settlement
from app.studies.routes import router as studies
from app.uploads.routes import router as uploads
from app.users.routes import router as users
from app.web.site import add_pages, error_page

API_PREFIX = "/api/v1"

_DESCRIPTION = """
A local flexibility market. DSOs post FlexRequests, providers bid FlexOffers, and at gate closure
the platform buys the cheapest relief and proves it with an AC power flow.

`up` is more injection or less consumption. Quantities are in MW and prices are per MWh. A *series*
is one number for all periods, or a list with one number a period.
"""


class _Api(FastAPI):
    def build_middleware_stack(self) -> ASGIApp:
        return Traced(super().build_middleware_stack())

    def openapi(self) -> dict[str, Any]:
        document = super().openapi()
        problem = problems.Problem.model_json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"] |= {**problem.pop("$defs"), "Problem": problem}
        return document


def create_app(platform: Platform) -> FastAPI:
    """Return the API and the pages of a platform."""
    api = _Api(
        title="Flexclear",
        version=version("flexclear"),
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        # A route's function name is its operation id, so generated clients keep their names.
        generate_unique_id_function=lambda route: route.name,
    )
    api.state.platform = platform
    api.add_middleware(BodyLimits, max_body_mb=platform.settings.max_body_mb)
    api.add_middleware(GZipMiddleware, compresslevel=3)
    problems.handle_errors(api, error_page)
    refusals = problems.documented(UnauthenticatedError, ForbiddenError, NotFoundError)
    refusals |= problems.documented(TooLargeError, ThrottledError)
    refusals[503] = problems.described("The database does not answer (`unavailable`)")
    refusals[422] = problems.described("The input has faults (`invalid-input`)")
    # Routes are tried in this order, and offers come in a rush.
    market = (offers, participants, users, grids, assets, templates, sessions, requests, results)
    daily = (outlook, orders, calendars, uploads, events)
    after = (metering, settlement, contracts, qualification, audit)
    for router in (*market, *daily, *after, pools, studies, jobs, public.router):
        api.include_router(router, prefix=API_PREFIX, responses=refusals)
    api.include_router(health.router)
    add_pages(api)
    return api
