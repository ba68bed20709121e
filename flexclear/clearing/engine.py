"""Clear a case, in the five steps of docs/internals/method.md."""

from collections.abc import Callable
from pathlib import Path

from flexclear.clearing.area_outcome import with_load_areas
from flexclear.clearing.coordination.forwarding import forward
from flexclear.clearing.counterfactuals import with_counterfactuals
from flexclear.clearing.long_term import expected_day, with_contracts
from flexclear.clearing.missing_flexibility.notional import Cleared
from flexclear.clearing.missing_flexibility.search import missing_flexibility
from flexclear.clearing.problem.relief import PeriodRelief, trace_relief
from flexclear.clearing.procurement import Market, Progress, search_and_price, validate
from flexclear.clearing.program.solvers import SolverName, solver_named
from flexclear.clearing.result_builder import Clearing, ResultBuilder
from flexclear.model.case import Case
from flexclear.model.result import Result

__all__ = ["Clearing", "Progress", "clear", "run_clearing"]


def clear(case: Case, *, solver: SolverName = "highs", progress: Progress | None = None) -> Result:
    """Buy the cheapest relief for a case's requests, and validate it with pandapower.

    The same case gives the same result, unless it reaches its time limit.

    Args:
        case: What to clear.
        solver: `highs`, or one of `cbc`, `gurobi` and `cplex` through PuLP.
        progress: Called with a step's name, its periods done, and its periods in all.

    Raises:
        InputError: The grid or forecast cannot be read, or does not fit the case.
    """
    return run_clearing(case, solver, progress).result


def run_clearing(
    case: Case,
    solver_name: SolverName = "highs",
    progress: Progress | None = None,
    lp_folder: Path | None = None,
    on_relief: Callable[[PeriodRelief], None] | None = None,
    effect_error: float = 0.0,
    *,
    explain: bool = True,
) -> Clearing:
    """Clear a case, with the options that the platform and the studies need.

    Each period's last program is written to `lp_folder`, and how its needs were served is shown to
    `on_relief`. Both take time, so they are done only if given.

    For studies, `effect_error` scales the effect of every activation by 1 + error.
    Shortfalls and validation then show what would really happen.

    With `explain` off, the result leaves out what takes further searches to tell.
    """
    session, solver = case.session, solver_named(solver_name)
    # A long-term auction is cleared as one expected day. Any other case stays as it is.
    day = expected_day(case)
    market = Market(day, solver, progress, lp_folder)

    # 1. Solve the AC power flow of the forecast, and sort each limit into a need or a hard bound.
    periods = market.solve_base_cases()

    # 2. Linearise the limits. 3. Solve the program. 4. Solve the AC power flow, and repeat.
    #    Once that has converged, price the dispatch by the session's rule.
    procurements = search_and_price(market, periods)

    # 5. Validate the activations with pandapower, and report what it says. Should it or the AC
    #    draws of the errors disagree with the search, steps 2 to 4 are first done again.
    builder, cleared = ResultBuilder(market), []
    for period, purchases, checked in validate(market, procurements):
        dispatch = builder.add(period, purchases, checked, effect_error)
        if period.number >= session.firm:  # It is only advice.
            continue
        cleared.append(Cleared(period, dispatch))
        if session.forwarding:
            builder.pools += forward(period, dispatch, session.forwarding, solver)
        if on_relief:
            on_relief(trace_relief(period, dispatch))
    missing = missing_flexibility(day, market, cleared) if explain else ()
    result = with_contracts(case, builder.result(missing))
    if explain:
        result = with_load_areas(day, market.grid, with_counterfactuals(case, market, result))
    return Clearing(result, builder.states)
