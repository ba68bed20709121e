"""What the confidence cost and the DSO's own measures saved, by searching again without each."""

from flexclear.clearing.long_term import with_contracts
from flexclear.clearing.procurement import Market, search_and_price
from flexclear.clearing.result_builder import ResultBuilder
from flexclear.model.case import Case
from flexclear.model.result import Counterfactual, Result, Totals

_SETTINGS = {"without_confidence": "uncertainty", "without_measures": "controls"}


def with_counterfactuals(case: Case, market: Market, result: Result) -> Result:
    """Add one for each of those settings that the case has, as far as the time limit allows."""
    found = {}
    for name, setting in _SETTINGS.items():
        if getattr(case.grid, setting, None) and not market.strategy.deadline.has_passed():
            other = with_contracts(case, _unvalidated(market.without(setting)))
            if other.diagnostics and not other.diagnostics.time_limit_reached:
                found[name] = Counterfactual(
                    cost=_cost(other.totals),
                    difference=round(_cost(result.totals) - _cost(other.totals), 2),
                    shortfall_mwh=other.totals.shortfall_mwh,
                )
    return result.model_copy(update=found)


def _unvalidated(market: Market) -> Result:
    builder = ResultBuilder(market, validates=False)
    for procurement in search_and_price(market, market.solve_base_cases()):
        for period, purchases in zip(procurement.periods, procurement.purchases, strict=True):
            builder.add(period, purchases, None, 0.0)
    return builder.result()


def _cost(totals: Totals) -> float:
    parts = totals.payments, totals.counter_trade_cost, totals.contract_cost, totals.step_cost
    return round(sum(parts), 2)
