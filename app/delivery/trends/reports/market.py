"""The market's liquidity and concentration, for the operator."""

from collections import Counter, defaultdict
from collections.abc import Collection
from datetime import date

from app.core.context import Context
from app.core.database import Json
from app.delivery.trends.models import ALL, NeedSums, SaleSums
from app.delivery.trends.reports.figures import (
    added,
    mean_price,
    mwh,
    need_figures,
    party_names,
    ratio,
)
from app.delivery.trends.reports.selection import Amounts, Selection
from app.delivery.trends.schemas import (
    MarketFigures,
    MarketShare,
    MarketStep,
    MarketTrend,
    TrendFilter,
)


def market(context: Context, wanted: TrendFilter) -> MarketTrend:
    """Return how much is on offer against what is needed, and how few providers it comes from."""
    context.actor.require("operator")
    chosen = Selection(context, wanted, without=("provider", "asset", "element"))
    chosen.find_currencies((NeedSums, "sessions"), (SaleSums, "offers"), asset_id=ALL)
    needs = chosen.series(NeedSums) if chosen.covers_needs else {}
    by_step, by_provider = (
        defaultdict[date, list[Amounts]](list),
        defaultdict[str, Amounts](Counter),
    )
    for (day, provider), sums in chosen.series(SaleSums, "provider_id", asset_id=ALL).items():
        if sums["offers"] or sums["offered_wh"] or sums["awarded_wh"]:
            by_step[day].append(sums)
            by_provider[provider].update(sums)

    def figures(providers: Collection[Amounts], needed: Amounts | None) -> Json:
        needed = (needed or Counter()) if chosen.covers_needs else None
        return _of_providers(providers) | _of_needs(needed)

    names, traded = party_names(context, by_provider), added(by_provider.values())["awarded_wh"]
    shares = [_share(each, names[each], sums, traded) for each, sums in by_provider.items()]
    return MarketTrend(
        **chosen.trend_fields(),
        total=MarketFigures(**figures(by_provider.values(), added(needs.values()))),
        series=[
            MarketStep(**chosen.days_of(day), **figures(by_step[day], needs.get((day,))))
            for day in sorted({*by_step, *(day for (day,) in needs)})
        ],
        shares=sorted(shares, key=lambda each: (-each.volume, each.provider)),
    )


def _of_providers(providers: Collection[Amounts]) -> Json:
    whole, volumes = added(providers), [each["awarded_wh"] for each in providers]
    return {
        "providers": len(providers),
        "offers": whole["offers"],
        "offered_volume": mwh(whole["offered_wh"]),
        "volume": mwh(whole["awarded_wh"]),
        "price": mean_price(whole),
        "award_concentration": ratio(sum(each**2 for each in volumes), sum(volumes) ** 2),
        "largest_share": ratio(max(volumes, default=0), sum(volumes)),
    }


def _of_needs(sums: Amounts | None) -> Json:
    own = sums or Counter()
    return need_figures(sums) | {
        "sessions": None if sums is None else own["sessions"],
        "cover": ratio(own["relief_offered_wh"], own["auctioned_wh"]),
        "pivotal_share": ratio(own["pivotal_wh"], own["auctioned_wh"]),
        "offer_concentration": ratio(own["herfindahl_wh"], own["contested_wh"]),
    }


def _share(provider: str, name: str, sums: Amounts, traded: int) -> MarketShare:
    return MarketShare(
        provider=provider,
        name=name,
        offers=sums["offers"],
        win_rate=ratio(sums["winning_offers"], sums["offers"]),
        offered_volume=mwh(sums["offered_wh"]),
        volume=mwh(sums["awarded_wh"]),
        share=ratio(sums["awarded_wh"], traded),
        price=mean_price(sums),
        delivery=ratio(sums["delivered_wh"], sums["measured_wh"]),
    )
