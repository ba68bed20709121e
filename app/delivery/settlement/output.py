"""Hold producers' metered output against their allowances."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from sqlalchemy import select

from app.core.context import Context
from app.delivery.metering.histories import Histories
from app.delivery.settlement.order_days import OrderDay
from app.market.orders.allowances import Allowances
from app.market.orders.models import LimitedPeriod
from app.market.peers.service import holders_of
from app.market.sessions.events import announce
from app.market.sessions.models import MarketSession
from flexclear.delivery.history import NoBaselineError
from flexclear.delivery.verification import Verification

_REPORTED_FROM = 0.001
"""MW. A smaller excess is within any meter's error."""
_MOST_NAMED = 5


def verify_sale(
    day: OrderDay, histories: Histories, periods: Sequence[int], *, is_overdue: bool
) -> Verification:
    """Measure a producer's sale to a peer. Its allowance stands in for the baseline.

    Raises:
        NoBaselineError: If a reading is missing, unless that is overdue.
    """
    timeline, asset = day.terms.timeline, day.lead.asset_id
    found = [histories.mean_power(asset, *map(timeline.start_of, (n, n + 1))) for n in periods]
    metered, missing = [power for power, _ in found], None
    if None in metered:
        starts = timeline.start_of(periods[metered.index(None)]).astimezone(day.terms.zone)
        name = histories.assets[asset].label
        missing = f"{name}: There is no reading for {starts.isoformat(' ', 'minutes')}."
        if not is_overdue:
            raise NoBaselineError(missing)
    pairs = zip((day.allowances[n] for n in periods), metered, strict=True)
    return Verification(
        baseline=[None] * len(periods),
        metered=metered,
        delivery=[Decimal() if power is None else own.delivery(power) for own, power in pairs],
        unmeasured=[power is None for power in metered],
        baselines=[],
        sources={source for power, source in found if power is not None},
        missing=missing,
    )


def report_excess(context: Context, ids: list[str]) -> None:
    """Store the readings of some limited periods, and report each new excess to DSO and holder."""
    query = select(LimitedPeriod).where(LimitedPeriod.id.in_(ids)).order_by(LimitedPeriod.starts)
    limits = context.db.scalars(query).all()
    allowances = Allowances(context, limits, for_metering=True)
    ends = max(limit.ends for limit in limits)
    histories = Histories(context, allowances.assets, limits[0].starts, ends)
    reports: dict[tuple[str, str], list[str]] = defaultdict(list)
    for limit in limits:
        session, metered = context.db.get_one(MarketSession, limit.session_id), {}
        for name, own in allowances.in_period(limit).items() if limit.relief else ():
            if (power := histories.mean_power(name, limit.starts, limit.ends)[0]) is None:
                continue
            metered[name], excess = power, own.excess(power)
            if excess >= _REPORTED_FROM and power != limit.metered.get(name):
                holders = holders_of(allowances.assets[name], limit)
                when = limit.starts.astimezone(session.zone).isoformat(" ", "minutes")
                for party in (session.dso_id, *(each.provider_id for each in holders)):
                    finding = f"{holders[-1].label} by {excess:g} MW from {when}"
                    reports[session.id, party].append(finding)
        limit.metered, limit.settle_due = metered, None
    for (session_id, party), found in reports.items():
        more = f"; and {len(found) - _MOST_NAMED:,} more" * bool(found[_MOST_NAMED:])
        what = f"output was above its allowance: {'; '.join(found[:_MOST_NAMED])}{more}."
        session = context.db.get_one(MarketSession, session_id)
        announce(context, session, [party], "allowance.exceeded", what)
