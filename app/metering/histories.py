"""Gather what baselines need: readings, activations, tests, plans and temperatures."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta, tzinfo
from functools import cache, lru_cache

import numpy as np
from sqlalchemy import select

from app.assets import points
from app.context import Context
from app.database import among
from app.metering import store
from app.metering.series import series_of
from app.offers.models import DeclaredAvailability
from app.orders.models import Order
from app.qualification.models import ActivationTest
from app.results.models import Dispatch
from app.sessions.models import MarketSession
from flexclear.delivery.days import Days
from flexclear.delivery.history import History
from flexclear.delivery.readings import Readings, overlay
from flexclear.delivery.rules import LONGEST_LOOK_BACK
from flexclear.model.arrays import Floats
from flexclear.model.fields import Product, per_period

MARGIN_DAYS = 16
"""An adjustment's window ends at a gate, which may be a fortnight before delivery."""


@lru_cache(maxsize=64)
def days_around(
    first: date, last: date, look_back: int, minutes: int, zone: tzinfo, country: str | None
) -> Days:
    """Return the days that events from one day to another need. Many assets share them."""
    before = look_back + MARGIN_DAYS
    return Days(
        first - timedelta(days=before), before + (last - first).days + 3, minutes, zone, country
    )


@lru_cache(maxsize=16)
def _with_year_before(days: Days) -> Days:
    year = LONGEST_LOOK_BACK
    return replace(days, first=days.first - timedelta(days=year), count=days.count + year)


def finest(period_minutes: int, start: datetime, zone: tzinfo) -> int:
    """Return the longest interval that fits both some periods and the clock."""
    return math.gcd(period_minutes, 60, start.astimezone(zone).minute)


@dataclass(frozen=True)
class _Move:
    starts: float
    ends: float
    product: Product
    is_up: bool
    quantity: float
    sandbox_session: str | None


class Histories:
    """Reads once what the metering points of some assets did in a stretch of time."""

    def __init__(
        self, context: Context, asset_ids: Collection[str], starts: datetime, ends: datetime
    ) -> None:
        self._context, self._ends, db = context, ends, context.db
        self.assets = points.load(context, asset_ids)
        assets = {twin.id for asset in self.assets.values() for twin in asset.twins}
        self._layers = store.layers(context, assets, starts, ends)
        self._layers |= store.layers(
            context, {a.dso_id for a in self.assets.values()}, starts, ends
        )
        self._moves: dict[str, list[_Move]] = defaultdict(list)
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
        for asset, begins, until, product, way, size, session, is_trial in db.execute(ordered):
            edges = begins.timestamp(), until.timestamp()
            move = _Move(*edges, product, way == "up", size, session if is_trial else None)
            self._moves[asset].append(move)
        tests = select(ActivationTest).where(among(ActivationTest.asset_id, assets))
        for test in db.scalars(
            tests.where(ActivationTest.ends > starts, ActivationTest.starts < ends)
        ):
            edges = test.starts.timestamp(), test.ends.timestamp()
            self._moves[test.asset_id].append(_Move(*edges, test.product, True, 0.0, None))
        self.of = lru_cache(maxsize=256)(self._history)
        self.year_of = lru_cache(maxsize=16)(self._year_of)
        self.ordered = lru_cache(maxsize=256)(self._ordered)
        self._temperature = cache(self._temperature_at)

    def _history(
        self, asset_id: str, product: Product, days: Days, sandbox: bool, is_battery: bool
    ) -> History:
        """A sandbox's activations are busy days only for other sandboxes."""
        asset, busy = self.assets[asset_id], np.zeros(len(days), dtype=bool)
        for move in self._at_point(asset_id):
            if sandbox or not move.sandbox_session:
                busy[_span(days, move)[0]] = True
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
        """Few assets need so much, so it is read for each when it does."""
        year = _with_year_before(days)
        longer = Histories(self._context, [asset_id], year.start, self._ends)
        return longer.of(asset_id, product, year, sandbox, is_battery)

    def _ordered(self, asset_id: str, product: Product, days: Days, sandbox: str | None) -> Floats:
        """Return the MW of all real orders, or of one sandbox session's: first down, then up."""
        total = np.zeros((2, len(days)))
        for move in self._at_point(asset_id):
            if (move.product, move.sandbox_session) == (product, sandbox):
                where, shares = _span(days, move)
                total[int(move.is_up), where] += move.quantity * np.array(shares)
        return total

    def plan(
        self, asset_id: str, product: Product, days: Days, session_id: str | None
    ) -> Floats | None:
        """Return what was declared for one session, or for all real ones. Their gates lock it."""
        query = select(DeclaredAvailability.terms_json, MarketSession).join(MarketSession)
        query = query.where(DeclaredAvailability.asset_id == asset_id).order_by(MarketSession.id)
        real = ~MarketSession.sandbox & (MarketSession.delivery_ends > days.start)
        query = query.where(MarketSession.id == session_id if session_id else real)
        name, plans = "baseline_p_mw" if product == "active_power" else "baseline_q_mvar", []
        for declared, session in self._context.db.execute(query):
            if (series := declared.get(name)) is not None:
                terms = session.terms
                values = series if isinstance(series, list) else per_period(series, terms.periods)
                plans.append(
                    Readings(terms.start_of(0), terms.period_minutes, np.array(values, float))
                )
        return overlay(plans, days.start, days.minutes, len(days), holds=True) if plans else None

    def _temperature_at(self, dso_id: str, days: Days) -> Floats | None:
        found = self._layers.get((dso_id, "temperature"))
        given = [layer.readings for layer in found or ()]
        return overlay(given, days.start, days.minutes, len(days), holds=True) if given else None

    def _at_point(self, asset_id: str) -> list[_Move]:
        return [move for twin in self.assets[asset_id].twins for move in self._moves[twin.id]]


def _span(days: Days, move: _Move) -> tuple[slice, list[float]]:
    """Return the intervals that a move touches, and how much of each."""
    origin, seconds = days.start.timestamp(), 60 * days.minutes
    begins, ends = (move.starts - origin) / seconds, (move.ends - origin) / seconds
    inside = range(max(math.floor(begins), 0), max(min(math.ceil(ends), len(days)), 0))
    return slice(inside.start, inside.stop), [min(ends, n + 1) - max(begins, n) for n in inside]
