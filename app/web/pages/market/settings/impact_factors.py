"""A buyer's impact factors for one session, one congestion point at a time."""

from functools import partial
from urllib.parse import urlencode

from fastapi import APIRouter, Response
from sqlalchemy import select

from app.core.context import Context
from app.core.database import Json
from app.core.http.parameters import PathId
from app.market.requests import service as requests
from app.market.sessions import access, service
from app.market.sessions.models import MarketSession
from app.market.sessions.schemas import ImpactFactors
from app.register.assets.models import Asset
from app.web.shared.headings import SessionHeading
from app.web.shared.page_request import SignedIn
from app.web.shared.wording import typed
from flexclear.model.errors import Fault, InputError
from flexclear.model.fields import Model, Name

router = APIRouter(prefix="/sessions/{session_id}/impact-factors")

_MOST_ROWS = 5000


class _Point(Model):
    point: Name


@router.get("")
def show_factors(page: SignedIn, session_id: PathId) -> Response:
    """Show each asset's factor at one point."""
    page.actor.require("dso", "tso")
    with page.reading() as context:
        session = access.get(context, session_id)
        own, assets = session.buyer(page.actor.id).impact_factors, _assets(context)
        needs = context.db.scalars(requests.standing(context, session_id))
        named = {name for each in needs if (name := each.terms.point)}
        points = sorted({*own, *named, *(name for each in assets for name in each.impact_factors)})
        asked = page.form.text("point") or page.request.query_params.get("point", "").strip()
        point = asked or next(iter(sorted(named) or points), None)
        factors = _factors(session, page.actor.id, assets, point or "")
        shown = assets[:_MOST_ROWS]
        return page.render(
            "market/impact_factors.html",
            session=SessionHeading(context, session),
            points=points,
            point=point,
            is_own=point in own,
            assets=shown,
            has_more=len(assets) > len(shown),
            texts={name: typed(series) for name, series in factors.items()},
        )


@router.post("")
def set_factors(page: SignedIn, session_id: PathId) -> Response:
    """Replace the factors that were shown. The other points and assets keep theirs."""
    with page.writing(or_show=partial(show_factors, session_id=session_id)) as context:
        form, session = page.form, access.for_requesting(context, session_id)
        point = form.build(_Point, point=form.text("point")).point
        factors = _factors(session, page.actor.id, _assets(context), point)
        factors |= {n[7:]: form.series(n) for n in form.values if n.startswith("factor.")}
        points = dict(session.buyer(page.actor.id).impact_factors)
        points[point] = {name: series for name, series in factors.items() if series is not None}
        if form.flag("standing"):
            del points[point]
        try:
            service.set_impact_factors(
                context, session_id, form.build(ImpactFactors, points=points)
            )
        except InputError as error:
            raise InputError(
                Fault(each.location.replace(f"points.{point}.", "factor.", 1), each.message)
                for each in error.faults
            ) from error
        url = f"/sessions/{session_id}/impact-factors?{urlencode({'point': point})}"
        return page.done(url, "The impact factors are stored.")


def _assets(context: Context) -> list[Asset]:
    own = select(Asset).filter_by(dso_id=context.actor.id).where(Asset.approved_at.is_not(None))
    return list(context.db.scalars(own.where(Asset.status != "retired").order_by(Asset.id)))


def _factors(session: MarketSession, buyer_id: str, assets: list[Asset], point: str) -> Json:
    """Return the factors that count at a point: the session's, or else those of the approvals."""
    standing = {a.id: a.impact_factors[point] for a in assets if point in a.impact_factors}
    return dict(session.buyer(buyer_id).impact_factors.get(point, standing))
