"""Gather what baselines need: readings, activations, tests, plans and temperatures."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta, tzinfo
from functools import cache, lru_cache

import numpy as np
from sqlalchemy import select

from app.core.context import Context
from app.core.database import among
from app.delivery.metering import store
from app.delivery.metering.series import series_of
from app.market.offers.models import DeclaredAvailability
from app.market.orders.allowances import Allowances, limits_during
from app.market.orders.models import Dispatch, Order
from app.market.sessions.models import MarketSession
from app.register.assets import points
from app.register.assets.models import ActivationTest
from flexclear.delivery.days import Days
from flexclear.delivery.history import History, Source
from flexclear.delivery.readings import Readings, overlay
from flexclear.delivery.rules import LONGEST_LOOK_BACK
from flexclear.model.arrays import Floats
from flexclear.model.fields import Product, per_period

MARGIN_DAYS = 16
"""Extra history, as a baseline is adjusted up to gate closure, which may be a fortnight ahead."""


@lru_cache(maxsize=64)
def days_around(
    first: date, last: date, look_back: int, minutes: int, zone: tzinfo, country: str | None
) -> Days:
    """Return the days that baselines from `first` to `last` need. Many assets share them."""
    before = look_back + MARGIN_DAYS
    return Days(
        first - timedelta(days=before), before + (last - first).days + 3, minutes, zone, country
    )


@lru_cache(maxsize=16)
def _with_year_before(days: Days) -> Days:
    year = LONGEST_LOOK_BACK
    return replace(days, first=days.first - timedelta(days=year), count=days.count + year)


def common_interval(period_minutes: int, start: datetime, zone: tzinfo) -> int:
    """Return the longest interval, in minutes, that lines up with both the periods and the hour."""
    return math.gcd(period_minutes, 60, start.astimezone(zone).minute)


@dataclass(frozen=True)
class _Activation:
    """A time in which an order, a test or an export limit moved an asset away from its baseline."""

    starts: float
    ends: float
    product: Product
    is_up: bool
    quantity: float
    sandbox_session: str | None


class Histories:
    """The readings and activations at some assets' metering points, read once for a time span."""

    def __init__(
        self, context: Context, asset_ids: Collection[str], starts: datetime, ends: datetime
    ) -> None:
        self._context, self._ends, db = context, ends, context.db
        self.assets = points.load(context, asset_ids)
        assets = {each.id for asset in self.assets.values() for each in asset.registrations}
        dsos = {asset.dso_id for asset in self.assets.values()}
        self._layers = store.layers(context, assets, starts, ends)
        self._layers |= store.layers(context, dsos, starts, ends)
        self._activations: dict[str, list[_Activation]] = defaultdict(list)
        when = (Dispatch.asset_id, Dispatch.starts, Dispatch.ends)
        what = (Dispatch.product, Dispatch.direction, Dispatch.quantity)
        # Not joins: the planner, whose statistics lag behind a large publication, makes them slow.
        state = select(Order.state).where(Order.id == Dispatch.order_id).scalar_subquery()
        sandbox = select(MarketSession.sandbox).where(MarketSession.id == Dispatch.session_id)
        ordered = (
            select(*when, *what, Dispatch.session_id, sandbox.scalar_subquery())
            .where(among(Dispatch.asset_id, assets), state != "declined")
            .where(Dispatch.ends > starts, Dispatch.starts < ends)
            # What was released at short notice may have been under way already.
            .where(Dispatch.quantity + Dispatch.released_paid > 0)
        )
        for asset, begins, until, product, way, size, session, is_sandbox in db.execute(ordered):
            edges = begins.timestamp(), until.timestamp()
            sandbox_id = session if is_sandbox else None
            activation = _Activation(*edges, product, way == "up", size, sandbox_id)
            self._activations[asset].append(activation)
        tests = select(ActivationTest).where(among(ActivationTest.asset_id, assets))
        tests = tests.where(ActivationTest.ends > starts, ActivationTest.starts < ends)
        for test in db.scalars(tests):
            edges = test.starts.timestamp(), test.ends.timestamp()
            activation = _Activation(*edges, test.product, True, 0.0, None)
            self._activations[test.asset_id].append(activation)
        limits = db.scalars(limits_during(sorted(dsos), starts, ends)).all()
        for limit, producer, size in Allowances(context, limits).curtailments():
            # As less than nothing upward, it is taken off what a `down` order seems to deliver.
            edges = limit.starts.timestamp(), limit.ends.timestamp()
            sandbox_id = limit.session_id if limit.sandbox else None
            activation = _Activation(*edges, "active_power", True, -size, sandbox_id)
            self._activations[producer.id].append(activation)
        self.of = lru_cache(maxsize=256)(self._history)
        self.year_of = lru_cache(maxsize=16)(self._year_of)
        self.ordered = lru_cache(maxsize=256)(self._ordered)
        self._temperature = cache(self._temperature_at)

    def mean_power(
        self, asset_id: str, starts: datetime, ends: datetime
    ) -> tuple[float | None, Source]:
        """Return the MW injected in an interval, or None with a gap, and whose readings say so."""
        providers, dsos = series_of(self.assets[asset_id], "active_power", self._layers)
        minutes = (ends - starts) // timedelta(minutes=1)
        power, by_dso = (overlay(own, starts, minutes, 1)[0] for own in (providers + dsos, dsos))
        return None if np.isnan(power) else float(power), "provider" if np.isnan(by_dso) else "dso"

    def _history(
        self, asset_id: str, product: Product, days: Days, sandbox: bool, is_battery: bool
    ) -> History:
        """Return an asset's history. Sandbox activations count only in other sandbox sessions."""
        asset, busy = self.assets[asset_id], np.zeros(len(days), dtype=bool)
        for activation in self._at_point(asset_id):
            if sandbox or not activation.sandbox_session:
                busy[_intervals_of(days, activation)[0]] = True
        providers, dsos = series_of(asset, product, self._layers)
        power = dsos_only = overlay(dsos, days.start, days.minutes, len(days))
        if providers:
            power = overlay(providers + dsos, days.start, days.minutes, len(days))
        temperature = self._temperature(asset.dso_id, days)
        by_provider = np.isnan(dsos_only) & ~np.isnan(power)
        return History(days, power, busy, None, temperature, is_battery, by_provider)

    def _year_of(
        self, asset_id: str, product: Product, days: Days, sandbox: bool, is_battery: bool
    ) -> History:
        """Return the history with a year more. Few assets need that, so it is read on demand."""
        year = _with_year_before(days)
        longer = Histories(self._context, [asset_id], year.start, self._ends)
        return longer.of(asset_id, product, year, sandbox, is_battery)

    def _ordered(self, asset_id: str, product: Product, days: Days, sandbox: str | None) -> Floats:
        """Return the MW of all real orders, or of one sandbox session's: first down, then up."""
        total = np.zeros((2, len(days)))
        for activation in self._at_point(asset_id):
            if (activation.product, activation.sandbox_session) == (product, sandbox):
                where, shares = _intervals_of(days, activation)
                total[int(activation.is_up), where] += activation.quantity * np.array(shares)
        return total

    def plan(
        self, asset_id: str, product: Product, days: Days, session_id: str | None
    ) -> Floats | None:
        """Return the baseline declared before gate closure, in one session or in all real ones."""
        query = select(DeclaredAvailability.terms_json, MarketSession).join(MarketSession)
        query = query.where(DeclaredAvailability.asset_id == asset_id).order_by(MarketSession.id)
        real = ~MarketSession.sandbox & (MarketSession.delivery_ends > days.start)
        query = query.where(MarketSession.id == session_id if session_id else real)
        name, plans = "baseline_p_mw" if product == "active_power" else "baseline_q_mvar", []
        for declared, session in self._context.db.execute(query):
            if (series := declared.get(name)) is not None:
                terms = session.terms
                values = series if isinstance(series, list) else per_period(series, terms.periods)
                power = np.array(values[: terms.firm], float)
                plans.append(Readings(terms.start_of(0), terms.period_minutes, power))
        return overlay(plans, days.start, days.minutes, len(days), holds=True) if plans else None

    def _temperature_at(self, dso_id: str, days: Days) -> Floats | None:
        found = self._layers.get((dso_id, "temperature"))
        given = [layer.readings for layer in found or ()]
        return overlay(given, days.start, days.minutes, len(days), holds=True) if given else None

    def _at_point(self, asset_id: str) -> list[_Activation]:
        registrations = self.assets[asset_id].registrations
        return [activation for each in registrations for activation in self._activations[each.id]]


def _intervals_of(days: Days, activation: _Activation) -> tuple[slice, list[float]]:
    """Return the intervals that an activation overlaps, and the share of each that it covers."""
    origin, seconds = days.start.timestamp(), 60 * days.minutes
    begins, ends = (activation.starts - origin) / seconds, (activation.ends - origin) / seconds
    inside = range(max(math.floor(begins), 0), max(min(math.ceil(ends), len(days)), 0))
    return slice(inside.start, inside.stop), [min(ends, n + 1) - max(begins, n) for n in inside]
