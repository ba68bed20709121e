"""What a session's buyers put into each of its cases: the grid, its forecasts and the requests."""

from typing import Any

from sqlalchemy import select

from app.core.context import Context
from app.market.requests.models import FlexRequest
from app.market.sessions.models import MarketSession

_GRID_FILE, _FORECAST_FILE = "grid.json.gz", "forecast.csv.gz"


def published_requests(context: Context, session: MarketSession) -> list[FlexRequest]:
    """Return the requests that a clearing of the session serves."""
    published = select(FlexRequest).filter_by(session_id=session.id, status="published")
    return list(context.db.scalars(published.order_by(FlexRequest.id)))


def point_of(request: FlexRequest) -> str | None:
    """Return what a case calls a request's point. Two buyers may give theirs the same name."""
    point: str | None = request.terms_json["point"]
    return request.id if point and request.session.is_joint else point


def request_fields(request: FlexRequest) -> dict[str, Any]:
    """Return a request as a case has it."""
    buyer = {"buyer": request.buyer_id, "level": request.session.buyer(request.buyer_id).level}
    return request.terms_json | {"id": request.id, "point": point_of(request)} | buyer


def grid_fields(session: MarketSession) -> tuple[dict[str, Any] | None, dict[str, bytes]]:
    """Return a case's grid before any award or measure, and the files that it names."""
    if (version := session.grid_version) is None:
        return None, {}
    files = {_FORECAST_FILE: session.forecast} if session.forecast else {}
    named, options = {}, {}
    for number, (name, further) in enumerate(sorted(session.further_forecasts.items()), 1):
        # The name is the user's own text, which may not be fit for a file.
        named[name] = f"further-forecast-{number}.csv.gz"
        files[named[name]] = further.content
        if further.options != session.forecast_options:
            options[name] = further.options
    fields = dict(session.grid_settings) | {
        "file": _GRID_FILE,
        "forecast": _FORECAST_FILE if session.forecast else None,
        "further_forecasts": named,
        "further_forecast_tables": options,
        "areas": [dict(a) | {"level": session.buyer(a.buyer).level} for a in version.areas],
    }
    return fields, files | {_GRID_FILE: version.content}
