"""Name a window's producers, keep its allowances up to date, and call it off."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from sqlalchemy import Select, select

from app.core.context import Context, Platform
from app.core.errors import ConflictError
from app.core.ids import new_id
from app.core.locks import lock_orders_and_settlement, lock_settlement
from app.delivery.outlook import changes
from app.market.orders.allowances import Allowances, legs_in, limits_during, limits_of
from app.market.orders.models import LimitedPeriod
from app.market.peers.limit import ExportLimit
from app.market.peers.schemas import AllowanceList, Producers
from app.market.peers.service import holders_of, list_allowances
from app.market.sessions import access
from app.market.sessions.events import announce
from app.market.sessions.models import MarketSession
from app.market.sessions.moments import overlaps
from app.market.sessions.outdated import OutlookChange
from app.register.assets import points
from app.register.assets.models import Asset
from app.register.assets.placements import buses_of
from app.workflows.orders import release
from app.workflows.orders.cuts import Cut
from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import Series, length_faults, per_period


def set_producers(context: Context, session_id: str, new: Producers) -> AllowanceList:
    """Replace the producers and their forecasts, in the periods that are not fixed."""
    lock_settlement(context, shared=True)
    session = access.for_requesting(context, session_id)
    lock_orders_and_settlement(context)
    limit, terms = ExportLimit(context, session), session.terms
    if limit.request is None:
        raise ConflictError("Post the export limit first, as the session's one request.")
    assets, closed = points.load(context, new.forecasts), session.closed_periods(context.now())
    refuse(_asset_faults(context, session, new.forecasts, assets))
    forecasts = {name: per_period(own, terms.periods) for name, own in new.forecasts.items()}
    refuse([*_fixed_faults(limit, new.forecasts, closed), *_overlap_faults(context, session, new)])
    with _telling_of_changes(context, session):
        _bring_up_to_date(context, limit)
        stored, effects = (
            {e.period: e for e in limit.stored},
            limit.present_effects(assets.values()),
        )
        for period in range(closed, terms.periods):
            if not (own := stored.get(period) or _add_period(context, session, period)).fixed:
                own.relief, own.metered, own.settle_due = limit.relief[period], {}, own.ends
                own.forecasts = {name: series[period] for name, series in forecasts.items()}
                own.effects = {name: effects[name][period] for name in forecasts}
    return list_allowances(context, session.id)


def with_open_periods() -> Select[str]:
    """Select the sessions whose allowances may still change without a trade.

    A sandbox may stay open for ever, so it is followed only when its own outlook is due.
    """
    is_due = LimitedPeriod.session_id.in_(select(OutlookChange.session_id))
    free = select(LimitedPeriod.session_id).where(~LimitedPeriod.fixed)
    return free.where(~LimitedPeriod.sandbox | is_due).distinct()


def follow(platform: Platform, session_id: str) -> None:
    """Take over a new relief or effect, wherever it came from, and fix the periods that closed."""
    with platform.reading() as context:
        limit = ExportLimit(context, access.get(context, session_id))
        if not (limit.outdated or _just_closed(context, limit)):
            return
    with platform.writing() as context:
        lock_settlement(context, shared=True)
        session = access.locked(context, session_id)
        lock_orders_and_settlement(context)
        renew(context, session)


def renew(context: Context, session: MarketSession) -> None:
    """Store a locked session's present figures. It needs the orders' lock."""
    with _telling_of_changes(context, session):
        _bring_up_to_date(context, ExportLimit(context, session))


def call_off(context: Context, session: MarketSession, reason: str) -> None:
    """Lift a locked session's limit in the periods that have not begun, and void their trades."""
    lock_orders_and_settlement(context)
    now, why = context.now(), f"The window is cancelled. {reason}"
    if session.state == "published" and session.terms.start_of(session.terms.periods - 1) <= now:
        raise ConflictError("Its last period has begun, so there is nothing left to cancel.")
    with _telling_of_changes(context, session):
        for limit in limits_of(context, session.id):
            limit.fixed = True
            if limit.starts > now:
                context.db.delete(limit)
        ahead = (leg for leg in legs_in(context, [session.id]) if leg.step.starts > now)
        release.apply(context, [Cut(leg.step, 0.0, "buyer", why) for leg in ahead if leg.quantity])


