"""Routes for trends."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response

from app.core.context import Context
from app.core.http.parameters import download, file_reply, query_of
from app.core.spreadsheets import MEDIA_TYPES, Format
from app.delivery.trends.reports.congestion import congestion
from app.delivery.trends.reports.market import market
from app.delivery.trends.reports.purchases import purchases
from app.delivery.trends.reports.sales import sales
from app.delivery.trends.reports.signs import signs
from app.delivery.trends.reports.tables import trend_table
from app.delivery.trends.schemas import (
    CongestionTrend,
    MarketTrend,
    PurchaseTrend,
    SaleTrend,
    SignTrend,
    TrendFilter,
    TrendTable,
)
from app.register.participants.auth import AnyCall, BuyerOrOperatorCall, OperatorCall

router = APIRouter(prefix="/trends", tags=["trends"])

Wanted = Annotated[TrendFilter, Depends(query_of(TrendFilter))]
TableQuery = Annotated[
    TrendTable | None, Query(description="By default your `sales`, or else your `purchases`.")
]
FormatQuery = Annotated[Format, Query(alias="format")]


@router.get("/purchases", response_model=PurchaseTrend)
def get_purchase_trend(call: BuyerOrOperatorCall, wanted: Wanted) -> Response:
    """A buyer's spend, volume, prices and shortfall, and each provider's delivery."""
    return call.read(lambda c: purchases(c, wanted))


@router.get("/congestion", response_model=CongestionTrend)
def get_congestion_trend(call: BuyerOrOperatorCall, wanted: Wanted) -> Response:
    """The days on which a buyer's grids congest, and the elements that do so most."""
    return call.read(lambda c: congestion(c, wanted))


@router.get("/sales", response_model=SaleTrend)
def get_sale_trend(call: AnyCall, wanted: Wanted) -> Response:
    """An aggregator's revenue, win rate, reasons for losing and delivery. The operator sees all."""
    return call.read(lambda c: sales(c, wanted))


@router.get("/market", response_model=MarketTrend)
def get_market_trend(call: OperatorCall, wanted: Wanted) -> Response:
    """Liquidity and concentration, for the operator."""
    return call.read(lambda c: market(c, wanted))


@router.get("/signs", response_model=SignTrend)
def get_signs_of_gaming(call: OperatorCall, wanted: Wanted) -> Response:
    """Assets whose prices or baselines are worth a closer look, for the operator."""
    return call.read(lambda c: signs(c, wanted))


@router.get("/table", response_class=Response, responses=file_reply(*MEDIA_TYPES.values()))
def download_trend(
    call: AnyCall, wanted: Wanted, table: TableQuery = None, kind: FormatQuery = "csv"
) -> Response:
    """One list of a trend as a file."""
    return call.read(lambda c: table_reply(c, wanted, table, kind))


def table_reply(
    context: Context, wanted: TrendFilter, table: TrendTable | None, kind: Format
) -> Response:
    """Send one list of a trend as a file."""
    return download(*trend_table(context, wanted, table, kind), MEDIA_TYPES[kind])
