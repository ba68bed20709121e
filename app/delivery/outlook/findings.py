"""What a check of a session found, as it is stored, and each party's part of that."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Self

import numpy as np
from pydantic import Field

from app.core.context import Context
from app.delivery.outlook.models import Outlook
from app.delivery.outlook.schemas import OutlookDetails, OutlookSummary, PeriodPeaks
from app.market.results import service as results
from app.market.results.parts import Part
from app.market.results.runs import Run
from app.market.results.states import States
from app.market.sessions.access import operated
from app.market.sessions.models import MarketSession
from app.register.grids.names import remembered
from flexclear.analysis.digest import at_risk, controllers_hunt
from flexclear.model.verdict import Basis, basis_of

SurplusPart = dict[str, list[int]]
"""By order, the ids of dispatch steps that are no longer needed, and must go together."""
_BY_PERIOD = ("violations", "shortfalls", "at_risk")


class Stored(OutlookDetails):
    """The findings on a whole session."""

    peaks: dict[str, list[PeriodPeaks]] = Field(default_factory=dict)
    """By participant id, like `Outlook.verdicts`."""
    surplus: list[SurplusPart] = Field(default_factory=list)

    def spliced(self, first: int, later: Self | None) -> Self:
        """Return these findings before a period, and other ones or none from it on."""
        lists = {
            name: [each for each in getattr(self, name) if each.period < first]
            + [each for each in getattr(later, name, ()) if each.period >= first]
            for name in _BY_PERIOD
        }
        unvalidated = [period for period in self.unvalidated_periods if period < first]
        unvalidated += (p for p in (later.unvalidated_periods if later else ()) if p >= first)
        peaks = {
            party: [*self.peaks.get(party, own)[:first], *own[first:]]
            for party, own in (later or self).peaks.items()
        }
        changes = lists | {"unvalidated_periods": unvalidated, "peaks": peaks}
        return (later or self).model_copy(update=changes)


_PUBLISHED: dict[tuple[str, str | None], Stored] = {}
"""By run and party. A result never changes, and pages ask for it every few seconds."""


def latest(context: Context, session: MarketSession) -> Stored:
    """Return the last findings. Before any renewal, those are what the actor sees of the result."""
    if stored := context.db.get(Outlook, session.id):
        return Stored.model_validate(stored.findings)
    if session.trading != "auction":
        unchecked = list(range(session.terms.periods))
        return Stored(violations=[], unvalidated_periods=unchecked, shortfalls=[], differences=[])
    run = results.cleared(context, session.id, None)
    key = run.clearing.id, context.actor.id if run.part else None
    return remembered(_PUBLISHED, key, partial(_as_published, run))


def _as_published(run: Run) -> Stored:
    result, found = run.result, run.result.validation
    states = [States.unpack(run.clearing.states)] if run.clearing.states else []
    whole = Stored(
        violations=list(found.violations) if found else [],
        unvalidated_periods=list(found.unvalidated_periods) if found else [],
        shortfalls=list(result.shortfalls),
        differences=[],
        controllers_hunt=controllers_hunt(result),
        at_risk=at_risk(found) if found else [],
        basis=basis_of(found) if found else Basis(),
        unsupplied_load_mw=found.unsupplied_load_mw if found else 0.0,
        peaks=peaks_in(grid_parts(run.session), states),
    )
    return whole.spliced(run.session.terms.firm, None)


def grid_parts(session: MarketSession) -> dict[str, set[str] | None]:
    """Return the elements that each party sees. Its host sees all."""
    version = session.grid_version if session.is_joint else None
    own = {buyer: version.held_by(buyer) for buyer in session.buyer_ids} if version else {}
    return {session.dso_id: None, **own}


def peaks_in(
    parts: Mapping[str, set[str] | None], states: Sequence[States]
) -> dict[str, list[PeriodPeaks]]:
    """Return each period's worst values in any of some states, in each party's part of the grid."""
    return {
        party: _peaks(states if own is None else [each.restricted(own) for each in states])
        for party, own in parts.items()
        if states
    }


def part_of(context: Context, session: MarketSession, whole: Stored, party_id: str) -> Stored:
    """Keep what concerns one buyer of a joint session. Any other party gets the whole."""
    if not (session.is_joint and party_id in session.buyer_ids):
        return whole
    part = Part(context, session, party_id)
    own = {
        "violations": [each for each in whole.violations if each.element in part.elements],
        "shortfalls": [each for each in whole.shortfalls if each.request in part.requests],
        "at_risk": [each for each in whole.at_risk if each.element in part.elements],
        "differences": [
            each.model_copy(update={"elements": sorted(operated(session, party_id, each.elements))})
            for each in whole.differences
        ],
        "unsupplied_load_mw": 0.0,  # A sum over all buyers' loads.
    }
    return whole.model_copy(update=own)


def summarise(session: MarketSession, findings: OutlookDetails) -> OutlookSummary:
    """Sum up some findings."""
    is_short = bool(findings.shortfalls or findings.unvalidated_periods)
    is_safe = not (findings.violations or findings.at_risk or findings.unvalidated_periods)
    basis, has_grid = findings.basis, session.grid_version_id is not None
    if basis.confidence:
        basis = basis.model_copy(update={"confidence_met": not findings.at_risk})
    missing = sum(each.quantity for each in findings.shortfalls) * session.terms.hours
    return OutlookSummary(
        secure=is_safe if has_grid else not is_short,
        verdict=basis.in_words(secure=is_safe, violated=bool(findings.violations)) * has_grid,
        status="partial" if is_short else "complete",
        violation_count=len(findings.violations),
        shortfall_mwh=round(missing, 6),
        highest_risk=max((each.risk for each in findings.at_risk), default=None),
        basis=basis,
        controllers_hunt=findings.controllers_hunt,
    )


def _peaks(states: Sequence[States]) -> list[PeriodPeaks]:
    names, branches = states[0].names, states[0].branches
    highest = np.fmax.reduce([each.after for each in states])
    lowest = np.fmin.reduce([each.after for each in states])
    found = []
    for period, (high, low) in enumerate(zip(highest, lowest, strict=True)):
        peak: dict[str, object] = {"period": period}
        if not np.isnan(loadings := high[:branches]).all():
            peak["max_loading_percent"] = round(float(np.nanmax(loadings)), 3)
            peak["most_loaded"] = str(names[np.nanargmax(loadings)])
        if not np.isnan(high[branches:]).all():
            peak["min_vm_pu"] = round(float(np.nanmin(low[branches:])), 6)
            peak["max_vm_pu"] = round(float(np.nanmax(high[branches:])), 6)
        found.append(PeriodPeaks.model_validate(peak))
    return found
