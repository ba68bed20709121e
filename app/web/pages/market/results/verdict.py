"""A result and its outlook in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from app.delivery.outlook.schemas import OutlookView
from app.web.shared.headings import SessionHeading
from app.web.shared.wording import amount, count, figure, money
from flexclear.analysis import digest
from flexclear.analysis.indicators import Indicators
from flexclear.model.result import Result
from flexclear.model.uncertainty import percent
from flexclear.model.validation import Validation


@dataclass(frozen=True)
class Verdict:
    """The headline at the top of a result's page, with its colour and a short summary."""

    tone: Literal["good", "warn", "bad", "info"]
    headline: str
    summary: str
    grounds: tuple[str, ...] = ()
    """What else it rests on, such as `phase by phase`."""


def verdict_of(
    figures: Indicators, currency: str, *, whole: bool = True, long_term: bool = False
) -> Verdict:
    """Say whether the grid is secure and what that cost, for the whole or for one buyer's part."""
    summary = " ".join(_summary(figures, currency, whole, long_term))
    if figures.secure is None:
        if figures.shortfall_mwh:
            return Verdict("warn", "Not every need is met", summary)
        return Verdict("good", "Every need is met", summary)
    headline = f"{'The' if whole else 'Your'} grid is {claim_of(figures)}"
    grounds = tuple(figures.beside_claim(secure=figures.secure))
    if not figures.secure or figures.confidence_met is False:
        hunting = ("controllers hunt",) * figures.controllers_hunt
        return Verdict("bad", headline, summary, grounds + hunting)
    if figures.shortfall_mwh:
        return Verdict("warn", f"{headline}, but not every need is met", summary, grounds)
    return Verdict("warn" if any(figures.caveats()) else "good", headline, summary, grounds)


def verdict_in(session: SessionHeading, figures: Indicators) -> Verdict:
    """Return the verdict on one of a session's runs, as the actor sees it."""
    view = session.view
    return verdict_of(
        figures, view.currency, whole=session.sees_all, long_term=bool(view.long_term)
    )


def claim_of(figures: Indicators) -> str:
    """Say how secure a grid is, like `secure at 95%`."""
    return figures.claim(secure=bool(figures.secure), violated=bool(figures.violations_after))


def taps_or_shunts(figures: Indicators) -> str:
    """Count the DSO's own elements that a result moves."""
    return count(figures.elements_set, "tap or shunt", "taps or shunts")


def verdict_now(session: SessionHeading) -> Verdict | None:
    """Return a session's verdict as its orders stand now, if it has a result."""
    details = session.view.buyer
    if details is None or details.indicators is None:
        return None
    verdict = verdict_in(session, details.indicators)
    if details.indicators_current:
        return verdict
    if session.view.state == "published":
        summary = f"The verdict is being renewed. Before the change: {verdict.headline.lower()}."
    else:
        summary = "It changed after the gate closed. Clear it again, to allow for that."
    return Verdict("warn", "Something around this session has changed", summary)


def outlook_remarks(outlook: OutlookView, result: Result, session: SessionHeading) -> Iterator[str]:
    """Yield why an outlook differs from its result, if it does, and when it has problems."""
    known = {each.element for each in result.validation.violations} if result.validation else set()
    if outlook.differences:
        yield from (each.message for each in outlook.differences)
    elif any(each.element not in known for each in outlook.violations):
        # An earlier release watched fewer limits.
        yield "A new power flow finds violations that the result does not list."
    elif outlook.at_risk and result.validation and result.validation.secure:
        yield "New draws find limits at risk that the result does not list."
    else:
        return
    yield from findings_in_words(outlook, session)
    if outlook.nothing_to_deliver and result.activations:
        yield "None of its own orders is left to deliver."


def outlook_verdict(outlook: OutlookView, *, whole: bool) -> Verdict:
    """Say how a session stands now, and whether anything can still be done about it."""
    if not outlook.current:
        return Verdict("warn", "The outlook is being renewed", "This page updates by itself.")
    summary = "No relief is missing."
    if outlook.shortfall_mwh:
        missing, still = (
            amount(n, "MWh") for n in (outlook.shortfall_mwh, outlook.open_shortfall_mwh)
        )
        summary = f"{missing} of relief is missing, {still} of it in periods that are still open."
    if outlook.checked_by == "requests":
        met = "Every need is met" if outlook.secure else "Not every need is met"
        return Verdict("good" if outlook.secure else "warn", met, summary)
    basis, is_violated = outlook.basis, bool(outlook.violation_count)
    claim = basis.claim(secure=outlook.secure, violated=is_violated)
    doubts = (outlook.shortfall_mwh, outlook.warnings, outlook.unsupplied_load_mw, *basis.caveats())
    return Verdict(
        "bad" if not outlook.secure else "warn" if any(doubts) else "good",
        f"{'The' if whole else 'Your'} grid is {claim}",
        summary,
        tuple(basis.beside_claim(secure=outlook.secure)),
    )


