"""A result in a few figures: cost, volume and violations."""

from typing import Literal

from flexclear.model.case import Case
from flexclear.model.fields import Model, Product, per_period
from flexclear.model.result import Result
from flexclear.model.validation import ContingencyReport, Validation


class Indicators(Model):
    """What a clearing cost, and what it achieved."""

    status: Literal["complete", "partial"]
    secure: bool | None
    """None without a grid, like the figures on violations."""
    activation_cost: float
    """What the providers are paid, or from a long-term auction can expect."""
    total_cost: float
    """The activation cost, any counter-trades, and the shortfalls at their prices."""
    requested_mwh: float
    """The sum over all needs. One activation can serve several, so less may be traded."""
    offered_mwh: float
    traded_mwh: float
    shortfall_mwh: float
    offered_mvarh: float
    traded_mvarh: float
    trades: int
    """One for each offer in each period in which some of it is bought."""
    violations_before: int | None = None
    violations_after: int | None = None
    """In the intact grid and in all contingencies together."""
    share_of_violations_removed: float | None = None
    """From 0 to 1, or below if harm was done. None if there were none, or a power flow failed."""
    cost_per_violation_removed: float | None = None


def indicators_of(case: Case, result: Result, requested_mwh: float) -> Indicators:
    """Return the indicators of a result."""
    totals, validation = result.totals, result.validation
    cost = totals.payments + totals.contract_cost
    violations: dict[str, float] = {}
    if validation:
        scenarios: list[Validation | ContingencyReport] = [validation, *validation.contingencies]
        before = sum(each.violations_before for each in scenarios)
        after = sum(each.violations_after for each in scenarios)
        violations = {"violations_before": before, "violations_after": after}
        if before and not validation.unvalidated_periods:
            violations["share_of_violations_removed"] = round(1 - after / before, 6)
            if after < before:
                per_violation = cost / (before - after)
                violations["cost_per_violation_removed"] = round(per_violation, 2)
    return Indicators.model_validate(
        violations
        | {
            "status": result.status,
            "secure": validation.secure if validation else None,
            "activation_cost": cost,
            "total_cost": round(cost + totals.counter_trade_cost + totals.shortfall_cost, 2),
            "requested_mwh": round(requested_mwh, 6),
            "offered_mwh": _offered(case, "active_power"),
            "traded_mwh": totals.volume_mwh,
            "shortfall_mwh": totals.shortfall_mwh,
            "offered_mvarh": _offered(case, "reactive_power"),
            "traded_mvarh": totals.reactive_volume_mvarh,
            "trades": len(result.activations),
        }
    )


def _offered(case: Case, product: Product) -> float:
    session = case.session
    sizes = (
        sum(per_period(o.quantity, session.periods)) for o in case.offers if o.product == product
    )
    return round(sum(sizes) * session.hours, 6)
