"""A result's lists as rows, with names in place of ids, for pages and downloads."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import Literal

from sqlalchemy import select

from app.core.context import Context
from app.core.database import among
from app.core.spreadsheets import Cell, Format, write_table
from app.market.offers.models import Offer
from app.market.offers.resting import on_sale_in
from app.market.orders.allowances import GAIN
from app.market.requests.models import FlexRequest
from app.market.results import service
from app.market.results.models import ClearingKind, binding_runs
from app.market.results.provider_view import for_provider
from app.market.results.runs import Run
from app.market.results.schemas import AwardView
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.assets.models import Asset
from app.register.grids.names import names_for
from app.register.participants.models import Participant
from flexclear.model.result import Activation, Shortfall

TableName = Literal["awards", "shortfalls", "measures", "risks", "missing_flexibility"]
Row = dict[str, Cell]
_ElementRows = Iterator[tuple[int, str, Row]]
"""Each row's period, its element, and its other cells."""

_COLUMNS: dict[TableName, tuple[str, ...]] = {
    "awards": (
        *("period", "starts", "provider", "asset", "metering_point", "reference", "offer"),
        *("product", "direction", "quantity", "unit", "price", "payment", "currency"),
        *("paid_price", "make_whole", "start_up"),
    ),
    "shortfalls": ("period", "starts", "need", "request", "quantity", "unit"),
    "measures": ("period", "starts", "name", "element", "position", "given_position"),
    "risks": ("period", "starts", "name", "element", "contingency", "risk", "too_high"),
    "missing_flexibility": (
        *("period", "starts", "name", "element", "phase", "direction", "quantity", "unit"),
        "needs",
    ),
}


@dataclass(frozen=True)
class Bidder:
    """The provider and asset of an offer, by name."""

    provider: str
    asset: str
    metering_point: str | None
    reference: str | None


UNSEEN_ASSET = "On another operator's grid"
_UNSEEN = Bidder("Not disclosed", UNSEEN_ASSET, None, None)


def bidders(context: Context, session: MarketSession) -> dict[str, Bidder]:
    """Describe a provider's own offers, or all. A buyer learns nothing of another grid's assets."""
    names = (Asset.dso_id, Participant.name, Asset.name, Asset.metering_point, Offer.reference)
    query = (
        select(Offer.id, Offer.terms_json["portfolio"], *names)
        .join(Asset, Asset.id == Offer.asset_id)
        .join(Participant, Participant.id == Offer.provider_id)
        .where(on_sale_in(context, session))
    )
    if session.trading == "auction":  # Elsewhere an offer may be withdrawn after it has traded.
        query = query.where(Offer.status == "active")
    if context.actor.role == "fsp":
        query = query.where(Offer.provider_id == context.actor.id)
    found = {}
    if session.trading == "peer_to_peer":
        found[GAIN] = Bidder("The buyer", "Gain of allowance", None, None)
    for offer, portfolio, dso_id, provider, name, meter, reference in context.db.execute(query):
        others = f" and {len(portfolio) - 1} more" if portfolio and len(portfolio) > 1 else ""
        sees = context.actor.role in ("fsp", "operator") or context.actor.id == dso_id
        bidder = Bidder(provider, (name or meter) + others, meter, reference)
        found[offer] = bidder if sees else _UNSEEN
    return found


def need_names(context: Context, session: MarketSession) -> Callable[[str], str]:
    """Return what names a request by its element or point. A detected one goes by its element."""
    columns = (FlexRequest.id, FlexRequest.terms_json, FlexRequest.reference)
    rows = context.db.execute(select(*columns).filter_by(session_id=session.id))
    names, label = {}, names_for(context.actor, session.grid_version).label
    for request, terms, reference in rows:
        subject = label(terms["element"]) if terms["element"] else terms["point"]
        is_new = reference not in (None, terms["element"], terms["point"])
        names[request] = f"{subject} ({reference})" if is_new else subject
    return lambda request: names.get(request) or label(request)


