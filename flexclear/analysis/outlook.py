"""The outlook: a session's grid checked again, with what is ordered and scheduled by now."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from flexclear.analysis.digest import at_risk, controllers_hunt
from flexclear.clearing.engine import Progress, run_clearing
from flexclear.clearing.problem.needs import MET_MW
from flexclear.clearing.validation.power_flow import GridStates
from flexclear.formats.case_grid import open_grid
from flexclear.grid.network import DEAD
from flexclear.grid.sensitivity import active_flow_mw
from flexclear.grid.snapshot import Connection
from flexclear.model.arrays import Floats, by_period
from flexclear.model.case import Case, Request
from flexclear.model.result import Shortfall
from flexclear.model.terms import SessionTerms, Timeline
from flexclear.model.validation import LimitRisk, Validation, Violation
from flexclear.model.verdict import Basis, basis_of

_Finding = TypeVar("_Finding")


@dataclass(frozen=True)
class Findings:
    """What pandapower finds, and the relief that is missing."""

    violations: list[Violation] = field(default_factory=list)
    unvalidated_periods: list[int] = field(default_factory=list)
    shortfalls: list[Shortfall] = field(default_factory=list)
    at_risk: list[LimitRisk] = field(default_factory=list)
    basis: Basis = field(default_factory=Basis)
    controllers_hunt: bool = False
    unsupplied_load_mw: float = 0.0
    states: list[GridStates] = field(default_factory=list)
    """One for each case that was checked."""


def check_again(cases: Sequence[Case], progress: Progress | None = None) -> Findings:
    """Return each limit's and request's worst state in any of some cases with no offers.

    There are several where an order or a position covers only a part of a period.
    """
    shortfalls = [each for case in cases for each in _missing_relief(case)]
    cleared = [
        run_clearing(limits_alone(case), progress=progress, explain=False)
        for case in cases
        if case.grid
    ]
    shortfalls += [each for result, _ in cleared for each in result.shortfalls]
    validations: list[Validation] = [r.validation for r, _ in cleared if r.validation]
    return Findings(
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
        basis_of(validations[0]) if validations else Basis(),
        controllers_hunt=any(controllers_hunt(result) for result, _ in cleared),
        unsupplied_load_mw=max((each.unsupplied_load_mw for each in validations), default=0.0),
        states=[states for _, states in cleared if states],
    )


def worst_cases(cases: Sequence[Case]) -> list[int]:
    """Return for each period which of some cases lacks most in it. One takes no power flow."""
    lacking = np.zeros((len(cases), cases[0].session.periods))
    for row, case in enumerate(cases if len(cases) > 1 else ()):
        for each in check_again([case]).shortfalls:
            lacking[row, each.period] += each.quantity
    return list(lacking.argmax(axis=0).tolist())


def lacking_mw(request: Request, periods: int) -> Floats:
    """Return the MW that a request with a quantity lacks, or less than 0 what it can spare."""
    [quantity, relieved] = by_period([request.quantity, request.relieved], periods)
    [headroom] = by_period([request.headroom], periods, np.inf)
    lacking: Floats = np.where(quantity > 0, quantity, -headroom) - relieved
    return lacking


def with_overrun_as_need(request: Request, periods: int) -> Request:
    """Return a request that asks for what earlier purchases took beyond its headroom."""
    if request.headroom is None:
        return request
    quantity, relieved = by_period([request.quantity, request.relieved], periods)
    lacking = lacking_mw(request, periods).round(9)
    overrun = (quantity == 0) & (lacking > MET_MW)
    series = {
        "quantity": tuple(np.where(overrun, lacking, quantity).tolist()),
        "relieved": tuple(np.where(overrun, 0.0, relieved).tolist()),
    }
    return request.model_copy(update=series) if overrun.any() else request


def requested_flows(case: Case) -> dict[str, Floats]:
    """Return the size of each flow that a request is to lower, by period. NaN with no solution."""
    requests = [each for each in case.requests if each.element and each.quantity is not None]
    if not requests or (model := open_grid(case, ())) is None:
        return {}
    elements = [model.limits.position[each.element or ""] for each in requests]
    flows = np.full((len(requests), model.periods), np.nan)
    for period in range(model.periods):
        topology = model.scenarios(period)[0].topology
        if point := topology.solve(topology.snapshot(period)):
            terminals = point.network.terminals.first_of(elements)
            live = terminals != DEAD
            flows[live, period] = np.abs(active_flow_mw(point, terminals[live]))
    return {request.id: own for request, own in zip(requests, flows, strict=True)}


def cut_off(case: Case, buses: Sequence[int]) -> set[tuple[int, int]]:
    """Return each of these buses with each period in which it has no supply."""
    if not buses or (model := open_grid(case, [Connection(bus, None) for bus in buses])) is None:
        return set()
    return {
        (buses[number], period)
        for period in range(model.periods)
        for sections in [model.scenarios(period)[0].topology.connection_sections[0]]
        for number in np.flatnonzero(sections[: len(buses)] == DEAD).tolist()
    }


def limits_alone(case: Case) -> Case:
    """Return a case whose shortfalls are the relief that each limit and subscription lacks."""
    kept = {*Timeline.model_fields, "shortfall_price", "firm_periods"}
    changes = {
        "session": SessionTerms(**case.session.model_dump(include=kept)),
        "requests": tuple(each for each in case.requests if each.quantity is None),
        "impact_factors": {},
    }
    return case.model_copy(update=changes)


def _missing_relief(case: Case) -> Iterator[Shortfall]:
    for request in (each for each in case.requests if each.quantity is not None):
        missing = lacking_mw(request, case.session.periods)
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