def _bring_up_to_date(context: Context, limit: ExportLimit) -> None:
    for stored, figures in limit.outdated.items():
        stored.relief, stored.effects = figures["relief"], figures["effects"]
    for stored in _just_closed(context, limit):
        stored.fixed = True


def _just_closed(context: Context, limit: ExportLimit) -> list[LimitedPeriod]:
    closed = limit.session.closed_periods(context.now())
    return [each for each in limit.stored if each.period < closed and not each.fixed]


def _add_period(context: Context, session: MarketSession, period: int) -> LimitedPeriod:
    terms = session.terms
    times = {"starts": terms.start_of(period), "ends": terms.start_of(period + 1)}
    own = {"id": new_id("lim"), "session_id": session.id, "sandbox": session.sandbox}
    limit = LimitedPeriod(period=period, fixed=False, other_effects={}, **own, **times)
    context.db.add(limit)
    return limit


@contextmanager
def _telling_of_changes(context: Context, session: MarketSession) -> Iterator[None]:
    """Tell the producers whose allowances change meanwhile, and the outlooks that count them."""

    def standing() -> set[tuple[str, str, int, float, float]]:
        context.db.flush()
        allowances = Allowances(context, limits_of(context, session.id))
        return {
            (holder.provider_id, name, limit.period, own.forecast, own.most)
            for limit in allowances.limits
            for name, own in allowances.in_period(limit).items()
            for holder in holders_of(allowances.assets[name], limit)
            if limit.relief
        }

    before = standing()
    yield
    if changed := before ^ standing():
        told = {provider for provider, *_ in changed}
        announce(context, session, told, "allowance.changed", "your allowances have changed.")
        changes.after_curtailment(context, session, {asset for _, asset, *_ in changed})


def _asset_faults(
    context: Context,
    session: MarketSession,
    forecasts: Mapping[str, Series],
    assets: Mapping[str, Asset],
) -> Iterator[Fault]:
    places, at_point = buses_of(context, session.grid_version_id), dict[str | None, str]()
    for name, series in forecasts.items():
        asset, where = assets.get(name), f"forecasts.{name}"
        yield from length_faults(session.terms.periods, **{where: series})
        if asset is None or asset.dso_id != session.dso_id or asset.approved_at is None:
            yield Fault(where, "you have approved no asset with this id")
        elif not places.has_bus_for(asset):
            yield Fault(where, "has no bus in this session's grid; place it first")
        elif (first := at_point.setdefault(asset.point_id, name)) != name:
            yield Fault(where, f"has the same metering point as {first}; keep one")


def _fixed_faults(
    limit: ExportLimit, forecasts: Mapping[str, Series], closed: int
) -> Iterator[Fault]:
    """Yield the changes to fixed periods. Only a list speaks of those that have closed."""
    stored = {each.period: each.forecasts for each in limit.stored if each.fixed}
    stored = {period: {} for period in range(closed)} | stored
    for name in sorted({*forecasts, *(name for own in stored.values() for name in own)}):
        series = forecasts.get(name, 0.0)
        values = per_period(series, limit.session.terms.periods)
        for period, own in sorted(stored.items()):
            is_meant = period >= closed or isinstance(series, tuple)
            if is_meant and values[period] != (was := own.get(name, 0.0)):
                cause = "has closed" if period < closed else "has had a trade"
                yield Fault(f"forecasts.{name}", f"period {period} {cause}; keep it at {was:g}")
                break


def _overlap_faults(context: Context, session: MarketSession, new: Producers) -> Iterator[Fault]:
    """Yield the producers that another window curtails at the same time."""
    if session.sandbox:
        return
    terms, buyers = session.terms, points.buyers_sharing_points(context, session.buyer_ids)
    query = limits_during(buyers, session.delivery_starts, session.delivery_ends)
    query = query.where(LimitedPeriod.session_id != session.id, ~LimitedPeriod.sandbox)
    others = Allowances(context, context.db.scalars(query).all())
    for name, asset in points.load(context, new.forecasts).items():
        forecast = per_period(new.forecasts[name], terms.periods)
        for limit in others.limits:
            theirs, during = others.of(limit, asset), overlaps(terms, limit.starts, limit.ends)
            if theirs and theirs.forecast and (both := [n for n, *_ in during if forecast[n]]):
                problem = f"has an allowance of another window in period {both[0]}; give 0 there"
                yield Fault(f"forecasts.{name}", problem)
                break
