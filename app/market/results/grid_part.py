"""What one buyer of a joint session may know of the shared grid's validation and warnings."""

from collections.abc import Collection, Sequence

import numpy as np

from app.market.results.states import States
from flexclear.analysis.digest import HUNTING
from flexclear.model.arrays import extremes_of
from flexclear.model.grid_summary import GridWarning
from flexclear.model.tolerances import LOADING_TOLERANCE, VOLTAGE_TOLERANCE
from flexclear.model.validation import ForecastReport, RiskReport, Validation
from flexclear.model.verdict import with_verdict


def validation_of(elements: Collection[str], whole: Validation, states: States) -> Validation:
    """Return the validation of some elements. No figure in it counts any other element."""
    own = states.restricted(elements)
    violations = tuple(each for each in whole.violations if each.element in elements)
    tolerance = np.where(np.isfinite(own.lower), VOLTAGE_TOLERANCE, LOADING_TOLERANCE)
    before, after = (
        np.fmax(side - own.upper, own.lower - side) > tolerance for side in (own.before, own.after)
    )
    risk = whole.risk and _risk(elements, whole.risk, own)
    validation = Validation(
        secure=not violations and not whole.unvalidated_periods and (risk is None or risk.met),
        violations_before=int(before.sum()),
        violations_after=sum(not (each.contingency or each.forecast) for each in violations),
        unvalidated_periods=whole.unvalidated_periods,
        newly_broken=min(int((after & ~before).sum()), whole.newly_broken),
        before=extremes_of(own.before, own.branches),
        after=extremes_of(own.after, own.branches),
        violations=violations,
        forecasts=tuple(
            ForecastReport(
                id=report.id,
                violations_before=None,
                violations_after=sum(each.forecast == report.id for each in violations),
                unvalidated_periods=report.unvalidated_periods,
                after=None,
            )
            for report in whole.forecasts
        ),
        risk=risk,
        # A controller anywhere bears on the verdict, but their number tells of the other areas.
        controllers_run=min(whole.controllers_run, 1),
        controllers_left_out=min(whole.controllers_left_out, 1),
        phases=whole.phases,
        balanced_only=whole.balanced_only,
        worst_phases_before=own.worst_phases(after=False),
        worst_phases_after=own.worst_phases(after=True),
    )
    return with_verdict(validation) if whole.verdict else validation


def warnings_of(elements: Collection[str], whole: Sequence[GridWarning]) -> list[GridWarning]:
    """Count the warnings, whose words may tell of the other areas, and name own elements."""
    if not (serious := [each for each in whole if not each.is_note]):
        return []
    message = (
        f"The shared grid model has warnings ({len(serious)} in all). Ask the operator whether "
        "they bear on your area."
    )
    own = dict.fromkeys(e for each in serious for e in each.elements if e in elements)
    warnings = [GridWarning.about("shared_grid", message, own)]
    if hunting := [e for w in serious if w.code == HUNTING for e in w.elements if e in elements]:
        message = "Controllers in your area hunt, so some periods are not validated."
        warnings.append(GridWarning.about(HUNTING, message, dict.fromkeys(hunting)))
    return warnings


def _risk(elements: Collection[str], whole: RiskReport, own: States) -> RiskReport:
    limits = tuple(each for each in whole.limits if each.element in elements)
    # A confidence that fails at no limit in particular fails for every buyer.
    is_placed = whole.met or any(each.too_high for each in whole.limits)
    return RiskReport(
        confidence=whole.confidence,
        met=is_placed and not any(each.too_high for each in limits),
        draws=whole.draws,
        limits=limits,
        before=own.band_edges(after=False),
        after=own.band_edges(after=True),
    )
