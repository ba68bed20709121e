"""Clear a case, and keep its result with what explains it.

The engine is imported where it is run, so that the API process never loads pandapower.
"""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime

from app.core.context import Context
from app.market.results.models import Clearing
from app.market.results.parts import Part
from app.market.results.relief import ReliefWriter
from app.market.results.runs import Run
from app.market.results.states import States
from app.market.sessions.models import MarketSession
from flexclear.analysis.concentration import Concentration, ConcentrationMonitor
from flexclear.analysis.indicators import Indicators, indicators_of
from flexclear.analysis.ranks import Rank, RankMonitor
from flexclear.clearing.problem.relief import PeriodRelief
from flexclear.clearing.program.solvers import SolverName
from flexclear.formats.case_folder import unzip_case
from flexclear.model.case import Case
from flexclear.model.result import Result


@dataclass(frozen=True)
class Cleared:
    """A result, and what is stored beside it to explain it."""

    result: Result
    indicators: Indicators
    concentration: list[Concentration]
    ranks: list[Rank]
    relief: bytes
    states: bytes | None
    publish_by: datetime | None = None
    """The last moment at which every order would get its notice."""


def clear_for_storage(
    case: Case,
    solver: SolverName = "highs",
    progress: Callable[[str, int, int], None] | None = None,
    on_relief: Callable[[PeriodRelief], None] | None = None,
) -> Cleared:
    """Clear a case, and compute what is stored beside its result. It needs no database."""
    from flexclear.clearing import engine

    with closing(ReliefWriter(case)) as writer:
        monitor, ranks = ConcentrationMonitor(case), RankMonitor(case)

        def watch(served: PeriodRelief) -> None:
            writer.add(served)
            monitor.add(served)
            ranks.add(served)
            if on_relief:
                on_relief(served)

        outcome = engine.run_clearing(case, solver, progress, on_relief=watch)
        relief = writer.finish()
    packed = States.of(outcome.states).pack() if outcome.states else None
    indicators = indicators_of(case, outcome.result, monitor.requested_mwh)
    last = case.ordered_at and case.last_moment_for(outcome.result.activations)
    reports = monitor.report(), ranks.report()
    return Cleared(outcome.result, indicators, *reports, relief, packed, last)


def clear_packed(content: bytes, solver: SolverName) -> Cleared:
    """Clear a frozen case as it is stored, so that a replay starts from the same bytes."""
    return clear_for_storage(unzip_case(content), solver)


def keep_result(
    context: Context, session: MarketSession, clearing: Clearing, cleared: Cleared
) -> None:
    """Give a run its result, and what explains it."""
    clearing.result, clearing.cleared_at = cleared.result.model_dump_json(), context.now()
    clearing.indicators = cleared.indicators.model_dump()
    clearing.relief, clearing.states = cleared.relief, cleared.states
    clearing.concentration = [need.model_dump(mode="json") for need in cleared.concentration]
    clearing.ranks = [rank.model_dump(mode="json") for rank in cleared.ranks]
    if session.is_joint:
        clearing.parts = {
            buyer: Run(
                session, clearing, Part(context, session, buyer), context.actor
            ).indicators.model_dump()
            for buyer in session.buyer_ids
        }
