"""Clear a case."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from flexclear.case import Case
from flexclear.clearing.auction import Auction, Deadline
from flexclear.clearing.book import Book
from flexclear.clearing.classical import ClassicalPass
from flexclear.clearing.export import export_program
from flexclear.clearing.ledger import Ledger
from flexclear.clearing.needs import Needs
from flexclear.clearing.outcome import Outcome
from flexclear.clearing.period import Period
from flexclear.clearing.proof import Findings, GridStates, confirms, prove
from flexclear.clearing.relief import PeriodRelief, trace_relief
from flexclear.clearing.search import Search
from flexclear.clearing.solvers import SolverName, solver_named
from flexclear.formats.case_grid import open_grid
from flexclear.result import Result

Progress = Callable[[str, int, int], None]
"""Is told the stage, how many of its periods are done, and how many it has."""


def clear(case: Case, *, solver: SolverName = "highs", progress: Progress | None = None) -> Result:
    """Buy the cheapest relief for a case's requests, and validate it with pandapower.

    The same case gives the same result, unless it sets a time limit and reaches it.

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
) -> Clearing:
    """Clear a case.

    Each period's last program is written to `lp_folder`, and how its needs were served is shown to
    `on_relief`. Both take time, so they are done only if given.
    """
    session, report = case.session, progress or (lambda stage, done, total: None)
    solver, book = solver_named(solver_name), Book(case)
    report("reading the grid", 0, 1)
    grid = open_grid(case, book.sites)
    needs = Needs(case, book, grid.limits if grid else None)
    deadline = Deadline.after(session.time_limit_seconds)

    def begin(number: int, *, fast: bool = True) -> Search | ClassicalPass:
        period = Period(number, book, needs, grid, fast=fast)
        observer = partial(export_program, lp_folder, book, period) if lp_folder else None
        auction = Auction(period.offers, needs.price, solver, deadline, observer)
        return (ClassicalPass if session.method == "classical" else Search)(period, auction)

    searches = []
    for number in range(session.periods):
        searches.append(begin(number))
        report("finding needs", number + 1, session.periods)
    outcomes = _play_rounds(searches, deadline, report)

    ledger, findings = Ledger(session, book, needs), None
    if grid:
        contingencies = [contingency.id for contingency in grid.settings.contingencies]
        findings = Findings(grid.limits, session.periods, contingencies)
    for search, outcome in zip(searches, outcomes, strict=True):
        period, final = search.period, outcome
        if grid and findings:
            proofs = prove(period, final.trial)
            if not confirms(period, proofs):
                # The fast power flow misjudged this grid, so let pandapower drive the search.
                again = begin(period.number, fast=False)
                period, [final] = again.period, _play_rounds([again], deadline, None)
                proofs = prove(period, final.trial)
            findings.add(period, proofs)
        ledger.add(period, final)
        if on_relief:
            on_relief(trace_relief(book, period, final.trial))
        report("validating", period.number + 1, session.periods)

    validation = findings.report() if findings else None
    result = ledger.result(validation, solver.name, grid.methods_used() if grid else ())
    return Clearing(result, findings.states if findings else None)


def _play_rounds(
    searches: list[Search | ClassicalPass], deadline: Deadline, report: Progress | None
) -> list[Outcome]:
    """Give every unfinished period a round in turn, until all have ended."""
    rounds = 0
    while unfinished := [search for search in searches if search.outcome is None]:
        rounds, deadline.periods_waiting = rounds + 1, len(unfinished)
        for done, search in enumerate(unfinished, start=1):
            if deadline.has_passed():
                search.stop("time_limit")
            else:
                search.advance()
            if report:
                report(f"round {rounds}", done, len(unfinished))
    return [search.outcome for search in searches if search.outcome]
