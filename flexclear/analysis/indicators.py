"""A result in a few figures: cost, volume and violations."""

from typing import Literal

from flexclear.analysis.digest import controllers_hunt, elements_set, highest_risk
from flexclear.model.arrays import by_period
from flexclear.model.case import Case
from flexclear.model.fields import Model, Product
from flexclear.model.result import Result
from flexclear.model.validation import ContingencyReport, ForecastReport, Validation
from flexclear.model.verdict import Basis, basis_of


class _Figures(Model):
    status: Literal["complete", "partial"]
    secure: bool | None
    """None without a grid, like the figures on violations."""
    activation_cost: float
    """What the providers are paid, or from a long-term auction can expect."""
    total_cost: float
    """The activation cost, any counter-trades and tap steps, and the shortfalls at their prices."""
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
    """In the intact grid, all contingencies and all further forecasts together."""
    share_of_violations_removed: float | None = None
    """From 0 to 1, or below if harm was done. None if there were none, or a power flow failed."""
    cost_per_violation_removed: float | None = None


# With this order of the bases, the figures stay the first columns of a study's table.
class Indicators(Basis, _Figures):
    """What a clearing cost, what it achieved, and what its verdict rests on."""

    controllers_hunt: bool = False
    """Some never settle, so their periods are not validated."""
    highest_risk: float | None = None
    """Of any limit in any period, where a confidence is asked for."""
    confidence_cost: float | None = None
    """How much more it cost than clearing for the forecast alone."""
    elements_set: int = 0
    """The DSO's own taps and shunts that must leave their given position at some time."""
    measures_saving: float | None = None
    """How much less it cost than with those as given. It can be negative, if more needs are met."""


def indicators_of(case: Case, result: Result, requested_mwh: float) -> Indicators:
    """Return the indicators of a result."""
    totals, validation = result.totals, result.validation
    cost = totals.payments + totals.contract_cost
    beside = totals.counter_trade_cost + totals.step_cost + totals.shortfall_cost
    plain, fixed = result.without_confidence, result.without_measures
    return Indicators.model_validate(
        (_of_grid(validation, cost) if validation else {})
        | {
            "status": result.status,
            "secure": validation.secure if validation else None,
            "activation_cost": cost,
            "total_cost": round(cost + beside, 2),
            "requested_mwh": round(requested_mwh, 6),
            "offered_mwh": _offered(case, "active_power"),
            "traded_mwh": totals.volume_mwh,
            "shortfall_mwh": totals.shortfall_mwh,
            "offered_mvarh": _offered(case, "reactive_power"),
            "traded_mvarh": totals.reactive_volume_mvarh,
            "trades": len(result.activations),
            "controllers_hunt": controllers_hunt(result),
            "confidence_cost": plain.difference if plain else None,
            "elements_set": len(elements_set(result)),
            "measures_saving": 0.0 - fixed.difference if fixed else None,
        }
    )


def _of_grid(validation: Validation, cost: float) -> dict[str, object]:
    reports: list[Validation | ContingencyReport | ForecastReport] = [validation]
    reports += [*validation.contingencies, *validation.forecasts]
    before = sum(each.violations_before or 0 for each in reports)
    after = len(validation.violations)
    figures = dict(basis_of(validation)) | {"violations_before": before, "violations_after": after}
    figures["highest_risk"] = highest_risk(validation)
    # One buyer's part lists violations in scenarios of which it has no count from before.
    comparable = sum(
        each.violations_after for each in reports if each.violations_before is not None
    )
    if before and after == comparable and not validation.unvalidated_periods:
        figures["share_of_violations_removed"] = round(1 - after / before, 6)
        if after < before:
            figures["cost_per_violation_removed"] = round(cost / (before - after), 2)
    return figures


def _offered(case: Case, product: Product) -> float:
    session, own = case.session, [each for each in case.offers if each.product == product]
    whole = by_period([each.quantity for each in own], session.periods)
    left = (whole - by_period([each.sold for each in own], session.periods)).clip(0)
    return round(float(left[:, case.closed_periods : session.firm].sum()) * session.hours, 6)
