"""The share of an award that an asset can be expected to deliver, from what it has delivered.

A day is one observation: what fails in one period, such as a link or a flat battery, mostly fails
in the next one too. The spread is that of single periods all the same, since a limit must hold in
each of them.
"""

from collections.abc import Sequence
from datetime import date
from math import hypot, sqrt
from statistics import NormalDist, fmean, median
from typing import NamedTuple

from flexclear.model.fields import Model
from flexclear.model.uncertainty import DeliveryShare

PRIOR = DeliveryShare(mean=0.9, spread=0.1)
"""What is expected of an asset with no record."""
PRIOR_DAYS = 5
"""The prior counts as much as so many days."""
HALF_LIFE_DAYS = 365


class DeliveryDay(NamedTuple):
    """What an asset delivered on one day. Its periods' shares are averaged by their energy."""

    day: date
    energy: float
    """What was ordered."""
    mean: float
    mean_square: float


class TrackRecord(Model):
    """An asset's days of delivery, summed up as of the last one."""

    days: int
    last_day: date
    weight: float
    """How many full, fresh days they are worth."""
    mean: float
    mean_square: float

    def weight_on(self, today: date) -> float:
        """Return how many days it is still worth on a later day."""
        return self.weight * _fading(self.last_day, today)


def merged(parts: Sequence[DeliveryDay]) -> DeliveryDay:
    """Return the periods or the orders of one day as one."""
    energies = [each.energy for each in parts]
    mean = fmean([each.mean for each in parts], energies)
    mean_square = fmean([each.mean_square for each in parts], energies)
    return DeliveryDay(parts[0].day, sum(energies), mean, mean_square)


def summed_up(days: Sequence[DeliveryDay]) -> TrackRecord | None:
    """Return the record that some days make, or None if there are none.

        w = min(1, energy / median energy) · 2^(-age / half-life)

    A day of unusually little energy counts for less, as its share is mostly the baseline's error.
    """
    if not days:
        return None
    last, usual = max(each.day for each in days), median(each.energy for each in days)
    weights = [min(1, each.energy / usual) * _fading(each.day, last) for each in days]
    return TrackRecord(
        days=len(days),
        last_day=last,
        weight=sum(weights),
        mean=fmean([each.mean for each in days], weights),
        mean_square=fmean([each.mean_square for each in days], weights),
    )


def record_share(record: TrackRecord | None, today: date) -> float:
    """Return how far an estimate rests on the record and not on the prior, from 0 to 1."""
    weight = record.weight_on(today) if record else 0.0
    return weight / (weight + PRIOR_DAYS)


def estimate(record: TrackRecord | None, today: date) -> DeliveryShare:
    """Return the mean and spread of a mixture of the record and the prior, by `record_share` r.

        mean    = r · record's mean + (1 - r) · prior's mean
        spread² = r · record's mean square + (1 - r) · (prior's mean² + prior's spread²) - mean²

    So a short record that contradicts the prior widens the spread, whichever of them is right.
    """
    if record is None:
        return PRIOR
    own = record_share(record, today)
    mean = own * record.mean + (1 - own) * PRIOR.mean
    square = own * record.mean_square + (1 - own) * (PRIOR.mean**2 + PRIOR.spread**2)
    return DeliveryShare(mean=round(mean, 3), spread=round(sqrt(max(square - mean**2, 0)), 3))


def of_portfolio(members: Sequence[tuple[float, DeliveryShare]]) -> DeliveryShare:
    """Return the delivery of assets that each have a part of an award, and err independently."""
    mean = sum(part * each.mean for part, each in members)
    spread = hypot(*(part * each.spread for part, each in members))
    return DeliveryShare(mean=round(mean, 6), spread=round(spread, 6))


def dependable_share(delivery: DeliveryShare, confidence: float) -> float:
    """Return the share that is delivered with a confidence: mean - z · spread, and at least 0."""
    return max(delivery.mean - NormalDist().inv_cdf(confidence) * delivery.spread, 0.0)


def _fading(day: date, today: date) -> float:
    return float(0.5 ** (max((today - day).days, 0) / HALF_LIFE_DAYS))
