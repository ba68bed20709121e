"""A session's further forecasts, such as a high and a low one, under which the limits must hold."""

from dataclasses import replace
from functools import partial

from app.core.context import Context
from app.core.errors import require_found
from app.core.schemas import View
from app.market.sessions import access
from app.market.sessions.models import FurtherForecast, MarketSession
from app.market.sessions.schemas import ForecastView
from app.register.grids.analysis import ForecastUpload, PowerFlowInput
from app.workflows.sessions.updates import Recipient, Update, with_forecasts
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
    update = Update(context, session_id, partial(with_forecasts, context, {name: upload}))
    return _listed(update.store()[0])


def remove(context: Context, session_id: str, name: str) -> FurtherForecastList:
    """Take a further forecast out, and with it the needs that were detected for it alone."""

    def without_it(recipient: Recipient, basis: PowerFlowInput) -> PowerFlowInput:
        further = dict(basis.further_forecasts)
        removed = further.pop(name, None)
        if recipient.is_addressed:
            require_found(removed, "further forecast")
        return replace(basis, further_forecasts=further)

    return _listed(Update(context, session_id, without_it).store()[0])


def list_of(context: Context, session_id: str) -> FurtherForecastList:
    """List a session's further forecasts, for its host and the operator."""
    return _listed(access.as_host(context, session_id))


def content_of(context: Context, session_id: str, name: str) -> bytes:
    """Return a further forecast as it was uploaded, gzipped."""
    found = context.db.get(FurtherForecast, (access.as_host(context, session_id).id, name))
    return require_found(found, "further forecast").content


def _listed(session: MarketSession) -> FurtherForecastList:
    stored = sorted(session.further_forecasts.items())
    return FurtherForecastList(
        items=[FurtherForecastView(name=name, **each.findings) for name, each in stored]
    )
