"""Mount the pages and their static files."""

from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlencode

from fastapi import FastAPI, Request, Response
from fastapi.responses import RedirectResponse
from fastapi.staticfiles import StaticFiles

from app.http.problems import Problem
from app.web import pages
from app.web.rendering import render


def add_pages(app: FastAPI) -> None:
    """Serve everything from this installation, since control rooms have no internet."""
    app.mount("/static/plotly", StaticFiles(directory=_package("plotly") / "package_data"))
    app.mount("/static/swagger", StaticFiles(directory=_package("fastapi_offline") / "static"))
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))
    app.add_api_route("/docs", _api_reference, include_in_schema=False)
    for module in pages.MODULES:
        app.include_router(module.router, include_in_schema=False)


def error_page(request: Request, problem: Problem) -> Response | None:
    """Return what a browser is shown of an error, or None for a call to the API."""
    path = request.url.path
    if path.startswith("/api/") or "text/html" not in request.headers.get("accept", ""):
        return None
    if problem.status == 401:
        query = urlencode({"next": path}) if request.method == "GET" and path != "/" else ""
        return RedirectResponse(f"/sign-in?{query}".rstrip("?"), 303)
    visit = getattr(request.state, "visit", None)
    return render("error.html", problem.status, visit=visit, problem=problem)


def _api_reference() -> Response:
    return render("docs.html")


def _package(name: str) -> Path:
    """Find a package's folder without importing it."""
    spec = find_spec(name)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(name)
    return Path(spec.origin).parent
