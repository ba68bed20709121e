"""Tables to download and fill in. For a session they have its times, and the caller's assets."""

from collections import Counter
from datetime import timedelta
from typing import Literal

from app.core.context import Context
from app.core.spreadsheets import Cell, Format, write_table
from app.market.calendars import following
from app.market.calendars import service as calendars
from app.market.sessions import access
from app.register.assets import service as assets
from app.register.assets.models import Asset
from app.register.assets.schemas import MOST_APPROVALS
from app.workflows.uploads.forecast_template import forecast_template
from flexclear.model.errors import InputError

TableKind = Literal["forecast", "offers", "requests", "impact-factors", "assets", "approvals"]

_MOST_ASSETS = 1000
_EXAMPLE_TIMES = [
    "2027-01-12T18:00:00+01:00",
    "2027-01-12T18:15:00+01:00",
    "2027-01-12T18:30:00+01:00",
]


def blank(
    context: Context,
    table: TableKind,
    session_id: str | None,
    kind: Format,
    calendar_id: str | None = None,
) -> bytes:
    """Return a table with example rows. The host of a market gets its grid's own forecast."""
    if calendar_id and table == "forecast":
        return _calendar_forecast(context, calendar_id, kind)
    if table == "approvals":
        return _approvals(context, kind)
    edges, points, currency = _EXAMPLE_TIMES, ["DE0001"], "EUR"
    if session_id:
        session = access.get(context, session_id)
        terms, currency = session.terms, session.terms.currency
        edges = [
            terms.start_of(n).astimezone(session.zone).isoformat() for n in range(terms.periods + 1)
        ]
        if table == "forecast" and session.grid_version and session.is_open_to(context.actor):
            return write_table(kind, *forecast_template(session.grid_version, edges[:-1], kind))
        if session.trading != "auction":  # A row for a closed period would be refused.
            edges = edges[min(session.closed_periods(context.now()), terms.periods - 1) :]
        own = assets.visible(context).where(
            Asset.dso_id.in_(session.buyer_ids), Asset.status == "approved"
        )
        found = own.with_only_columns(Asset.metering_point).order_by(Asset.id).limit(_MOST_ASSETS)
        points = list(context.db.scalars(found)) or points
    price = f"[{currency}/MWh]"
    tables: dict[TableKind, tuple[list[str], list[list[Cell]]]] = {
        "forecast": (
            ["time", "load.0.p_mw", "load.0.q_mvar"],
            [[time, 0, 0] for time in edges[:-1]],
        ),
        "offers": (
            [
                "reference",
                "asset",
                "direction",
                "time",
                "until",
                "quantity [kW]",
                f"price {price}",
                "min_quantity [kW]",
                "indivisible",
            ],
            [
                [f"offer {n}", point, "up", edges[0], edges[-1], 0, 100, 0, "no"]
                for n, point in enumerate(points, 1)
            ],
        ),
        "requests": (
            [
                "reference",
                "point",
                "element",
                "direction",
                "time",
                "quantity [MW]",
                f"max_price {price}",
            ],
            [["need 1", "north-feeder", None, "up", time, 0, 1000] for time in edges[:-1]],
        ),
        "impact-factors": (
            ["point", "asset", "factor"],
            [["north-feeder", point, 1] for point in points],
        ),
        "assets": (
            [
                *("metering_point", "name", "dso", "technology", "max_up [kW]", "max_down [kW]"),
                *("brp", "latitude", "longitude", "voltage [kV]"),
            ],
            [["DE0001", "Cold store", "The name or id of its DSO", "load", 500, 0, *[None] * 4]],
        ),
    }
    return write_table(kind, *tables[table])


def _approvals(context: Context, kind: Format) -> bytes:
    """List the assets that await a decision. Where two claim one point, they go by their ids."""
    live = assets.visible(context).where(Asset.status != "retired").order_by(Asset.id)
    found = context.db.scalars(live).all()
    claims = Counter(each.number for each in found)
    pending = [each for each in found if each.status == "pending"][:MOST_APPROVALS]
    names = [each.metering_point if claims[each.number] == 1 else each.id for each in pending]
    titles = ["asset", "bus", "phase", "impact_factors", "latitude", "longitude"]
    return write_table(kind, titles, [[name, *[None] * 5] for name in names or ["DE0001"]])


def _calendar_forecast(context: Context, calendar_id: str, kind: Format) -> bytes:
    """Cover a day from the next delivery whose gate has yet to close."""
    calendar, now = calendars.as_host(context, calendar_id), context.now()
    if (version := following.grid_now(context, calendar)) is None:
        raise InputError.at("calendar", "it has no grid, so it takes no forecast")
    terms, length = calendar.terms, timedelta(minutes=calendar.terms.session.period_minutes)
    slot = next(slot for slot in terms.slots(now) if slot.gate_closes > now)
    periods = max((slot.ends - slot.starts) // length, terms.periods_a_day)
    times = [(slot.starts + n * length).astimezone(terms.zone).isoformat() for n in range(periods)]
    return write_table(kind, *forecast_template(version, times, kind))