def findings_in_words(outlook: OutlookView, session: SessionHeading) -> Iterator[str]:
    """Yield when an outlook has problems."""
    if not outlook.version and session.view.trading != "auction":
        return  # Nothing has been checked yet.
    if outlook.unsupplied_load_mw:
        yield f"Up to {amount(outlook.unsupplied_load_mw, 'MW')} of load has no supply."
    for what, periods in (
        ("Limits are broken", {each.period for each in outlook.violations}),
        ("Limits are at risk", {each.period for each in outlook.at_risk}),
        ("Relief is missing", {each.period for each in outlook.shortfalls}),
        (_unsolved(controlled=outlook.controllers_hunt), outlook.unvalidated_periods),
    ):
        if periods:
            yield f"{what} during {session.during(periods)}."


def remarks(result: Result, session: SessionHeading) -> Iterator[str]:
    """Yield the warnings and notes that are shown below the verdict."""
    if result.validation:
        yield from _grid_remarks(result.validation, session)
        yield from _basis_remarks(result.validation, session)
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
    if remedy := digest.what_would_meet_the_needs(result):
        yield remedy if session.sees_all else f"{remedy} It may take more in other areas too."
    if ahead := result.advice and {each.period for each in result.advice.shortfalls}:
        yield f"After the firm periods, relief is set to be missing during {session.during(ahead)}."
    if cut := sum(each.reason == "not_finished" for each in result.rejections):
        yield f"{count(cut, 'offer')} cannot finish what an earlier session began."
    if unmet := sum(each.reason == "pin_not_met" for each in result.rejections):
        yield f"{count(unmet, 'pin')} could not be kept in full within the limits."
    if (diagnostics := result.diagnostics) and diagnostics.unfinished_periods:
        cause = diagnostics.solver_status.replace("_", " ")
        when = session.during(diagnostics.unfinished_periods)
        yield f"The search stopped early ({cause}) for {when}, so a cheaper result may exist."


def _summary(figures: Indicators, currency: str, whole: bool, long_term: bool) -> Iterator[str]:
    volumes = {"MWh": figures.traded_mwh, "Mvarh": figures.traded_mvarh}
    if bought := " and ".join(amount(size, unit) for unit, size in volumes.items() if size):
        cost = money(figures.activation_cost, currency)
        own = f"{bought} are activated on your grid or for your needs. You pay {cost}."
        if long_term:
            yield f"Contracted {bought} a day, for an expected {cost} over the whole term."
        else:
            yield f"Bought {bought} for {cost}." if whole else own
    else:
        is_needed = figures.requested_mwh or figures.elements_set
        yield "Nothing was bought." if is_needed else "Nothing was requested."
    if figures.elements_set:
        yield f"The schedule sets {taps_or_shunts(figures)}."
    before, after = figures.violations_before, figures.violations_after
    if after and before is None:  # Only an auction has one forecast to compare with.
        yield f"Violations: {after:,} left."
    elif after:
        yield f"Violations: {before:,} forecast, {after:,} left."
    elif before and (figures.secure or figures.share_of_violations_removed == 1):
        whose = "forecasts'" if figures.further_forecasts else "forecast's"
        yield f"That removes the {whose} {count(before, 'violation')}."
    if not after and figures.confidence_met is False:
        yield "Forecast and delivery errors would break a limit too often."
    if figures.shortfall_mwh:
        yield f"{amount(figures.shortfall_mwh, 'MWh')} of relief is missing."


def _unsolved(*, controlled: bool) -> str:
    return "The power flow does not converge" + ", or its controllers do not settle," * controlled


def _grid_remarks(validation: Validation, session: SessionHeading) -> Iterator[str]:
    if validation.unvalidated_periods:
        when = session.during(validation.unvalidated_periods)
        yield f"{_unsolved(controlled=bool(validation.controllers_run))} during {when}."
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
    for report in validation.forecasts:
        if report.violations_after:
            yield f"The forecast {report.id} leaves {count(report.violations_after, 'violation')}."


def _basis_remarks(validation: Validation, session: SessionHeading) -> Iterator[str]:
    if (risk := validation.risk) and not risk.met:
        asked = f"The confidence of {percent(risk.confidence)} is not met"
        if too_high := digest.at_risk(validation):
            limits = count(len({(each.element, each.contingency) for each in too_high}), "limit")
            asked += f" at {limits}, during {session.during({each.period for each in too_high})}"
        yield f"{asked}."
    if not validation.verdict:
        yield "An earlier release checked this, on the balanced grid and with no controllers run."
    if validation.balanced_only:
        yield "The grid or an asset is unbalanced, so one phase can be past a limit unseen."
    if left_out := validation.controllers_left_out:
        number = f"{left_out:,}" if session.sees_all else "some"
        yield f"The check leaves out {number} of the grid's controllers, which may undo the result."
