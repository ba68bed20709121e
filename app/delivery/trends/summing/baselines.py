"""Hold each settled baseline against what its asset usually does at that time of day."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import cached_property
from statistics import fmean

import numpy as np

from app.delivery.metering.histories import MARGIN_DAYS, Histories, common_interval, days_around
from app.delivery.settlement.order_days import OrderRow
from app.delivery.settlement.schemas import Workings
from app.delivery.trends.summing.observations import Observations
from app.delivery.trends.summing.records import Records
from flexclear.delivery.history import History, TooFewDaysError
from flexclear.model.fields import Product

LOOK_BACK_DAYS, FEWEST_LIKE_DAYS = 45, 5
_NO_ESTIMATES = ("zero", "max_base_load")
"""These methods do not try to say what an asset usually does."""


def observe_baselines(observations: Observations, records: Records) -> None:
    """Note by how much each baseline favours its provider, and whether the meter contradicts it."""
    orders = {order.id: order for order in records.orders}
    lines = [own[-1] for own in records.settled.values() if own[-1].workings.get("baselines")]
    meters = _Meters(records)
    for line in lines:
        order, workings = orders[line.source_id], Workings(**line.workings)
        starts, ordered = _binding(records, order, workings)
        for baseline in workings.baselines:
            asset = baseline.asset or line.asset_id
            key = records.key_of_asset(asset, workings.product, workings.direction)
            observations.note("contradicted", line.day, key, asset, baseline.flagged)
            assets = [baseline.asset] if baseline.asset else sorted(ordered)
            power = sum(ordered.get(each, 0.0) for each in assets)
            if baseline.rule.method in _NO_ESTIMATES or not power:
                continue
            history = meters.history(order, line.day, workings.product, assets)
            if (usual := _usual_power(history, starts, workings.period_minutes)) is not None:
                # The share of the order that would count as delivered on a usual day.
                side = 1 if workings.direction == "up" else -1
                shift = side * (usual - fmean(baseline.power)) / power
                observations.note("baseline_shift", line.day, key, asset, min(max(shift, -1), 1))


def _binding(
    records: Records, order: OrderRow, workings: Workings
) -> tuple[list[datetime], dict[str, float]]:
    """Return the starts of a line's periods that are not released, and each asset's mean MW."""
    starts, ordered = {each.starts for each in workings.periods if each.awarded}, dict[str, float]()
    for step in order.schedule:
        if (
            step.kind != "rebound"
            and step.quantity
            and records.terms.start_of(step.period) in starts
        ):
            ordered[step.asset_id] = ordered.get(step.asset_id, 0.0) + step.quantity / len(starts)
    return sorted(starts), ordered


def _usual_power(history: History, starts: Sequence[datetime], period_minutes: int) -> float | None:
    """Return the median over the like days, so that a few inflated ones do not pass for usual."""
    days = history.days
    firsts = np.array([days.index(start) for start in starts])
    intervals = (firsts[:, None] + np.arange(period_minutes // days.minutes)).ravel()
    day, slots = np.divmod(days.cell[intervals], days.slots)
    try:
        like = history.like_days(int(day[0]), slots, LOOK_BACK_DAYS, FEWEST_LIKE_DAYS)
    except TooFewDaysError:
        return None
    return float(np.median(history.table[like][:, slots].mean(axis=1)))


class _Meters:
    """The readings of a session's ordered assets, read once they are first needed."""

    def __init__(self, records: Records) -> None:
        self._records = records

    def history(
        self, order: OrderRow, day: date, product: Product, assets: Sequence[str]
    ) -> History:
        """Return the sum of some assets' power, up to a day of an order."""
        records, terms = self._records, self._records.terms
        zone = records.zone(order.facts["timezone"])
        minutes = common_interval(terms.period_minutes, terms.start, zone)
        days = days_around(day, day, LOOK_BACK_DAYS, minutes, zone, order.facts["country"])
        which = (product, days, records.session.sandbox, False)
        return History.of_portfolio([self._histories.of(asset, *which) for asset in assets])

    @cached_property
    def _histories(self) -> Histories:
        records, session = self._records, self._records.session
        ordered = {step.asset_id for each in records.orders for step in each.schedule}
        starts = session.delivery_starts - timedelta(days=LOOK_BACK_DAYS + MARGIN_DAYS)
        return Histories(
            records.context, ordered, starts, session.delivery_ends + timedelta(days=2)
        )
