"""What one order delivered on one day, from its assets' meters and baselines."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from flexclear.delivery.baselines import find_baseline
from flexclear.delivery.history import (
    Baseline,
    Event,
    History,
    NoBaselineError,
    Source,
    TooFewDaysError,
)
from flexclear.delivery.payment import delivery
from flexclear.delivery.provenance import sources_of, with_provenance
from flexclear.delivery.rules import LONGEST_LOOK_BACK, BaselineRule, rule_of
from flexclear.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Site:
    """An asset's part in an order. The arrays have MW for each of the event's intervals."""

    name: str
    rule: BaselineRule
    history: History
    ordered: Floats
    along: Floats
    """What other orders asked of the asset in the same direction. `against` is the opposite."""
    against: Floats
    whole_year: Callable[[], History] | None = None
    """Reads a longer history, for a baseline to fall back on."""

    @classmethod
    def of_portfolio(cls, sites: Sequence["Site"], rule: BaselineRule) -> "Site":
        """Return several sites as one."""
        sums = (
            sum(getattr(site, name) for site in sites) for name in ("ordered", "along", "against")
        )
        history = History.of_portfolio([site.history for site in sites])

        def whole_year() -> History:
            return History.of_portfolio([site.whole_year() for site in sites if site.whole_year])

        ordered, along, against = map(np.asarray, sums)
        longer = whole_year if all(site.whole_year for site in sites) else None
        return cls("the portfolio", rule, history, ordered, along, against, longer)


@dataclass(frozen=True, eq=False)
class Verification:
    """The measured delivery in each period. Power is summed over sites, injection positive."""

    baseline: list[float | None]
    metered: list[float | None]
    """None, like the baseline, where a site has no figure."""
    delivery: list[Decimal]
    unmeasured: list[bool]
    """Where no site could be measured."""
    baselines: list[Baseline | None]
    """One for each site."""
    sources: set[Source]
    """Whose figures all this rests on."""
    missing: str | None
    """What was overdue, and so counts as not delivered."""


def verify(
    sites: Sequence[Site], event: Event, periods: int, *, is_overdue: bool = False
) -> Verification:
    """Measure what the sites delivered in an event of so many periods.

    Where orders overlap on an asset, they share its movement by size, so that none is paid twice.
    Once readings are overdue, a site has delivered nothing in each period that lacks them.

    Raises:
        NoBaselineError: With all that is missing, unless that is overdue.
    """
    baselines, faults = zip(*(_baseline(site, event, is_overdue) for site in sites), strict=True)
    lacks = [f"{site.name}: {fault}" for site, fault in zip(sites, faults, strict=True) if fault]
    missing = " ".join(lacks[:5]) + f" And {len(lacks) - 5} more." * bool(lacks[5:])
    if missing and not is_overdue:
        raise NoBaselineError(missing)

    def by_period(values: Floats) -> Floats:
        means: Floats = values.reshape(periods, -1).mean(axis=1)
        return means

    side, totals = (1 if event.direction == "up" else -1), np.zeros((4, periods))
    unmeasured, sources = np.ones(periods, dtype=bool), set[Source]()
    for site, baseline in zip(sites, baselines, strict=True):
        metered = site.history.power[event.intervals]
        usual = baseline.power if baseline else np.full(len(metered), np.nan)
        ordered, along = by_period(site.ordered), by_period(site.along)
        moved = by_period(metered - usual + side * site.against)
        own = np.nan_to_num(moved) * ordered / np.maximum(ordered + along, 1e-15)
        shown = np.where(ordered > 0, [by_period(usual), by_period(metered)], 0.0)
        totals += *shown, own, ordered
        unmeasured &= np.isnan(moved) | (ordered == 0)
        sources |= sources_of(site.history, event.intervals[site.ordered > 0])
        sources |= baseline.sources if baseline else set()
    usuals, meters, moves, awards = (totals.round(9) + 0.0).tolist()
    return Verification(
        baseline=[None if np.isnan(each) else each for each in usuals],
        metered=[None if np.isnan(each) else each for each in meters],
        delivery=[delivery(m, 0, a, event.direction) for m, a in zip(moves, awards, strict=True)],
        unmeasured=unmeasured.tolist(),
        baselines=list(baselines),
        sources=sources,
        missing=missing or None,
    )


def _baseline(site: Site, event: Event, is_overdue: bool) -> tuple[Baseline | None, str | None]:
    """Return a site's baseline if it has one, and the first thing that it lacks."""
    found, fault = None, None
    try:
        site.history.read(event.intervals[site.ordered > 0])
    except NoBaselineError as error:
        fault = str(error)
    try:
        if is_overdue or not fault:
            found = _find_or_fall_back(
                site.rule, site.history, event, site.whole_year, is_overdue=is_overdue
            )
    except NoBaselineError as error:
        fault = fault or str(error)
    return found, fault


def _find_or_fall_back(
    rule: BaselineRule,
    history: History,
    event: Event,
    whole_year: Callable[[], History] | None,
    *,
    is_overdue: bool = False,
) -> Baseline:
    """Return a rule's baseline. With too few idle days, use older ones, or the meter around it.

    A history that is merely short may yet be uploaded, so it falls back only once it is overdue.

    Raises:
        NoBaselineError: With what the rule itself lacks.
    """
    try:
        return _find(rule, history, event)
    except TooFewDaysError as error:
        if whole_year is None or not (error.were_activated or is_overdue):
            raise
        with suppress(NoBaselineError):
            return _from_older_days(rule, whole_year(), history, event)
        with suppress(NoBaselineError):
            around = _find(rule_of("meter_before_after"), history, event)
            return replace(around, fallback="meter_before_after")
        raise


def _find(rule: BaselineRule, history: History, event: Event) -> Baseline:
    return with_provenance(find_baseline(rule, history, event), history, event)


def _from_older_days(rule: BaselineRule, year: History, recent: History, event: Event) -> Baseline:
    shift = year.days.index(recent.days.start)
    longer = rule.model_copy(update={"look_back_days": LONGEST_LOOK_BACK})
    same_event = Event(event.intervals + shift, event.direction, event.gate + shift)
    return replace(_find(longer, year, same_event), fallback="older_idle_days")
