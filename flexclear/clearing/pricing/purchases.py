"""What one stage bought in each period: at which rates, for whom, and why."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from flexclear.clearing.pricing import rules
from flexclear.clearing.pricing.cost_split import split_costs
from flexclear.clearing.pricing.duals import Duals, compute_duals, search_duals
from flexclear.clearing.pricing.reasons import OfferReasons, explain_offers, lumps_in_the_money
from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.needs import Constraints
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.relief import trace_relief
from flexclear.clearing.program.market_model import MarketModel
from flexclear.clearing.search.outcome import SearchOutcome
from flexclear.model.arrays import Bools, Floats
from flexclear.model.result import BindingLimit, ReasonCode, SolverStatus
from flexclear.model.terms import SessionTerms


@dataclass(frozen=True, eq=False)
class SearchStats:
    """How a search went."""

    status: SolverStatus
    rounds: int
    gap: float | None
    prediction_errors: Floats


@dataclass(frozen=True, eq=False)
class Purchase:
    """One stage in one period."""

    dispatch: Dispatch
    """The quantities of this stage and the earlier ones together."""
    eligible: Bools
    rates: rules.Rates
    shares: Floats | None
    """Buyers by offers. None with a single buyer."""
    reasons: OfferReasons
    binding: list[BindingLimit]
    stats: SearchStats


def purchases_of(
    model: MarketModel, outcome: SearchOutcome, book: Book, session: SessionTerms
) -> list[Purchase]:
    """Price and explain the outcome of a span's search."""
    group, solution = model.group, outcome.solution
    if solution is None:
        return [_nothing(period, outcome, group.stage.eligible) for period in group.periods]
    allocation, is_nodal = solution.allocation, session.pricing == "nodal"
    unique = None if is_nodal or session.counter_trade_price else search_duals(model, solution)
    all_duals = priced = unique or compute_duals(model, solution, shortfall_sets_price=True)
    if is_nodal and not session.shortfall_sets_price:
        priced = compute_duals(model, solution, shortfall_sets_price=False)
    shares = None
    if len(group.stage.needs.buyers) > 1:
        shares = split_costs(
            group, all_duals, group.joined(outcome.dispatches) - group.joined(group.start)
        )
    lumps = lumps_in_the_money(
        book, group.offers, np.concatenate([a.marginal_value for a in all_duals])
    )
    stats = SearchStats(outcome.status, outcome.rounds, allocation.gap, solution.prediction_errors)
    return [
        Purchase(
            dispatch=dispatch,
            eligible=group.stage.eligible[period.offers.row],
            rates=_rates(session, book, period, group.stage.level, dispatch, priced[n]),
            shares=None if shares is None else shares[:, part],
            reasons=explain_offers(
                period.offers,
                dispatch.quantities,
                all_duals[n],
                solution.helps[n],
                lumps[part],
                nodal=is_nodal,
            ),
            binding=_binding(period, solution.rows[n], allocation.shadow_prices[n]),
            stats=stats,
        )
        for n, (period, part, dispatch) in enumerate(
            zip(group.periods, group.parts, outcome.dispatches, strict=True)
        )
    ]


def _nothing(period: Period, outcome: SearchOutcome, eligible: Bools) -> Purchase:
    finished = outcome.status == "optimal"
    reason: ReasonCode = "no_effect" if finished or not period.has_needs() else "not_cleared"
    return Purchase(
        dispatch=period.start,
        eligible=eligible[period.offers.row],
        rates=rules.pay_as_bid(period),
        shares=None,
        reasons=OfferReasons.for_all(period.offers, reason),
        binding=[],
        stats=SearchStats(outcome.status, outcome.rounds, 0.0 if finished else None, np.zeros(2)),
    )


def _rates(
    session: SessionTerms,
    book: Book,
    period: Period,
    level: int | None,
    dispatch: Dispatch,
    duals: Duals,
) -> rules.Rates:
    match session.pricing:
        case "pay_as_bid":
            return rules.pay_as_bid(period)
        case "uniform":
            return rules.uniform(period, level, dispatch.quantities)
        case "uniform_impact":
            return rules.uniform_impact(period, level, trace_relief(book, period, dispatch))
        case "nodal":
            return rules.nodal(period, level, duals)


def _binding(period: Period, rows: Constraints, shadow_prices: Floats) -> list[BindingLimit]:
    prices: dict[tuple[int, int], float] = defaultdict(float)
    for row in np.flatnonzero(shadow_prices > 1e-9):
        prices[int(rows.subject[row]), int(rows.scenario[row])] += float(shadow_prices[row])
    return [
        BindingLimit(
            period=period.number,
            request=period.needs.request_id(subject) if period.asks_for(subject) else None,
            element=period.needs.element(subject),
            contingency=period.scenarios[scenario].contingency if scenario else None,
            shadow_price=round(price, 2),
        )
        for (subject, scenario), price in sorted(prices.items())
    ]
