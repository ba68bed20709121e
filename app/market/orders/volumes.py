"""The active power that is accepted so far, which counts toward a session's volume caps."""

from collections import defaultdict
from collections.abc import Collection

from sqlalchemy import select

from app.core.context import Context
from app.market.orders.commitments import Commitments
from app.market.sessions.models import MarketSession
from flexclear.model.area_report import Volume
from flexclear.model.case import EarlierVolume
from flexclear.model.fields import Direction


def sharing_the_cap(context: Context, session: MarketSession) -> set[str]:
    """Return a session's id, with those of the auction that it follows and of its followers."""
    family = session.trial_ids
    following = select(MarketSession.id).where(MarketSession.follows_id.in_(family))
    return {*family, *context.db.scalars(following)}


def accepted_in(commitments: Commitments, sessions: Collection[str]) -> list[Volume]:
    """Return what still binds of some sessions' awards. They must have the same periods."""
    return [
        Volume(step.period, place.bus, each.order.provider_id, step.direction, step.quantity)
        for each in commitments.binding
        if (step := each.step).session_id in sessions
        if step.product == "active_power" and step.kind != "rebound"
        if (place := commitments.place_of(each))
    ]


def earlier_volumes(
    context: Context, session: MarketSession, commitments: Commitments
) -> list[EarlierVolume]:
    """Return what a session's next run must count toward its caps."""
    periods = session.terms.periods
    sums = defaultdict[tuple[int, Direction], list[float]](lambda: [0.0] * periods)
    for each in accepted_in(commitments, sharing_the_cap(context, session)):
        assert each.bus is not None
        sums[each.bus, each.direction][each.period] += each.megawatts
    return [
        EarlierVolume(bus=bus, direction=direction, quantity=tuple(round(mw, 9) for mw in series))
        for (bus, direction), series in sorted(sums.items())
    ]
