"""A session's load areas and eligible areas: on the map for a buyer, as labels for a provider."""

from collections.abc import Iterator
from typing import Annotated

from fastapi import APIRouter, Query, Response
from sqlalchemy import select

from app.core.context import Context
from app.core.database import among
from app.core.errors import ConflictError
from app.core.http.parameters import PathId
from app.market.load_areas import service
from app.market.load_areas.schemas import AssetAreas
from app.market.requests.service import standing
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.assets.models import Asset
from app.register.grids.names import names_for
from app.web.shared.headings import SessionHeading
from app.web.shared.listing import Row
from app.web.shared.load_areas import AreaFigure
from app.web.shared.page_request import PageRequest, SignedIn
from flexclear.model.area_report import AreaState

router = APIRouter(prefix="/sessions")


@router.get("/{session_id}/load-areas")
def show_session_areas(
    page: SignedIn,
    session_id: PathId,
    period: Annotated[int | None, Query(ge=0)] = None,
    need: Annotated[str, Query(max_length=64)] = "",
) -> Response:
    """Show the areas as they are in one period, with the eligible area of one need."""
    with page.reading() as context:
        session = access.get(context, session_id)
        if page.actor.role == "fsp":
            return _for_provider(page, context, session)
        if (version := session.grid_version) is None:
            raise ConflictError("This session has no grid, so it has no load areas.")
        heading, report = SessionHeading(context, session), service.for_buyer(context, session_id)
        state = next((each for each in report.states if period in each.periods), None)
        state = state or next(iter(report.states), None)
        names, path = names_for(page.actor, version), f"{heading.url}/load-areas"
        requests = context.db.scalars(standing(context, session_id))
        needs = {
            each.id: names.label(each.terms_json["element"])
            for each in requests
            if service.reach_of(each) is not None
        }
        need = need if need in needs else "" if state else next(iter(needs), "")
        when = state.periods[0] if state else None
        eligible = service.eligible_area(context, need, when) if need else None
        figure = AreaFigure(state.areas if state else None, eligible, names)
        traded = [dict(each) for each in state.competition] if state else []
        return page.render(
            "market/load_areas.html",
            session=heading,
            grid={"id": version.grid_id, "version": version.number},
            report=report,
            state=state,
            needs=needs,
            need=need,
            figure=figure,
            area_rows=page.listing("areas", figure.load_area_rows(), path),
            bus_rows=page.listing("buses", figure.bus_rows(), path, figure.bus_order),
            traded=page.listing("traded", traded, path),
            cap_use=page.listing("caps", _cap_rows(state, heading) if state else (), path, "-peak"),
        )


def _cap_rows(state: AreaState, session: SessionHeading) -> Iterator[Row]:
    cap = state.areas.cap_mw
    for each in state.cap_use:
        by_period = zip(state.periods, each.accepted_mw, strict=True)
        full = [period for period, size in by_period if cap is not None and size >= 0.999 * cap]
        yield dict(each) | {"peak": max(each.accepted_mw), "full": session.during(full)}


def _for_provider(page: PageRequest, context: Context, session: MarketSession) -> Response:
    heading, own = SessionHeading(context, session), service.for_provider(context, session.id)
    listed = select(Asset).where(among(Asset.id, [each.asset for each in own.assets]))
    names = {asset.id: asset.label for asset in context.db.scalars(listed)}
    rows = [row for each in own.assets for row in _asset_rows(each, names[each.asset], heading)]
    return page.render(
        "market/asset_areas.html",
        session=heading,
        assets=page.listing("assets", rows, f"{heading.url}/load-areas", "load_area"),
        has_areas=any(each.spans for each in own.assets),
        has_eligible=any(each.eligible_for for each in own.assets),
        split_portfolios=own.split_portfolios,
    )


def _asset_rows(asset: AssetAreas, name: str, session: SessionHeading) -> list[Row]:
    common = {"name": name, "asset_id": asset.asset, "needs": len(asset.eligible_for)}
    spans = [common | dict(each) | {"when": session.during(each.periods)} for each in asset.spans]
    return [*spans] or [common]
