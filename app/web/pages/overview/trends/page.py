"""The pages of trends, their filter and their downloads."""

from collections.abc import Callable

from fastapi import APIRouter, Response

from app.core.context import Context
from app.core.database import Json
from app.core.errors import ForbiddenError
from app.core.schemas import validated
from app.delivery.trends.reports.choices import choices
from app.delivery.trends.reports.congestion import congestion
from app.delivery.trends.reports.market import market
from app.delivery.trends.reports.purchases import purchases
from app.delivery.trends.reports.sales import sales
from app.delivery.trends.reports.signs import FEWEST_OBSERVATIONS, signs
from app.delivery.trends.routes import FormatQuery, TableQuery, Wanted, table_reply
from app.delivery.trends.schemas import TrendFilter
from app.web.pages.market.offers.reason_rows import REASON_WORDS
from app.web.pages.overview.trends import charts, heat
from app.web.pages.overview.trends.views import FILTERS, TITLES, VIEWS_OF, Address, ViewName
from app.web.shared.listing import Listing
from app.web.shared.page_request import PageRequest, SignedIn
from app.web.shared.wording import words
from flexclear.model.errors import InputError

router = APIRouter(prefix="/trends")

_REASONS: dict[str, tuple[str, str]] = {
    **{str(code): texts for code, texts in REASON_WORDS.items()},
    "unmatched": ("Not matched", "It rested in the book, and nobody took it."),
}
_Lister = Callable[[str, list[Json], str], Listing]


@router.get("")
def show_trends(page: SignedIn) -> Response:
    """Show the first of a role's trends."""
    return show_trend(page, VIEWS_OF.get(page.actor.role, ("spend",))[0])


@router.get("/table")
def download_table(
    page: SignedIn, wanted: Wanted, table: TableQuery = None, kind: FormatQuery = "csv"
) -> Response:
    """Send one of a trend's tables."""
    with page.reading() as context:
        return table_reply(context, wanted, table, kind)


@router.get("/{view}")
def show_trend(page: SignedIn, view: ViewName) -> Response:
    """Show a trend. If its filter is at fault, show the filter with what is wrong."""
    if view not in (views := VIEWS_OF.get(page.actor.role, ())):
        raise ForbiddenError("This trend is for another role.")
    query = page.request.query_params
    address = Address(view, {name: query[name] for name in FILTERS[view] if query.get(name)})
    common: Json = {
        "address": address,
        "tabs": {each: TITLES[each] for each in views},
        "filters": FILTERS[view],
        "ranges": address.usual_ranges(page.platform.now().astimezone(page.zone).date()),
        "day_in_words": charts.day_in_words,
    }

    def listed(name: str, rows: list[Json], order: str) -> Listing:
        return page.listing(name, rows, address.path, order)

    with page.reading() as context:
        common["choices"] = choices(context)
        try:
            own = _CONTENT[view](context, validated(TrendFilter, address.given), listed)
        except InputError as error:
            return _refused(page, error, common)
    return page.render(f"overview/trends/{view}.html", faults=[], **common, **own)


def _refused(page: PageRequest, error: InputError, values: Json) -> Response:
    faults = [f"{words(each.location)}: {each.message}" for each in error.faults]
    response = page.render("overview/trends/frame.html", trend=None, faults=faults, **values)
    response.status_code = 422
    return response


def _spend(context: Context, wanted: TrendFilter, listed: _Lister) -> Json:
    trend = purchases(context, wanted)
    rows = [_row(dict(each)) for each in trend.providers]
    data = charts.chart_data(trend, charts.SPEND)
    return {"trend": trend, "data": data, "providers": listed("providers", rows, "-awarded")}


def _congestion(context: Context, wanted: TrendFilter, listed: _Lister) -> Json:
    trend = congestion(context, wanted)
    return {
        "trend": trend,
        "elements": listed("elements", [dict(each) for each in trend.elements], "-hours"),
        "chosen": next((each for each in trend.elements if each.id == wanted.element), None),
        "calendar": heat.calendar_of(trend),
        "map": heat.map_of(context, trend, wanted.element),
        "hours": heat.hours_in_words,
    }


def _revenue(context: Context, wanted: TrendFilter, listed: _Lister) -> Json:
    trend = sales(context, wanted)
    rows = [
        _row(dict(each)) | {"main_loss": each.main_loss and _REASONS[each.main_loss][0]}
        for each in trend.assets
    ]
    return {
        "trend": trend,
        "data": charts.chart_data(trend, charts.REVENUE),
        "assets": listed("assets", rows, "-revenue"),
        "reasons": _REASONS,
    }


def _market(context: Context, wanted: TrendFilter, listed: _Lister) -> Json:
    trend = market(context, wanted)
    shares = listed("shares", [dict(each) for each in trend.shares], "-volume")
    return {"trend": trend, "data": charts.chart_data(trend, charts.MARKET), "shares": shares}


def _signs(context: Context, wanted: TrendFilter, _: _Lister) -> Json:
    return {"trend": signs(context, wanted), "fewest": FEWEST_OBSERVATIONS}


def _row(figures: Json) -> Json:
    """Return a row that a table can sort by its amounts."""
    amounts = ("awarded", "settled", "availability", "revenue")
    return figures | {name: float(figures[name]) for name in amounts if name in figures}


_CONTENT: dict[ViewName, Callable[[Context, TrendFilter, _Lister], Json]] = {
    "spend": _spend,
    "congestion": _congestion,
    "revenue": _revenue,
    "market": _market,
    "signs": _signs,
}
