"""A buyer's spend, volume, prices and shortfall, and each provider's delivery."""

from collections import Counter

from app.core.context import Context
from app.core.database import Json
from app.delivery.trends.models import NeedSums, PurchaseSums
from app.delivery.trends.reports.figures import added, need_figures, order_figures, party_names
from app.delivery.trends.reports.selection import Amounts, Selection
from app.delivery.trends.schemas import (
    ProviderPurchases,
    PurchaseFigures,
    PurchaseStep,
    PurchaseTrend,
    TrendFilter,
)


def purchases(context: Context, wanted: TrendFilter) -> PurchaseTrend:
    """Return a buyer's own purchases, or to the operator everyone's."""
    context.actor.require("dso", "tso", "operator")
    chosen = Selection(context, wanted, without=("asset", "element"))
    chosen.find_currencies((NeedSums, "sessions"), (PurchaseSums, "awarded_wh"))
    bought = chosen.series(PurchaseSums)
    needs = chosen.series(NeedSums) if chosen.covers_needs else {}
    by_provider = chosen.sums(PurchaseSums, "provider_id")
    names = party_names(context, [provider for (provider,) in by_provider])

    def figures(ordered: Amounts | None, needed: Amounts | None) -> Json:
        needed = (needed or Counter()) if chosen.covers_needs else None
        return order_figures(ordered or Counter()) | need_figures(needed)

    providers = [
        ProviderPurchases(provider=provider, name=names[provider], **order_figures(sums))
        for (provider,), sums in by_provider.items()
    ]
    return PurchaseTrend(
        **chosen.trend_fields(),
        total=PurchaseFigures(**figures(added(bought.values()), added(needs.values()))),
        series=[
            PurchaseStep(**chosen.days_of(*step), **figures(bought.get(step), needs.get(step)))
            for step in sorted({*bought, *needs})
        ],
        providers=sorted(providers, key=lambda each: (-each.awarded, each.provider)),
    )
