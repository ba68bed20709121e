"""Allowances and trades between peers as table rows."""

from collections.abc import Iterator

from app.core.context import Context
from app.core.schemas import Paging
from app.market.peers import service
from app.market.peers.schemas import AllowanceList
from app.web.shared.headings import SessionHeading
from app.web.shared.listing import Row
from app.web.shared.names import Names

_NEWEST_FIRST = Paging(limit=10**9, newest_first=True)


def allowance_rows(
    context: Context, allowances: AllowanceList, session: SessionHeading
) -> list[Row]:
    """Describe each producer's allowance in each period that is limited, in the order of time."""
    names = Names(context)

    def rows() -> Iterator[Row]:
        for period in range(session.view.periods):
            for each in allowances.items:
                initial, most = each.initial[period], each.allowance[period]
                if initial is not None and most is not None:
                    figures = ("forecast", "effect", "metered", "excess")
                    yield {name: getattr(each, name)[period] for name in figures} | {
                        "period": period,
                        "name": each.name,
                        "provider": names.party(each.provider),
                        "initial": initial,
                        "traded": round(most - initial, 6),
                        "allowance": most,
                    }

    return session.timed(rows())


def trade_rows(context: Context, session: SessionHeading) -> list[Row]:
    """Describe the trades that the actor may see, the newest first."""
    rows: list[Row] = []
    for trade in service.list_trades(context, session.view.id, _NEWEST_FIRST).items:
        standing = [each for each in trade.periods if each.quantity]
        rows.append(
            dict(trade)
            | {
                "bought_by": f"{trade.buyer.asset_name}, {trade.buyer.provider_name}",
                "sold_by": f"{trade.seller.asset_name}, {trade.seller.provider_name}",
                "when": session.during(each.period for each in trade.periods),
                "first": trade.periods[0].period,
                "quantities": [each.quantity for each in standing] or [0.0],
                "gains": [each.gain for each in standing] or [0.0],
                "prices": [each.price for each in trade.periods],
                "is_cut": bool(standing) and any(each.ended for each in trade.periods),
            }
        )
    return rows
