"""The outlook: a cleared case's grid checked again, with the power that is ordered by now."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flexclear.clearing.engine import Progress, clear
from flexclear.clearing.problem.needs import MET_MW
from flexclear.formats.case_grid import open_grid
from flexclear.grid.network import DEAD
from flexclear.grid.sensitivity import active_flow_mw
from flexclear.model.arrays import Floats, by_period
from flexclear.model.case import Case, EarlierAward, Grid, Request
from flexclear.model.result import Shortfall
from flexclear.model.terms import SessionTerms, Timeline
from flexclear.model.validation import Violation


@dataclass(frozen=True)
class GridOutlook:
    """What pandapower finds, and the relief that is missing."""

    violations: list[Violation]
    unvalidated_periods: list[int]
    shortfalls: list[Shortfall]


def check_again(
    case: Case, dispatches: Sequence[Sequence[EarlierAward]], progress: Progress | None = None
) -> GridOutlook:
    """Return each limit's and request's worst state under any of some dispatches.

    A dispatch is all that is ordered on the grid, in place of the case's awards and earlier ones.
    There are several where an order covers only a part of a period.
    """
    assert case.grid, "a case with no grid has no power flow"
    violations: list[Violation] = []
    shortfalls: list[Shortfall] = []
    unvalidated: set[int] = set()
    for ordered in dispatches:
        result = clear(_with_nothing_on_offer(case, case.grid, ordered), progress=progress)
        assert result.validation
        violations += result.validation.violations
        unvalidated.update(result.validation.unvalidated_periods)
        shortfalls += [*result.shortfalls, *_flow_shortfalls(case, case.grid, ordered)]
    violations.sort(key=lambda each: abs(each.value - each.limit))
    shortfalls.sort(key=lambda each: each.quantity)
    worst = {(v.period, v.contingency or "", v.element): v for v in violations}
    largest = {(each.period, each.request): each for each in shortfalls}
    return GridOutlook(
        [worst[key] for key in sorted(worst)],
        sorted(unvalidated),
        [largest[key] for key in sorted(largest)],
    )


def missing_relief(request: Request, periods: int, relief: Sequence[float]) -> Iterator[Shortfall]:
    """Yield where some relief is less than a request's quantity, or uses more than its headroom."""
    [quantity] = by_period([request.quantity], periods)
    [headroom] = by_period([request.headroom], periods, np.inf)
    missing = np.where(quantity > 0, quantity, -headroom) - relief
    for period in np.flatnonzero(missing > MET_MW).tolist():
        yield Shortfall(request=request.id, period=period, quantity=round(missing[period], 6))


def _with_nothing_on_offer(case: Case, grid: Grid, ordered: Sequence[EarlierAward]) -> Case:
    """Return the case with no offers, so that its shortfalls are the relief each limit lacks."""
    kept = {*Timeline.model_fields, "shortfall_price"}
    changes = {
        "session": SessionTerms(**case.session.model_dump(include=kept)),
        "grid": grid.model_copy(update={"earlier_awards": tuple(ordered), "detect_needs": True}),
        "requests": tuple(each for each in case.requests if each.quantity is None),
    }
    return case.model_copy(update=changes | {"assets": (), "offers": (), "impact_factors": {}})


def _flow_shortfalls(case: Case, grid: Grid, ordered: Sequence[EarlierAward]) -> list[Shortfall]:
    """Measure the requests to lower a branch's flow against the base case that they had."""
    requests = [each for each in case.requests if each.element and each.quantity is not None]
    if not requests:
        return []
    before, after = (_flows(case, grid, requests, each) for each in (grid.earlier_awards, ordered))
    return [
        shortfall
        for request, relief in zip(requests, np.nan_to_num(before - after), strict=True)
        for shortfall in missing_relief(request, case.session.periods, relief)
    ]


def _flows(
    case: Case, grid: Grid, requests: list[Request], ordered: Sequence[EarlierAward]
) -> Floats:
    """Return the size of each request's active flow by period, or NaN where there is none."""
    model = open_grid(_with_nothing_on_offer(case, grid, ordered), ())
    assert model
    elements = [model.limits.position[each.element or ""] for each in requests]
    flows = np.full((len(requests), model.periods), np.nan)
    for period in range(model.periods):
        topology = model.scenarios(period)[0].topology
        if point := topology.solve(topology.snapshot(period)):
            terminals = point.network.terminals.first_of(elements)
            live = terminals != DEAD
            flows[live, period] = np.abs(active_flow_mw(point, terminals[live]))
    return flows
