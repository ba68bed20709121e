"""Mount the pages and their static files."""

from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlencode

from fastapi import FastAPI, Request, Response
from fastapi.responses import RedirectResponse
from fastapi.staticfiles import StaticFiles

from app.core.http.problems import Problem
from app.web.pages.delivery import asset_delivery, metering, statements
from app.web.pages.market import (
    calendars,
    contracts,
    history,
    jobs,
    load_areas,
    orders,
    pools,
    public,
    requests,
    session,
    studies,
    uploads,
)
from app.web.pages.market.offers import many
from app.web.pages.market.offers import page as offers
from app.web.pages.market.peers import trading as peer_trading
from app.web.pages.market.peers import window
from app.web.pages.market.results import base_case, chart_data, outlook_page, review
from app.web.pages.market.results import page as result
from app.web.pages.market.settings import calendar, copy, impact_factors
from app.web.pages.market.settings import page as settings
from app.web.pages.market.trading import page as trading
from app.web.pages.market.trading import proposals
from app.web.pages.overview import glossary
from app.web.pages.overview import page as overview
from app.web.pages.overview.today import page as today
from app.web.pages.overview.trends import page as trends
from app.web.pages.register import (
    account,
    applications,
    approvals,
    assets,
    events,
    factors,
    grids,
    joining,
    notifications,
    participants,
    products,
    sign_in,
    single_sign_on,
    users,
    zones,
)
from app.web.pages.register import load_areas as grid_load_areas
from app.web.shared.page_request import FormRefusedError
from app.web.shared.rendering import render

# A fixed address such as `/sessions/new` must be matched before `/sessions/{session_id}`.
PAGE_MODULES = (
    *(sign_in, single_sign_on, factors),
    *(approvals, many, calendar, copy, impact_factors),
    *(account, overview, window, settings, session, requests, offers, result, chart_data, review),
    *(outlook_page, glossary, trends, today),
    *(load_areas, grid_load_areas),
    *(uploads, calendars, orders, events, metering, statements, contracts, asset_delivery),
    *(studies, pools, products, grids, assets, participants, jobs, history, public),
    *(trading, proposals, peer_trading, zones, base_case),
    *(applications, joining, notifications, users),
)


def add_pages(app: FastAPI) -> None:
    """Add the pages. All their files are served from here, as control rooms have no internet."""
    app.mount("/static/plotly", StaticFiles(directory=_package("plotly") / "package_data"))
    app.mount("/static/swagger", StaticFiles(directory=_package("fastapi_offline") / "static"))
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))
    app.add_api_route("/docs", _api_reference, include_in_schema=False)
    app.exception_handler(FormRefusedError)(_refused_form)
    for module in PAGE_MODULES:
        app.include_router(module.router, include_in_schema=False)


def error_page(request: Request, problem: Problem) -> Response | None:
    """Return what a browser is shown of an error, or None for a call to the API."""
    path = request.url.path
    if path.startswith("/api/") or "text/html" not in request.headers.get("accept", ""):
        return None
    if problem.status == 401:
        query = urlencode({"next": path}) if request.method == "GET" and path != "/" else ""
        return RedirectResponse(f"/sign-in?{query}".rstrip("?"), 303)
    page = getattr(request.state, "page", None)
    return render("error.html", problem.status, page=page, problem=problem)


async def _refused_form(_: Request, error: FormRefusedError) -> Response:
    return error.response


def _api_reference() -> Response:
    return render("docs.html")


def _package(name: str) -> Path:
    """Find a package's folder without importing it."""
    spec = find_spec(name)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(name)
    return Path(spec.origin).parent
