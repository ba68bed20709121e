"""What one stage bought in each period: at which rates, for whom, and why."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexclear.clearing.pricing.duals import (
    Duals,
    compute_duals,
    prices_met_need_as_short,
    search_duals,
)
from flexclear.clearing.pricing.reasons import OfferReasons, explain_offers, lumps_in_the_money
from flexclear.clearing.pricing.rules import PAYING_DUALS, RULES, Rates, own_prices
from flexclear.clearing.problem.coupling import CoupledPeriods
from flexclear.clearing.problem.needs import HARD, Constraints
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.program.market_model import MarketModel
from flexclear.clearing.search.outcome import SearchOutcome
from flexclear.model.arrays import Bools, Floats
from flexclear.model.result import BindingLimit, ReasonCode, SolverStatus
from flexclear.model.terms import SessionTerms
from flexclear.model.tolerances import MIN_EFFECT


@dataclass(frozen=True, eq=False)
class SearchStats:
    """How a search ended, for the result's diagnostics."""

    status: SolverStatus
    rounds: int
    gap: float | None
    prediction_errors: Floats
    budget_reached: bool


@dataclass(frozen=True, eq=False)
class Purchase:
    """What one stage bought in one period, with its prices and its reasons."""

    dispatch: Dispatch
    """The quantities of this stage and the earlier ones together."""
    eligible: Bools
    rates: Rates
    shares: Floats | None
    """Each buyer's share of each offer's cost, as buyers by offers. None with a single buyer."""
    reasons: OfferReasons
    binding: list[BindingLimit]
    stats: SearchStats


def purchases_of(
    model: MarketModel, outcome: SearchOutcome, session: SessionTerms
) -> list[Purchase]:
    """Price and explain the outcome of a search, for each of its periods."""
    group, solution = model.group, outcome.solution
    is_budgeted = model.budget is not None
    if solution is None:
        return [_nothing(model, period, outcome) for period in group.periods]
    allocation, is_nodal = solution.allocation, session.pricing in PAYING_DUALS
    unmet = list(map(Period.shortfalls, group.periods, outcome.dispatches))
    misleads = prices_met_need_as_short(model, solution, unmet)
    needs_lp = is_nodal or session.counter_trade_price or misleads
    unique = None if needs_lp else search_duals(model, solution)
    all_duals = priced = unique or compute_duals(model, solution, unmet)
    if is_nodal and not session.shortfall_sets_price and any(unmet):
        priced = compute_duals(model, solution, [()] * len(unmet))
    binding = [each.shadow_prices for each in all_duals] if misleads else allocation.shadow_prices
    bought = group.joined(outcome.dispatches) - group.joined(group.start)
    shares = _split_costs(group, all_duals, bought) if len(group.stage.needs.buyers) > 1 else None
    values = np.concatenate([each.marginal_value for each in all_duals])
    lumps = lumps_in_the_money(group.periods[0].book, group.offers, values)
    errors = solution.prediction_errors
    stats = SearchStats(outcome.status, outcome.rounds, allocation.gap, errors, is_budgeted)
    purchases = []
    for n, (period, part) in enumerate(zip(group.periods, group.parts, strict=True)):
        dispatch, helps = outcome.dispatches[n], solution.helps[n]
        purchase = Purchase(
            dispatch=dispatch,
            eligible=group.stage.eligible[period.offers.row],
            rates=RULES[session.pricing](period, group.stage.level, dispatch, priced[n]),
            shares=None if shares is None else shares[:, part],
            reasons=explain_offers(
                period.offers,
                dispatch.quantities,
                all_duals[n],
                helps,
                lumps[part],
                nodal=is_nodal,
                budgeted=is_budgeted,
            ),
            binding=_binding(period, solution.rows[n], binding[n]),
            stats=stats,
        )
        purchases.append(purchase)
    return purchases


def _nothing(model: MarketModel, period: Period, outcome: SearchOutcome) -> Purchase:
    finished = outcome.status == "optimal"
    reason: ReasonCode = "no_effect" if finished or not period.has_needs() else "not_cleared"
    if model.budget and finished and period.has_needs():
        reason = "over_budget"
    gap = 0.0 if finished else None
    return Purchase(
        dispatch=period.start,
        eligible=model.group.stage.eligible[period.offers.row],
        rates=own_prices(period),
        shares=None,
        reasons=OfferReasons.for_all(period.offers, reason),
        binding=[],
        stats=SearchStats(outcome.status, outcome.rounds, gap, np.zeros(2), bool(model.budget)),
    )


def _binding(period: Period, rows: Constraints, shadow_prices: Floats) -> list[BindingLimit]:
    states = [(each.contingency, each.forecast) for each in period.scenarios] or [(None, None)]
    prices: dict[tuple[int, int], float] = defaultdict(float)
    for row in np.flatnonzero(shadow_prices > 1e-9):
        # A limit at the confidence counts together with the same limit as forecast.
        scenario = states.index(states[rows.scenario[row]])
        prices[int(rows.subject[row]), scenario] += float(shadow_prices[row])
    return [
        BindingLimit(
            period=period.number,
            request=period.needs.request_id(subject) if period.asks_for(subject) else None,
            element=period.needs.element(subject),
            contingency=states[scenario][0],
            shadow_price=round(price, 2),
            forecast=states[scenario][1],
        )
        for (subject, scenario), price in sorted(prices.items())
    ]


def _split_costs(group: CoupledPeriods, all_duals: Sequence[Duals], bought: Floats) -> Floats:
    """Return each buyer's share of each offer's cost, as buyers by offers.

    The shares follow shadow price · relief, and the relief alone where no need has a price. What
    relieves nobody, such as a battery's recharge, goes by the buyers' shares of the rest.
    """
    needs = group.stage.needs
    buyers = np.array(needs.buyers, dtype=object)
    weights = []
    for duals in all_duals:
        rows = duals.rows
        soft = rows.need != HARD
        owned = (needs.buyer[rows.need[soft]] == buyers[:, None]).astype(float)
        relief = np.where(rows.effect[soft] <= -MIN_EFFECT, -rows.effect[soft], 0.0)
        valued = (owned * duals.shadow_prices[soft]) @ relief
        unpriced = np.array([relief[own > 0].max(axis=0, initial=0.0) for own in owned])
        weights.append(np.where(valued.sum(axis=0) > 1e-9, valued, unpriced))
    weight = np.hstack(weights)
    total = weight.sum(axis=0)
    shares: Floats = weight / np.where(total > 0, total, 1.0)

    overall = shares @ (bought * np.maximum(np.abs(group.offers.price), 1e-3))
    if not overall.any():
        overall = np.isin(buyers, needs.buyer[needs.covered & (needs.stage_gap == 0)]).astype(float)
    rows_of = group.offers.row
    for offer in np.flatnonzero((total == 0) & (bought > 0)):
        own = shares @ (bought * (rows_of == rows_of[offer]) * (total > 0))
        fallback = own if own.any() else overall
        shares[:, offer] = fallback / fallback.sum()
    return shares
