"""A contract's offer in a short-term session."""

import math
from collections.abc import Sequence
from typing import Any

from app.market.contracts.models import Contract
from app.market.sessions.series import remap_periods
from flexclear.model.fields import per_period
from flexclear.model.terms import Timeline

_WITHOUT_AUCTION_TERMS = {"availability_price": 0.0, "parent": None, "exclusive_group": None}


def bid_of(contract: Contract, timeline: Timeline, covers: Sequence[list[int]]) -> dict[str, Any]:
    """Return the terms of its offer. `covers` lists the contract periods in each session period."""
    terms, auction = contract.terms, contract.session.terms
    sizes, caps = (per_period(series, auction.periods) for series in (terms.quantity, terms.price))
    quantity, price = [], []
    for period, cover in enumerate(covers):
        starts, ends = timeline.start_of(period), timeline.start_of(period + 1)
        is_on = cover and not contract.is_out(starts, ends)
        quantity.append(min(sizes[n] for n in cover) if is_on else 0.0)
        cap = min(caps[n] for n in cover or [0])
        price.append(cap if contract.price is None else min(cap, contract.price))
    moved = remap_periods(contract.terms_json, [cover[0] if cover else 0 for cover in covers])
    rescaled = _in_periods_of(moved, auction.period_minutes / timeline.period_minutes)
    if (notice := contract.notice_minutes) > terms.notice_minutes:
        rescaled["notice_minutes"] = notice
    return rescaled | _WITHOUT_AUCTION_TERMS | {"quantity": quantity, "price": price}


def _in_periods_of(terms: dict[str, Any], ratio: float) -> dict[str, Any]:
    """Convert conditions that count periods to another length, in the provider's favour."""

    def at_least(periods: int | None) -> int | None:
        return periods and math.ceil(periods * ratio - 1e-9)

    def at_most(periods: int | None, floor: int | None) -> int | None:
        return periods and max(math.floor(periods * ratio + 1e-9), floor or 1)

    shortest = at_least(terms["shortest_run"])
    changes: dict[str, Any] = {
        "shortest_run": shortest,
        "longest_run": at_most(terms["longest_run"], shortest),
        "rest": at_least(terms["rest"]),
        "ramp": terms["ramp"] and max(round(terms["ramp"] / ratio, 6), 1e-6),
    }
    if back := terms["rebound"]:
        earliest = at_least(back["earliest"])
        latest = at_most(back["latest"], earliest)
        changes["rebound"] = back | {"earliest": earliest, "latest": latest}
    return terms | changes
