"""A provider bids one price for many assets."""

from collections.abc import Iterator
from functools import partial
from typing import Any, get_args

from fastapi import APIRouter, Response

from app.core.context import Context
from app.core.http.parameters import PathId
from app.core.schemas import EVERYTHING, validated
from app.market.offers import service, views
from app.market.offers.schemas import NewOffer
from app.market.requests.needs import list_needs
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.assets import service as assets
from app.web.pages.market.offers.need_rows import asset_rows
from app.web.pages.market.offers.page import bidding_assets, with_warnings
from app.web.shared.forms import Form
from app.web.shared.headings import SessionHeading
from app.web.shared.listing import Row
from app.web.shared.names import label_of
from app.web.shared.page_request import SignedIn
from app.web.shared.wording import count
from flexclear.model.errors import Fault, InputError
from flexclear.model.fields import Direction

router = APIRouter(prefix="/sessions/{session_id}/offers/many")

_MOST_ROWS = 2000
_COMMON = ("price", "availability_price", "notice_minutes", "indivisible", "stay_open")


@router.get("")
def show_many(page: SignedIn, session_id: PathId) -> Response:
    """Show each asset in each direction, with those that can help first."""
    page.actor.require("fsp")
    with page.reading() as context:
        session = SessionHeading.of(context, session_id)
        rows = sorted(_rows(context, session), key=lambda row: -row.get("strongest", 0))
    return page.render(
        "market/many_offers.html", session=session, rows=rows[:_MOST_ROWS], total=len(rows)
    )


@router.post("")
def submit_many(page: SignedIn, session_id: PathId) -> Response:
    """Submit an offer for each row that is ticked."""
    with page.writing(or_show=partial(show_many, session_id=session_id)) as context:
        session = access.for_bidding(context, session_id)
        new = _read(page.form, session, session.closed_periods(context.now()))
        try:
            offers = service.submit(context, session_id, new).items
        except InputError as error:
            raise InputError(dict.fromkeys(map(_beside_field, error.faults))) from error
        notice = f"Submitted {count(len(offers), 'offer')}."
        return page.done(f"/sessions/{session_id}", with_warnings(notice, offers[0].warnings))


def _rows(context: Context, session: SessionHeading) -> Iterator[Row]:
    session_id = session.view.id
    own = {each.id: each for each in assets.list_visible(context, None, EVERYTHING).items}
    needs = list_needs(context, session_id, EVERYTHING).items
    helps = {(row["id"], row["direction"]): row for row in asset_rows(needs, own, session)}
    offered = {
        (asset, offer.direction)
        for offer in views.list_of(context, session_id, EVERYTHING).items
        if offer.status == "active" and offer.product == "active_power"
        for asset in offer.portfolio or [offer.asset]
    }
    for asset in bidding_assets(context, session_id):
        for direction in get_args(Direction):
            if capacity := getattr(asset, f"max_{direction}"):
                yield {
                    **helps.get((asset.id, direction), {}),
                    "key": f"{asset.id}-{direction}",
                    "asset": label_of(asset),
                    "technology": asset.technology,
                    "direction": direction,
                    "capacity": capacity,
                    "is_offered": (asset.id, direction) in offered,
                }


def _read(form: Form, session: MarketSession, closed: int) -> dict[str, NewOffer]:
    if not (ticked := [name[4:] for name in form.values if name.startswith("bid.")]):
        raise InputError.at("", "tick the assets that you want to bid")
    common = {
        "price": form.number("price"),
        "availability_price": form.number("availability_price"),
        "notice_minutes": form.whole("notice_minutes"),
        **{name: form.flag(name) for name in ("indivisible", "stay_open")},
    }
    new, faults, periods = {}, list[Fault](), session.terms.periods
    for key in ticked:
        asset, _, direction = key.rpartition("-")
        during, size = _periods(form, key, closed, periods), form.number(f"quantity.{key}")
        series = [size if period in during else 0.0 for period in range(periods)]
        quantity = size if size is None or len(during) == periods else series
        fields: dict[str, Any] = {"asset": asset, "direction": direction, "quantity": quantity}
        try:
            if not during:
                raise InputError.at("", "it would have no period; check From and Until")
            new[key] = validated(
                NewOffer, {k: v for k, v in (fields | common).items() if v is not None}
            )
        except InputError as error:
            faults += (_beside_field(fault.within(key)) for fault in error.faults)
    form.check(dict.fromkeys(faults))
    return new


def _periods(form: Form, key: str, closed: int, periods: int) -> range:
    """Return the open periods that are chosen for all, or else those in which a row can help."""
    first, last = (
        next((n for n in (form.whole(name), form.whole(f"{name}.{key}")) if n is not None), usual)
        for name, usual in (("first", 0), ("last", periods - 1))
    )
    return range(max(first, closed), min(last + 1, periods))


def _beside_field(fault: Fault) -> Fault:
    """Move a fault to the common field that it is about, or else to its row."""
    key, _, path = fault.location.partition(".")
    name = path.partition("[")[0]
    row = f"{'quantity' if name == 'quantity' else 'bid'}.{key}" if key else ""
    return Fault(name if name in _COMMON else row, fault.message)
