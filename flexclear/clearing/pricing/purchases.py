"""What one stage bought in each period: at which rates, for whom, and why."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from flexclear.clearing.pricing import rules
from flexclear.clearing.pricing.cost_split import split_costs
from flexclear.clearing.pricing.duals import Appraisal, appraise, as_solved
from flexclear.clearing.pricing.reasons import Judgement, judge, lumps_in_the_money
from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.needs import Rows
from flexclear.clearing.problem.period import Period, Trial
from flexclear.clearing.problem.relief import trace_relief
from flexclear.clearing.program.market_model import Auction
from flexclear.clearing.search.outcome import Outcome
from flexclear.model.arrays import Bools, Floats
from flexclear.model.result import BindingLimit, ReasonCode, SolverStatus
from flexclear.model.terms import SessionTerms


@dataclass(frozen=True, eq=False)
class Effort:
    """How a search went."""

    status: SolverStatus
    rounds: int
    gap: float | None
    prediction_errors: Floats


@dataclass(frozen=True, eq=False)
class Purchase:
    """One stage in one period."""

    trial: Trial
    """The quantities of this stage and the earlier ones together."""
    eligible: Bools
    rates: rules.Rates
    shares: Floats | None
    """Buyers by offers. None with a single buyer."""
    judgement: Judgement
    binding: list[BindingLimit]
    effort: Effort


def purchases_of(
    auction: Auction, outcome: Outcome, book: Book, session: SessionTerms
) -> list[Purchase]:
    """Price and explain the outcome of a span's search."""
    span, verdict = auction.span, outcome.verdict
    if verdict is None:
        return [_nothing(period, outcome, span.stage.eligible) for period in span.periods]
    allocation, is_nodal = verdict.allocation, session.pricing == "nodal"
    plain = None if is_nodal or session.counter_trade_price else as_solved(auction, verdict)
    appraisals = priced = plain or appraise(auction, verdict, shortfall_sets_price=True)
    if is_nodal and not session.shortfall_sets_price:
        priced = appraise(auction, verdict, shortfall_sets_price=False)
    shares = None
    if len(span.stage.needs.buyers) > 1:
        shares = split_costs(
            span, appraisals, span.joined(outcome.trials) - span.joined(span.start)
        )
    lumps = lumps_in_the_money(book, span.offers, np.concatenate([a.worth for a in appraisals]))
    effort = Effort(outcome.status, outcome.rounds, allocation.gap, verdict.prediction_errors)
    return [
        Purchase(
            trial=trial,
            eligible=span.stage.eligible[period.offers.row],
            rates=_rates(session, book, period, span.stage.level, trial, priced[n]),
            shares=None if shares is None else shares[:, part],
            judgement=judge(
                period.offers,
                trial.quantities,
                appraisals[n],
                verdict.helps[n],
                lumps[part],
                nodal=is_nodal,
            ),
            binding=_binding(period, verdict.rows[n], allocation.shadow_prices[n]),
            effort=effort,
        )
        for n, (period, part, trial) in enumerate(
            zip(span.periods, span.parts, outcome.trials, strict=True)
        )
    ]


def _nothing(period: Period, outcome: Outcome, eligible: Bools) -> Purchase:
    finished = outcome.status == "optimal"
    reason: ReasonCode = "no_effect" if finished or not period.has_needs() else "not_cleared"
    return Purchase(
        trial=period.start,
        eligible=eligible[period.offers.row],
        rates=rules.pay_as_bid(period),
        shares=None,
        judgement=Judgement.for_all(period.offers, reason),
        binding=[],
        effort=Effort(outcome.status, outcome.rounds, 0.0 if finished else None, np.zeros(2)),
    )


def _rates(
    session: SessionTerms,
    book: Book,
    period: Period,
    level: int | None,
    trial: Trial,
    appraisal: Appraisal,
) -> rules.Rates:
    match session.pricing:
        case "pay_as_bid":
            return rules.pay_as_bid(period)
        case "uniform":
            return rules.uniform(period, level, trial.quantities)
        case "uniform_impact":
            return rules.uniform_impact(period, level, trace_relief(book, period, trial))
        case "nodal":
            return rules.nodal(period, level, appraisal)


def _binding(period: Period, rows: Rows, shadow_prices: Floats) -> list[BindingLimit]:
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
