"""A result's long lists in short form, for the pages and the terminal alike."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from flexclear.model.fields import Direction, Phase
from flexclear.model.result import Result
from flexclear.model.uncertainty import percent
from flexclear.model.validation import Extremes, LimitRisk, RiskReport, Validation, WorstPhases

HUNTING = "controller_hunts"
"""The code of the warning that names the controllers which never settle."""
_LEAST_MWH = 0.0005
"""Less would be written as 0.000."""
_EXTREMES = {
    "max_loading_percent": ("Highest loading", "%", 1, max),
    "min_vm_pu": ("Lowest voltage", "pu", 4, min),
    "max_vm_pu": ("Highest voltage", "pu", 4, max),
}


@dataclass(frozen=True)
class Setting:
    """A run of periods in which some taps or shunts stand at one position."""

    elements: tuple[str, ...]
    periods: range
    position: int
    given: int
    """Where they stand in the base case."""


@dataclass(frozen=True)
class MissingAtBus:
    """The power that is missing at one bus, in one direction."""

    bus: int
    direction: Direction
    phase: Phase | None
    quantities: dict[int, float]
    """MW by period."""
    requests: tuple[str, ...]

    @property
    def peak(self) -> float:
        """The most in any period."""
        return max(self.quantities.values())


@dataclass(frozen=True)
class WorstValue:
    """One of a grid's extremes over the whole session."""

    title: str
    value: float
    unit: str
    digits: int
    period: int
    phase: Phase | None


def worst_values(extremes: Extremes | None, phases: WorstPhases | None = None) -> list[WorstValue]:
    """Return the highest loading and the lowest and highest voltage, where there are readings."""
    found = []
    for name, (title, unit, digits, worst) in _EXTREMES.items() if extremes else ():
        if read := {n: v for n, v in enumerate(getattr(extremes, name)) if v is not None}:
            period = worst(read, key=read.__getitem__)
            phase = getattr(phases, name)[period] if phases else None
            found.append(WorstValue(title, read[period], unit, digits, period, phase))
    return found


def schedule(result: Result) -> list[Setting]:
    """Return the measures as runs of equal position. Elements that move alike share their runs."""
    courses: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for each in sorted(result.measures, key=lambda measure: measure.period):
        given = result.given_positions[each.element][each.period]
        courses[each.element].append((each.position, given))
    alike = defaultdict(list)
    for element, course in courses.items():
        alike[tuple(course)].append(element)
    settings = []
    for shared, elements in alike.items():
        first = 0
        for (position, given), run in groupby(shared):
            periods = range(first, first := first + len(list(run)))
            settings.append(Setting(tuple(elements), periods, position, given))
    return settings


def elements_set(result: Result) -> set[str]:
    """Return the taps and shunts that must leave their given position at some time."""
    return {e for each in schedule(result) if each.position != each.given for e in each.elements}


def missing_by_bus(result: Result) -> list[MissingAtBus]:
    """Return the missing flexibility bus by bus, the largest first."""
    places = defaultdict(list)
    for each in result.missing_flexibility:
        places[each.bus, each.direction, each.phase].append(each)
    found = []
    for (bus, direction, phase), entries in places.items():
        quantities = defaultdict[int, float](float)
        for each in entries:
            quantities[each.period] += each.quantity
        requests = dict.fromkeys(request for each in entries for request in each.requests)
        found.append(MissingAtBus(bus, direction, phase, dict(quantities), tuple(requests)))
    return sorted(found, key=lambda each: -each.peak)


def risks_by_limit(report: RiskReport) -> list[list[LimitRisk]]:
    """Return each limit's risks. The limits, and the periods of each, have the highest first."""
    limits = defaultdict(list)
    for each in sorted(report.limits, key=lambda limit: -limit.risk):
        limits[each.element, each.contingency].append(each)
    return list(limits.values())


def at_risk(validation: Validation) -> list[LimitRisk]:
    """Return the limits that break more often than the confidence allows."""
    return [each for each in validation.risk.limits if each.too_high] if validation.risk else []


def controllers_hunt(result: Result) -> bool:
    """Return whether some controller never settles."""
    return any(each.code == HUNTING for each in result.grid_warnings)


def highest_risk(validation: Validation) -> float | None:
    """Return the highest risk of any limit in any period, or None if that is not known."""
    if (report := validation.risk) is None:
        return None
    # With no power flow, no limit is listed either.
    is_all_far = report.met and not validation.unvalidated_periods
    return max((each.risk for each in report.limits), default=0.0 if is_all_far else None)


def what_would_meet_the_needs(result: Result) -> str | None:
    """Say how much more flexibility would mend the shortfalls, if more power can."""
    if not result.missing_flexibility:
        return None
    at_once = defaultdict[int, float](float)
    for each in result.missing_flexibility:
        at_once[each.period] += each.quantity
    mended = {(need, each.period) for each in result.missing_flexibility for need in each.requests}
    is_all = all((each.request, each.period) in mended for each in result.shortfalls)
    buses, peak = len({each.bus for each in result.missing_flexibility}), max(at_once.values())
    return (
        f"Up to {peak:,.{3 if peak >= 0.001 else 6}f} MW more, at {buses:,} "
        f"{'bus' if buses == 1 else 'buses'}, would meet {'' if is_all else 'some of '}"
        "the needs that are left."
    )


def comparisons(result: Result, currency: str) -> Iterator[str]:
    """Say what the confidence cost, and what the DSO's own measures saved."""
    missing = result.totals.shortfall_mwh
    risk = result.validation.risk if result.validation else None
    if risk and (plain := result.without_confidence):
        effect = _effect(plain.difference, missing - plain.shortfall_mwh, currency)
        yield f"Against the forecast alone, clearing at {percent(risk.confidence)} {effect}."
    if fixed := result.without_measures:
        effect = _effect(fixed.difference, missing - fixed.shortfall_mwh, currency)
        yield f"Against taps and shunts as given, the schedule {effect}."


def _effect(more_cost: float, more_missing: float, currency: str) -> str:
    """Name money and shortfall apart, as a dearer result may be the one that meets the needs."""
    money = f"{abs(more_cost):,.2f} {currency}"
    cost = f"costs {money} more" if more_cost > 0 else f"saves {money}"
    if abs(more_missing) < _LEAST_MWH:
        return cost if more_cost else "costs the same"
    energy = f"{abs(more_missing):,.3f} MWh"
    need = (
        f"leaves {energy} more unmet" if more_missing > 0 else f"meets {energy} more of the needs"
    )
    if not more_cost:
        return f"{need}, at the same cost"
    return f"{need}, {'and' if (more_cost > 0) == (more_missing > 0) else 'but'} {cost}"
