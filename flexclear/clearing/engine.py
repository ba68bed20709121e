"""Clear a case."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from flexclear.clearing.coordination.forwarding import forward
from flexclear.clearing.long_term import expected_day, with_contracts
from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.coupling import find_coupled_periods
from flexclear.clearing.problem.needs import Needs
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.relief import PeriodRelief, trace_relief
from flexclear.clearing.problem.stages import plan_stages
from flexclear.clearing.procurement import Market, Procurement
from flexclear.clearing.program.export import export_program
from flexclear.clearing.program.milp import Deadline, MilpStrategy
from flexclear.clearing.program.solvers import SolverName, solver_named
from flexclear.clearing.result_builder import ResultBuilder
from flexclear.clearing.validation.power_flow import (
    GridStates,
    ScenarioValidation,
    ValidationBuilder,
    is_confirmed,
    validate_dispatch,
)
from flexclear.formats.case_grid import open_grid
from flexclear.model.case import Case
from flexclear.model.result import Result

MILP_SECONDS = 300
"""The time limit of a book with conditions, unless the session has one. A MILP has no other end."""

Progress = Callable[[str, int, int], None]
"""Is told the stage, how many of its periods are done, and how many it has."""


def clear(case: Case, *, solver: SolverName = "highs", progress: Progress | None = None) -> Result:
    """Buy the cheapest relief for a case's requests, and validate it with pandapower.

    The same case gives the same result, unless it reaches its time limit.

    Args:
        case: What to clear.
        solver: `highs`, or one of `cbc`, `gurobi` and `cplex` through PuLP.
        progress: Called with a stage's name, its periods done, and its periods in all.

    Raises:
        InputError: The grid or forecast cannot be read, or does not fit the case.
    """
    return run_clearing(case, solver, progress).result


@dataclass(frozen=True)
class Clearing:
    """A result, with the full grid states that are too large to be part of it."""

    result: Result
    states: GridStates | None


def run_clearing(
    case: Case,
    solver_name: SolverName = "highs",
    progress: Progress | None = None,
    lp_folder: Path | None = None,
    on_relief: Callable[[PeriodRelief], None] | None = None,
    effect_error: float = 0.0,
) -> Clearing:
    """Clear a case.

    Each period's last program is written to `lp_folder`, and how its needs were served is shown to
    `on_relief`. Both take time, so they are done only if given.

    For studies, `effect_error` makes every activation act that share more than the market assumed.
    Shortfalls and validation then show what would really happen.
    """
    session, report = case.session, progress or (lambda stage, done, total: None)
    stated, case = case, expected_day(case, session.long_term) if session.long_term else case
    solver, book = solver_named(solver_name), Book(case)
    report("reading the grid", 0, 1)
    grid = open_grid(case, book.asset_buses)
    needs = Needs(case, book, grid)
    deadline = Deadline.after(
        session.time_limit_seconds or (MILP_SECONDS if book.has_integers else None)
    )
    stages = plan_stages(session.scheme, book, needs, grid)
    observer = partial(export_program, lp_folder, book) if lp_folder else None
    market = Market(session, book, stages, MilpStrategy(solver, deadline), observer)

    periods = []
    for number in range(session.periods):
        periods.append(Period(number, book, needs, grid))
        report("finding needs", number + 1, session.periods)
    groups = [
        Procurement(market, [periods[n] for n in group]) for group in find_coupled_periods(book)
    ]
    _play_rounds(groups, deadline, report)

    ledger, findings = ResultBuilder(session, book, needs), None
    if grid:
        contingencies = [contingency.id for contingency in grid.settings.contingencies]
        findings = ValidationBuilder(grid.limits, session.periods, contingencies)
    for first_try in groups:
        group, validations = first_try, _prove(first_try, report, session.periods)
        if not all(map(is_confirmed, group.periods, validations)):
            # The fast power flow misjudged this grid, so let pandapower drive the search.
            slow = [Period(each.number, book, needs, grid, fast=False) for each in group.periods]
            group = Procurement(market, slow)
            _play_rounds([group], deadline, None)
            validations = _prove(group, report, session.periods)
        for period, purchases, own in zip(group.periods, group.purchases, validations, strict=True):
            final = _misjudged(period, purchases[-1].dispatch, effect_error)
            if findings:
                findings.add(period, validate_dispatch(period, final) if effect_error else own)
            ledger.add(period, purchases, final)
            if session.forwarding:
                ledger.pools += forward(book, period, final, session.forwarding, solver)
            if on_relief:
                on_relief(trace_relief(book, period, final))

    validation = findings.report() if findings else None
    result = ledger.result(validation, solver.name, grid.methods_used() if grid else ())
    if session.long_term:
        result = with_contracts(stated, session.long_term, result)
    return Clearing(result, findings.states if findings else None)


def _play_rounds(groups: list[Procurement], deadline: Deadline, report: Progress | None) -> None:
    """Give every unfinished span a round in turn, until all have ended."""
    rounds = 0
    while unfinished := [group for group in groups if not group.is_done]:
        rounds, deadline.searches_waiting = rounds + 1, len(unfinished)
        done, total = 0, sum(len(group.periods) for group in unfinished)
        for group in unfinished:
            group.advance()
            done += len(group.periods)
            if report:
                report(f"round {rounds}", done, total)


def _prove(group: Procurement, report: Progress, periods: int) -> list[list[ScenarioValidation]]:
    validations = []
    for period, purchases in zip(group.periods, group.purchases, strict=True):
        validations.append(
            validate_dispatch(period, purchases[-1].dispatch) if period.scenarios else []
        )
        report("validating", period.number + 1, periods)
    return validations


def _misjudged(period: Period, dispatch: Dispatch, error: float) -> Dispatch:
    quantities = dispatch.quantities * (1 + error)
    return period.run_power_flow(quantities, dispatch) or Dispatch(quantities, period.base.points)
