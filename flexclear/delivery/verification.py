"""What one order delivered on one day, from its assets' meters and baselines."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from flexclear.arrays import Floats
from flexclear.delivery.baselines import find_baseline
from flexclear.delivery.history import Baseline, Event, History, NoBaselineError
from flexclear.delivery.payment import delivery
from flexclear.delivery.rules import BaselineRule


@dataclass(frozen=True, eq=False)
class Site:
    """An asset's part in an order. The arrays have MW for each of the event's intervals."""

    name: str
    rule: BaselineRule
    history: History
    ordered: Floats
    along: Floats
    """What other orders asked of it in the same direction."""
    against: Floats

    @classmethod
    def of_portfolio(cls, sites: Sequence["Site"], rule: BaselineRule) -> "Site":
        """Return several sites as one."""
        sums = (
            sum(getattr(site, name) for site in sites) for name in ("ordered", "along", "against")
        )
        history = History.of_portfolio([site.history for site in sites])
        return cls("the portfolio", rule, history, *map(np.asarray, sums))


@dataclass(frozen=True, eq=False)
class Verification:
    """By period. Power is the sum over the sites, with injection positive."""

    baseline: list[float]
    metered: list[float]
    delivery: list[Decimal]
    baselines: list[Baseline]
    """One for each site."""


def verify(sites: Sequence[Site], event: Event, periods: int) -> Verification:
    """Measure an event of so many periods.

    Where orders overlap on an asset, they share its movement by size, so that none is paid twice.

    Raises:
        NoBaselineError: With all that is missing.
    """
    found, missing = [], []
    for site in sites:
        try:
            found.append(
                (site.history.read(event.intervals), find_baseline(site.rule, site.history, event))
            )
        except NoBaselineError as error:
            missing.append(f"{site.name}: {error}")
    if missing:
        raise NoBaselineError(
            " ".join(missing[:5]) + f" And {len(missing) - 5} more." * bool(missing[5:])
        )

    def by_period(values: Floats) -> Floats:
        means: Floats = values.reshape(periods, -1).mean(axis=1)
        return means

    side, totals = (1 if event.direction == "up" else -1), np.zeros((4, periods))
    for site, (metered, baseline) in zip(sites, found, strict=True):
        ordered, along = by_period(site.ordered), by_period(site.along)
        moved = by_period(metered - baseline.power + side * site.against)
        own = moved * ordered / np.maximum(ordered + along, 1e-15)
        totals += by_period(baseline.power), by_period(metered), own, ordered
    baselines, meters, moves, awards = (totals.round(9) + 0.0).tolist()
    shares = [delivery(m, 0, a, event.direction) for m, a in zip(moves, awards, strict=True)]
    return Verification(baselines, meters, shares, [baseline for _, baseline in found])
