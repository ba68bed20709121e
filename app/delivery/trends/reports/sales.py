"""An aggregator's revenue, win rate, reasons for losing and delivery, by asset."""

from app.core.context import Context
from app.core.database import Json
from app.delivery.settlement.schemas import money
from app.delivery.trends.models import ALL, LossSums, SaleSums
from app.delivery.trends.reports.figures import added, asset_names, mwh, order_figures, ratio
from app.delivery.trends.reports.selection import Amounts, Selection
from app.delivery.trends.schemas import (
    AssetSales,
    Loss,
    SaleFigures,
    SaleStep,
    SaleTrend,
    TrendFilter,
)


def sales(context: Context, wanted: TrendFilter) -> SaleTrend:
    """Return an aggregator's own sales, or to the operator everyone's."""
    context.actor.require("fsp", "operator")
    chosen, whole = Selection(context, wanted, without=("element",)), wanted.asset or ALL
    chosen.find_currencies((SaleSums, "offers"), asset_id=whole)
    series = chosen.series(SaleSums, asset_id=whole)
    by_asset = {asset: own for (asset,), own in chosen.sums(SaleSums, "asset_id").items() if asset}
    names = asset_names(context, by_asset)
    lost = chosen.sums(LossSums, "asset_id", "reason")
    losses = sorted(
        (-own["lost_wh"], reason, asset) for (asset, reason), own in lost.items() if own
    )
    main_loss = {asset: reason for _, reason, asset in reversed(losses)}
    unsold = {reason: -size for size, reason, asset in losses if asset == whole}
    assets = [
        AssetSales(asset=asset, name=names[asset], main_loss=main_loss.get(asset), **_figures(sums))
        for asset, sums in by_asset.items()
    ]
    return SaleTrend(
        **chosen.trend_fields(),
        total=SaleFigures(**_figures(added(series.values()))),
        series=[
            SaleStep(**chosen.days_of(*day), **_figures(series[day])) for day in sorted(series)
        ],
        assets=sorted(assets, key=lambda each: (-each.revenue, -each.awarded, each.asset)),
        losses=[
            Loss(reason=reason, volume=mwh(size), share=round(size / sum(unsold.values()), 6))
            for reason, size in unsold.items()
        ],
    )


def _figures(sums: Amounts) -> Json:
    earned = sums["settled_cents"] + sums["availability_cents"]
    return order_figures(sums) | {
        "brp_compensation": money(sums["compensation_cents"]),
        "peer_purchases": money(sums["peer_cents"]),
        "revenue": money(earned - sums["compensation_cents"] - sums["peer_cents"]),
        "offers": sums["offers"],
        "winning_offers": sums["winning_offers"],
        "win_rate": ratio(sums["winning_offers"], sums["offers"]),
        "offered_volume": mwh(sums["offered_wh"]),
        "won_volume": mwh(sums["won_wh"]),
    }
