"""The grid side of a result as table rows: violations, risks, own measures and what is missing."""

from collections.abc import Callable, Iterable, Iterator

from app.web.shared.headings import SessionHeading
from app.web.shared.listing import Row
from flexclear.analysis import digest
from flexclear.model.names.grid_names import GridNames
from flexclear.model.result import Result
from flexclear.model.validation import RiskReport, Validation, Violation

_NAMED = 1


def violation_rows(violations: Iterable[Violation], names: GridNames) -> Iterator[Row]:
    """Describe some violations."""
    for each in violations:
        forecast = each.forecast and f"Forecast {each.forecast}"
        scenario = ", ".join(
            filter(None, (forecast, each.contingency and f"after {each.contingency}"))
        )
        yield dict(each) | {"label": names.label(each.element), "scenario": scenario}


def binding_rows(result: Result, name_of: Callable[[str], str]) -> Iterator[Row]:
    """Describe the limits that decided the cost."""
    for each in result.diagnostics.binding_limits if result.diagnostics else ():
        subject = name_of(each.element or each.request or "")
        yield dict(each) | {"subject": subject, "role": "need" if each.request else "bound"}


def risk_rows(
    report: RiskReport | None, names: GridNames, session: SessionHeading
) -> Iterator[Row]:
    """Describe each limit near its bound once, by its worst period."""
    for risks in digest.risks_by_limit(report) if report else ():
        worst, too_high = risks[0], {each.period for each in risks if each.too_high}
        yield dict(worst) | {
            "label": names.label(worst.element),
            "near": session.during({each.period for each in risks}),
            "too_high": session.during(too_high) if too_high else None,
        }


def schedule_rows(result: Result, names: GridNames, session: SessionHeading) -> Iterator[Row]:
    """Describe the DSO's own measures, with one row for each run of equal position."""
    for each in digest.schedule(result):
        yield {
            "label": ", ".join(names.labels(each.elements)),
            "period": each.periods[0],
            "when": session.during(each.periods),
            "position": each.position,
            "given": each.given,
        }


def missing_rows(
    result: Result, names: GridNames, need_name: Callable[[str], str], session: SessionHeading
) -> Iterator[Row]:
    """Describe the flexibility that is missing, with one row for each bus."""
    for each in digest.missing_by_bus(result):
        more = len(each.requests[_NAMED:])
        yield {
            "label": names.label(f"bus.{each.bus}"),
            "phase": each.phase,
            "direction": each.direction,
            "period": min(each.quantities),
            "when": session.during(each.quantities),
            "peak": each.peak,
            "energy": sum(each.quantities.values()) * session.view.period_minutes / 60,
            "needs": ", ".join(map(need_name, each.requests[:_NAMED]))
            + f" and {more} more" * bool(more),
        }


def worst_phase_rows(validation: Validation | None) -> list[Row]:
    """Describe the extremes before and after, if the grid is validated phase by phase."""
    if validation is None or validation.phases == 1:
        return []
    before = digest.worst_values(validation.before, validation.worst_phases_before)
    earlier = {each.title: each for each in before}
    return [
        {"before": earlier.get(each.title), "after": each}
        for each in digest.worst_values(validation.after, validation.worst_phases_after)
    ]
