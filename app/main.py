"""The FastAPI application: its routers, middleware and pages."""

from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp

from app.core.context import Platform
from app.core.errors import (
    ForbiddenError,
    NotFoundError,
    ThrottledError,
    TooLargeError,
    UnauthenticatedError,
)
from app.core.http import problems
from app.core.http.middleware import RequestTracing
from app.core.http.routing import Shortcut
from app.core.isolation import preload_in_children
from app.delivery.metering.routes import router as metering
from app.delivery.outlook.routes import router as outlook
from app.delivery.qualification.routes import router as qualification
from app.delivery.settlement.routes import router as settlement
from app.delivery.trends.routes import router as trends
from app.hosting import health
from app.hosting.body_limits import BodyLimits
from app.market.audit.routes import router as audit
from app.market.calendars.routes import router as calendars
from app.market.contracts.routes import router as contracts
from app.market.jobs.routes import router as jobs
from app.market.load_areas.routes import router as load_areas
from app.market.measures.routes import router as measures
from app.market.offers.routes import router as offers
from app.market.orders.routes import router as orders
from app.market.pools.routes import router as pools
from app.market.public.routes import router as public
from app.market.requests.routes import router as requests
from app.market.results.routes import router as results
from app.market.sessions.routes import router as sessions
from app.market.studies.routes import router as studies
from app.market.trades.routes import router as trades
from app.register.applications.routes import router as applications
from app.register.assets.routes import router as assets
from app.register.grids.routes import router as grids
from app.register.participants.routes import router as participants
from app.register.products.routes import router as products
from app.register.subscriptions.routes import router as events
from app.register.users.factors.routes import router as factors
from app.register.users.routes import router as users
from app.register.zones.routes import router as zones
from app.web.site import add_pages, error_page
from app.workflows.orders.routes import router as order_steps
from app.workflows.peers.routes import router as peers
from app.workflows.register.routes import for_assets, for_grids, for_participants
from app.workflows.sessions.routes import router as session_steps
from app.workflows.today.routes import router as today
from app.workflows.trading.routes import for_results
from app.workflows.trading.routes import router as matches
from app.workflows.uploads.routes import router as uploads

API_PREFIX = "/api/v1"

# Routes are matched in this sequence. Offers come first, since they get the most calls.
_ROUTERS = (
    *(offers, participants, for_participants, factors, users, grids, for_grids, assets, for_assets),
    *(
        products,
        session_steps,
        sessions,
        requests,
        for_results,
        results,
        outlook,
        orders,
        order_steps,
    ),
    *(applications, load_areas),
    *(calendars, uploads, events, metering, settlement, trends, contracts, qualification, audit),
    *(measures, trades, pools, studies, jobs, public, today, matches, peers, zones),
)

_DESCRIPTION = """
A local flexibility market. DSOs post FlexRequests, providers bid FlexOffers, and at gate closure
the platform buys the cheapest relief and proves it with an AC power flow.

`up` is more injection or less consumption. Quantities are in MW and prices are per MWh. A *series*
is one number for all periods, or a list with one number a period.
"""


class _Api(FastAPI):
    def build_middleware_stack(self) -> ASGIApp:
        return RequestTracing(super().build_middleware_stack())

    def include_router(self, router: APIRouter, **options: Any) -> None:
        super().include_router(Shortcut(router, options.get("prefix", "")), **options)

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
    preload_in_children("app.hosting.preload")
    api.add_middleware(BodyLimits, max_body_mb=platform.settings.max_body_mb)
    api.add_middleware(GZipMiddleware, compresslevel=3)
    problems.handle_errors(api, error_page)
    refusals = problems.documented(UnauthenticatedError, ForbiddenError, NotFoundError)
    refusals |= problems.documented(TooLargeError, ThrottledError)
    refusals[503] = problems.described("The database does not answer (`unavailable`)")
    refusals[422] = problems.described("The input has faults (`invalid-input`)")
    for router in _ROUTERS:
        api.include_router(router, prefix=API_PREFIX, responses=refusals)
    api.include_router(health.router)
    add_pages(api)
    return api
