"""Each list of a trend as a file."""

from collections.abc import Callable
from datetime import date

from pydantic import BaseModel

from app.core.context import Context
from app.core.spreadsheets import Cell, Format, write_table
from app.delivery.trends import schemas
from app.delivery.trends.reports.congestion import congestion
from app.delivery.trends.reports.market import market
from app.delivery.trends.reports.purchases import purchases
from app.delivery.trends.reports.sales import sales
from app.delivery.trends.reports.signs import signs
from app.delivery.trends.schemas import TrendFilter, TrendTable

_Report = Callable[[Context, TrendFilter], BaseModel]
# The trend, its list, and the shape of a row.
_TABLES: dict[TrendTable, tuple[_Report, str, type[BaseModel]]] = {
    "purchases": (purchases, "series", schemas.PurchaseStep),
    "providers": (purchases, "providers", schemas.ProviderPurchases),
    "elements": (congestion, "elements", schemas.ElementCongestion),
    "congested_days": (congestion, "days", schemas.CongestionDay),
    "sales": (sales, "series", schemas.SaleStep),
    "assets": (sales, "assets", schemas.AssetSales),
    "losses": (sales, "losses", schemas.Loss),
    "market": (market, "series", schemas.MarketStep),
    "shares": (market, "shares", schemas.MarketShare),
    "signs": (signs, "signs", schemas.Sign),
}


def trend_table(
    context: Context, wanted: TrendFilter, table: TrendTable | None, kind: Format
) -> tuple[bytes, str]:
    """Return a file and its name. By default it is of the actor's sales, or else its purchases."""
    table = table or ("sales" if context.actor.role == "fsp" else "purchases")
    report, listed, shape = _TABLES[table]
    trend = dict(report(context, wanted))
    units = {name: trend[name] for name in ("currency", "unit") if name in trend}
    rows = ([*(_cell(value) for _, value in row), *units.values()] for row in trend[listed])
    name = f"{'sandbox-' * trend['sandbox']}{table}-{trend['first_day']}-{trend['last_day']}"
    return write_table(kind, [*shape.model_fields, *units], rows), f"{name}.{kind}"


def _cell(value: Cell | date) -> Cell:
    return value.isoformat() if isinstance(value, date) else value
