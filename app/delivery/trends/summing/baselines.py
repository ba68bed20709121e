"""Hold each settled baseline against what its asset usually does at that time of day."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from app.delivery.metering.histories import MARGIN_DAYS, Histories, common_interval, days_around
from app.delivery.settlement.models import Line
from app.delivery.settlement.order_days import OrderRow
from app.delivery.settlement.schemas import BaselineWorkings, Workings
from app.delivery.trends.summing.observations import Observations
from app.delivery.trends.summing.records import Records
from flexclear.delivery.history import History, TooFewDaysError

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
        for baseline in workings.baselines:
            asset = baseline.asset or line.asset_id
            key = records.key_of_asset(asset, workings.product, workings.direction)
            observations.note("contradicted", line.day, key, asset, baseline.flagged)
            if (shift := meters.shift(order, line, workings, baseline)) is not None:
                observations.note("baseline_shift", line.day, key, asset, shift)


class _Meters:
    """The readings of a session's ordered assets, read once they are first needed."""

    def __init__(self, records: Records) -> None:
        self._records = records
        self._histories: Histories | None = None

    def shift(
        self, order: OrderRow, line: Line, workings: Workings, baseline: BaselineWorkings
    ) -> float | None:
        """Return the share of an order that would count as delivered on a usual day.

        (usual power - baseline) / ordered power, for `up`. It is kept within ±1.
        """
        if baseline.rule.method in _NO_ESTIMATES:
            return None
        terms = self._records.terms
        starts = {each.starts for each in workings.periods if each.awarded}
        steps = [
            step
            for step in order.schedule
            if step.kind != "rebound" and step.quantity and baseline.asset in (None, step.asset_id)
            if terms.start_of(step.period) in starts
        ]
        if not steps:
            return None
        history = self._history(order, line, workings, sorted({step.asset_id for step in steps}))
        days, each = history.days, terms.period_minutes // history.days.minutes
        firsts = np.array([days.index(start) for start in sorted(starts)])
        day, slots = np.divmod(days.cell[(firsts[:, None] + np.arange(each)).ravel()], days.slots)
        try:
            like = history.like_days(int(day[0]), slots, LOOK_BACK_DAYS, FEWEST_LIKE_DAYS)
        except TooFewDaysError:
            return None
        # The median, so that a few inflated days do not pass for usual.
        usual = np.median(history.table[like][:, slots].mean(axis=1))
        gain = (usual - np.mean(baseline.power)) * (1 if workings.direction == "up" else -1)
        ordered = sum(step.quantity for step in steps) / len(starts)
        return round(float(np.clip(gain / ordered, -1, 1)), 6)

    def _history(
        self, order: OrderRow, line: Line, workings: Workings, assets: Sequence[str]
    ) -> History:
        records, session = self._records, self._records.session
        if self._histories is None:
            ordered = {step.asset_id for each in records.orders for step in each.schedule}
            starts = session.delivery_starts - timedelta(days=LOOK_BACK_DAYS + MARGIN_DAYS)
            ends = session.delivery_ends + timedelta(days=2)
            self._histories = Histories(records.context, ordered, starts, ends)
        zone, terms = records.zone(order.facts["timezone"]), records.terms
        minutes = common_interval(terms.period_minutes, terms.start, zone)
        days = days_around(
            line.day, line.day, LOOK_BACK_DAYS, minutes, zone, order.facts["country"]
        )
        which = (workings.product, days, session.sandbox, False)
        return History.of_portfolio([self._histories.of(asset, *which) for asset in assets])
