"""The outlook: a cleared case's grid checked again, with what is ordered and scheduled by now."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from flexclear.analysis.digest import at_risk, controllers_hunt
from flexclear.clearing.engine import Progress, run_clearing
from flexclear.clearing.problem.needs import MET_MW
from flexclear.formats.case_grid import open_grid
from flexclear.grid.network import DEAD
from flexclear.grid.sensitivity import active_flow_mw
from flexclear.model.arrays import Floats, by_period
from flexclear.model.case import Case, EarlierAward, Grid, Request
from flexclear.model.measures import Measure
from flexclear.model.result import Shortfall
from flexclear.model.terms import SessionTerms, Timeline
from flexclear.model.validation import LimitRisk, Validation, Violation
from flexclear.model.verdict import Basis, basis_of

_Finding = TypeVar("_Finding")


class Standing(NamedTuple):
    """All that is ordered and scheduled on a grid. It replaces a case's result and earlier ones."""

    awards: Sequence[EarlierAward]
    measures: Sequence[Measure]


@dataclass(frozen=True)
class GridOutlook:
    """What pandapower finds, and the relief that is missing."""

    violations: list[Violation] = field(default_factory=list)
    unvalidated_periods: list[int] = field(default_factory=list)
    shortfalls: list[Shortfall] = field(default_factory=list)
    at_risk: list[LimitRisk] = field(default_factory=list)
    basis: Basis = field(default_factory=Basis)
    controllers_hunt: bool = False


def check_again(
    case: Case,
    published: Validation,
    standings: Sequence[Standing],
    progress: Progress | None = None,
) -> GridOutlook:
    """Return each limit's and request's worst state in any of some standings.

    There are several where an order or a position covers only a part of a period.
    Each is checked by all that the `published` verdict rested on.
    """
    assert case.grid, "a case with no grid has no power flow"
    # The assets that made it unbalanced may have no order, and so be gone from the case.
    grid = case.grid.model_copy(update={"phases": 3}) if published.phases == 3 else case.grid
    validations: list[Validation] = []
    shortfalls: list[Shortfall] = []
    hunts = False
    for standing in standings:
        now = _as_it_stands(grid, standing)
        result = run_clearing(
            _with_nothing_on_offer(case, now), progress=progress, explain=False
        ).result
        assert result.validation
        validations.append(result.validation)
        hunts |= controllers_hunt(result)
        shortfalls += [*result.shortfalls, *_flow_shortfalls(case, grid, now)]
    return GridOutlook(
        _worst(
            (each for own in validations for each in own.violations),
            lambda each: (each.period, each.forecast or "", each.contingency or "", each.element),
            lambda each: abs(each.value - each.limit),
        ),
        sorted({period for own in validations for period in own.unvalidated_periods}),
        _worst(shortfalls, lambda each: (each.period, each.request), lambda each: each.quantity),
        _worst(
            (each for own in validations for each in at_risk(own)),
            lambda each: (each.period, each.contingency or "", each.element),
            lambda each: each.risk,
        ),
        basis_of(validations[0]),
        controllers_hunt=hunts,
    )


def missing_relief(request: Request, periods: int, relief: Sequence[float]) -> Iterator[Shortfall]:
    """Yield where some relief is less than a request's quantity, or uses more than its headroom."""
    [quantity] = by_period([request.quantity], periods)
    [headroom] = by_period([request.headroom], periods, np.inf)
    missing = np.where(quantity > 0, quantity, -headroom) - relief
    for period in np.flatnonzero(missing > MET_MW).tolist():
        yield Shortfall(request=request.id, period=period, quantity=round(missing[period], 6))


def _worst(
    found: Iterable[_Finding],
    subject: Callable[[_Finding], tuple[int, *tuple[str, ...]]],
    size: Callable[[_Finding], float],
) -> list[_Finding]:
    """Keep the largest finding on each subject, in the order of the subjects."""
    largest = {subject(each): each for each in sorted(found, key=size)}
    return [largest[key] for key in sorted(largest)]


def _as_it_stands(grid: Grid, standing: Standing) -> Grid:
    """Return a grid with nothing left to choose: what was free is held where it is scheduled."""
    changes = {
        "earlier_awards": tuple(standing.awards),
        "earlier_measures": tuple(standing.measures),
    }
    return grid.model_copy(update=changes | {"controls": (), "detect_needs": True})


def _with_nothing_on_offer(case: Case, grid: Grid) -> Case:
    """Return the case with no offers, so that its shortfalls are the relief each limit lacks."""
    kept = {*Timeline.model_fields, "shortfall_price"}
    changes = {
        "session": SessionTerms(**case.session.model_dump(include=kept)),
        "grid": grid,
        "requests": tuple(each for each in case.requests if each.quantity is None),
    }
    return case.model_copy(update=changes | {"assets": (), "offers": (), "impact_factors": {}})


def _flow_shortfalls(case: Case, frozen: Grid, now: Grid) -> list[Shortfall]:
    """Measure the requests to lower a branch's flow against the base case that they had."""
    requests = [each for each in case.requests if each.element and each.quantity is not None]
    if not requests:
        return []
    before, after = (_flows(case, grid, requests) for grid in (frozen, now))
    return [
        shortfall
        for request, relief in zip(requests, np.nan_to_num(before - after), strict=True)
        for shortfall in missing_relief(request, case.session.periods, relief)
    ]


def _flows(case: Case, grid: Grid, requests: list[Request]) -> Floats:
    """Return the size of each request's active flow by period, or NaN where there is none."""
    model = open_grid(_with_nothing_on_offer(case, grid), ())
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
