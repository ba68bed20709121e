"""A result and its outlook in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from app.delivery.outlook.schemas import OutlookView
from app.web.shared.headings import SessionHeading
from app.web.shared.wording import amount, count, figure, money
from flexclear.analysis.indicators import Indicators
from flexclear.model.result import Result
from flexclear.model.validation import Validation


@dataclass(frozen=True)
class Verdict:
    """The headline at the top of a result's page, with its colour and a short summary."""

    tone: Literal["good", "warn", "bad"]
    headline: str
    summary: str


def verdict_of(figures: Indicators, currency: str, *, whole: bool = True) -> Verdict:
    """Say whether the grid is secure and what that cost, for the whole or for one buyer's part."""
    summary = " ".join(_summary(figures, currency, whole))
    grid = "The grid" if whole else "Your grid"
    if figures.secure is False:
        problem = "is not secure" if figures.violations_after else "could not be proved secure"
        return Verdict("bad", f"{grid} {problem}", summary)
    if figures.shortfall_mwh:
        opening = f"{grid} is secure, but not" if figures.secure else "Not"
        return Verdict("warn", f"{opening} every need is met", summary)
    return Verdict("good", f"{grid} is secure" if figures.secure else "Every need is met", summary)


def verdict_now(session: SessionHeading) -> Verdict | None:
    """Return a session's verdict as its orders stand now, if it has a result."""
    details = session.view.buyer
    if details is None or details.indicators is None:
        return None
    verdict = verdict_of(details.indicators, session.view.currency, whole=session.sees_all)
    if details.indicators_current:
        return verdict
    if session.view.state == "published":
        summary = f"The verdict is being renewed. Before the change: {verdict.headline.lower()}."
    else:
        summary = "They changed after the case was frozen. Clear it again, to allow for that."
    return Verdict("warn", "Orders around this session have changed", summary)


def outlook_remarks(outlook: OutlookView, result: Result, session: SessionHeading) -> Iterator[str]:
    """Yield why an outlook differs from its result, if it does, and when it has problems."""
    known = {each.element for each in result.validation.violations} if result.validation else set()
    if outlook.differences:
        yield from (each.message for each in outlook.differences)
    elif any(each.element not in known for each in outlook.violations):
        # An earlier release watched fewer limits.
        yield "A new power flow finds violations that the result does not list."
    else:
        return
    for what, periods in (
        ("Limits are broken", {each.period for each in outlook.violations}),
        ("Relief is missing", {each.period for each in outlook.shortfalls}),
        ("The power flow does not converge", outlook.unvalidated_periods),
    ):
        if periods:
            yield f"{what} during {session.during(periods)}."
    if outlook.nothing_to_deliver:
        yield "None of its own orders is left to deliver."


def remarks(result: Result, session: SessionHeading) -> Iterator[str]:
    """Yield the warnings and notes that are shown below the verdict."""
    if result.validation:
        yield from _grid_remarks(result.validation, session)
    else:
        yield "This session has no grid model, so no power flow has checked the result."
    if serious := sum(not each.is_note for each in result.grid_warnings):
        yield f"This verdict rests on a grid model with {count(serious, 'warning')}, listed below."
    if session.view.long_term:
        yield "The activations show one day on which the contracts are called. They are no orders."
    if not session.sees_all:
        yield "This is your own part of a joint session: your needs, your grid and your costs."
    if result.pools:
        yield f"{count(len(result.pools), 'pool')} of leftovers can go on to the TSO."
    if result.shortfalls:
        yield f"Relief is missing during {session.during({s.period for s in result.shortfalls})}."
    if unmet := sum(each.reason == "pin_not_met" for each in result.rejections):
        yield f"{count(unmet, 'pin')} could not be kept in full within the limits."
    if (diagnostics := result.diagnostics) and diagnostics.unfinished_periods:
        cause = diagnostics.solver_status.replace("_", " ")
        when = session.during(diagnostics.unfinished_periods)
        yield f"The search stopped early ({cause}) for {when}, so a cheaper result may exist."


def _summary(figures: Indicators, currency: str, whole: bool) -> Iterator[str]:
    volumes = {"MWh": figures.traded_mwh, "Mvarh": figures.traded_mvarh}
    if bought := " and ".join(amount(size, unit) for unit, size in volumes.items() if size):
        cost = money(figures.activation_cost, currency)
        own = f"{bought} are activated on your grid or for your needs. You pay {cost}."
        yield f"Bought {bought} for {cost}." if whole else own
    else:
        yield "Nothing was bought." if figures.requested_mwh else "Nothing was requested."
    before, after = figures.violations_before, figures.violations_after
    if after:
        yield f"Violations: {before:,} forecast, {after:,} left."
    elif before and figures.secure:
        yield f"That removes the forecast's {count(before, 'violation')}."
    if figures.shortfall_mwh:
        yield f"{amount(figures.shortfall_mwh, 'MWh')} of relief is missing."


def _grid_remarks(validation: Validation, session: SessionHeading) -> Iterator[str]:
    if validation.unvalidated_periods:
        when = session.during(validation.unvalidated_periods)
        yield f"The power flow does not converge during {when}."
    if validation.violations:
        when = session.during({each.period for each in validation.violations})
        yield f"Limits are broken during {when}."
    if validation.newly_broken:
        yield f"The activations themselves cause {count(validation.newly_broken, 'violation')}."
    if validation.unsupplied_load_mw:
        yield f"Up to {amount(validation.unsupplied_load_mw, 'MW')} of load has no supply."
    for each in validation.contingencies:
        if each.violations_after:
            yield f"The contingency {each.id} leaves {count(each.violations_after, 'violation')}."
        if each.lost_load_mw:
            lost = figure(each.lost_load_mw, "MW", 3)
            yield f"The contingency {each.id} cuts off up to {lost} of load."