def award_rows(
    context: Context,
    session: MarketSession,
    awards: Iterable[Activation | AwardView],
    kind: ClearingKind = "auction",
) -> list[Row]:
    """Return one row for each award, sorted by period. `kind` is that of the activations' run."""
    by_offer: dict[str, list[Activation | AwardView]] = defaultdict(list)
    for award in awards:
        by_offer[award.offer].append(award)
    who, starts, currency = bidders(context, session), _starts(session), session.terms.currency
    query = select(Offer.id, Offer.terms_json).where(among(Offer.id, by_offer))
    rows: list[Row] = []
    for offer, terms in context.db.execute(query.order_by(Offer.id)):
        for award in by_offer.get(offer, ()):
            # A later run pays as bid, and the offer may have been amended since.
            is_later = getattr(award, "kind", kind) != "auction"
            price, bidder = award.price if is_later else terms["price"], who[offer]
            row: Row = {
                "period": award.period,
                "starts": starts[award.period],
                "provider": bidder.provider,
                "asset": bidder.asset,
                "metering_point": bidder.metering_point,
                "reference": bidder.reference,
                "offer": offer,
                "product": terms["product"],
                "direction": terms["direction"],
                "quantity": award.quantity,
                "unit": "Mvar" if terms["product"] == "reactive_power" else "MW",
                "price": price[award.period] if isinstance(price, list) else price,
                "payment": award.payment,
                "currency": currency,
                "paid_price": award.price,
                "make_whole": award.make_whole,
                "start_up": award.start_up,
            }
            rows.append(row)
    return sorted(rows, key=itemgetter("period"))


def shortfall_rows(
    context: Context, session: MarketSession, shortfalls: Iterable[Shortfall]
) -> list[Row]:
    """Return one row for each shortfall."""
    name_of, starts = need_names(context, session), _starts(session)
    return [
        {
            "period": each.period,
            "starts": starts[each.period],
            "need": name_of(each.request),
            "request": each.request,
            "quantity": each.quantity,
            "unit": "MW",
        }
        for each in shortfalls
    ]


def export(
    context: Context, session_id: str, run: int | None, table: TableName, kind: Format
) -> bytes:
    """Return a table as a file. A provider gets its own awards, and no other table."""
    session = access.get(context, session_id)
    if table == "awards":
        rows = _exported_awards(context, session, run)
    elif table == "shortfalls":
        result = service.cleared(context, session_id, run).result
        rows = shortfall_rows(context, session, result.shortfalls)
    else:
        rows = list(_element_rows(context, service.cleared(context, session_id, run), table))
    columns = _COLUMNS[table]
    return write_table(kind, columns, ([row[name] for name in columns] for row in rows))


def _exported_awards(context: Context, session: MarketSession, run: int | None) -> list[Row]:
    if context.actor.role == "fsp":
        return award_rows(context, session, for_provider(context, session.id, run).activations)
    if run is None and session.trading == "continuous":
        clearings = context.db.scalars(binding_runs(session.id))
        seen = (service.as_seen(context, session, each).result for each in clearings)
        return award_rows(context, session, (a for r in seen for a in r.activations), "match")
    found = service.cleared(context, session.id, run)
    return award_rows(context, session, found.result.activations, found.clearing.kind)


def _measures(_: Context, run: Run) -> _ElementRows:
    for each in run.result.measures:
        given = run.result.given_positions[each.element][each.period]
        yield each.period, each.element, {"position": each.position, "given_position": given}


def _risks(_: Context, run: Run) -> _ElementRows:
    validation = run.result.validation
    for each in validation.risk.limits if validation and validation.risk else ():
        yield each.period, each.element, dict(each) | {"too_high": "yes" if each.too_high else "no"}


def _missing_flexibility(context: Context, run: Run) -> _ElementRows:
    name_of = need_names(context, run.session)
    for each in run.result.missing_flexibility:
        needs = "; ".join(map(name_of, each.requests))
        yield each.period, f"bus.{each.bus}", dict(each) | {"unit": "MW", "needs": needs}


_BY_ELEMENT = {"measures": _measures, "risks": _risks, "missing_flexibility": _missing_flexibility}


def _element_rows(context: Context, run: Run, table: TableName) -> Iterator[Row]:
    starts = _starts(run.session)
    for period, element, own in sorted(_BY_ELEMENT[table](context, run), key=itemgetter(0)):
        name = run.names.name(element)
        yield {"period": period, "starts": starts[period], "element": element, "name": name, **own}


def _starts(session: MarketSession) -> list[str]:
    terms, zone = session.terms, session.zone
    return [terms.start_of(n).astimezone(zone).isoformat() for n in range(terms.periods)]
