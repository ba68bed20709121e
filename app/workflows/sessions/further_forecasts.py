"""A session's further forecasts, such as a high and a low one, under which the limits must hold."""

from dataclasses import replace
from functools import partial

from app.core.context import Context
from app.core.errors import require_found
from app.core.schemas import View
from app.market.requests.assessment import Reassessment
from app.market.sessions import access
from app.market.sessions.models import FurtherForecast, MarketSession
from app.market.sessions.schemas import ForecastView
from app.register.grids.analysis import ForecastUpload, PowerFlowInput
from flexclear.model.case import MAX_FURTHER_FORECASTS
from flexclear.model.errors import InputError
from flexclear.model.table_options import TableOptions


class FurtherForecastView(ForecastView):
    """What a further forecast shows, before any activation."""

    name: str


class FurtherForecastList(View):
    """A session's further forecasts, by their names."""

    items: list[FurtherForecastView]


def store(
    context: Context, session_id: str, name: str, data: bytes, options: TableOptions
) -> FurtherForecastList:
    """Add a further forecast or replace the one of that name, and estimate the needs again."""
    with context.reading_ahead() as ahead:
        upload = ForecastUpload(data, access.get_as_buyer(ahead, session_id).reading(options))
    with_it = partial(with_further, {name: upload})
    return _apply(context, session_id, Reassessment(context, session_id, with_it))


def with_further(uploads: dict[str, ForecastUpload], basis: PowerFlowInput) -> PowerFlowInput:
    """Add further forecasts to a session's, in place of those with the same names."""
    further = basis.further_forecasts | uploads
    if len(further) > MAX_FURTHER_FORECASTS:
        most = f"a session takes {MAX_FURTHER_FORECASTS} further forecasts at most"
        raise InputError.at("name", f"{most}; remove one, or replace one by giving its name")
    return replace(basis, further_forecasts=further)


def remove(context: Context, session_id: str, name: str) -> FurtherForecastList:
    """Take a further forecast out, and with it the needs that were detected for it alone."""

    def without_it(basis: PowerFlowInput) -> PowerFlowInput:
        further = dict(basis.further_forecasts)
        require_found(further.pop(name, None), "further forecast")
        return replace(basis, further_forecasts=further)

    return _apply(context, session_id, Reassessment(context, session_id, without_it))


def list_of(context: Context, session_id: str) -> FurtherForecastList:
    """List a session's further forecasts, for its host and the operator."""
    return _listed(access.as_host(context, session_id))


def content_of(context: Context, session_id: str, name: str) -> bytes:
    """Return a further forecast as it was uploaded, gzipped."""
    found = context.db.get(FurtherForecast, (access.as_host(context, session_id).id, name))
    return require_found(found, "further forecast").content


def _apply(context: Context, session_id: str, reassessment: Reassessment) -> FurtherForecastList:
    session = access.for_preparing(context, session_id)
    reassessment.store(session)
    session.version += 1
    return _listed(session)


def _listed(session: MarketSession) -> FurtherForecastList:
    stored = sorted(session.further_forecasts.items())
    return FurtherForecastList(
        items=[FurtherForecastView(name=name, **each.findings) for name, each in stored]
    )
