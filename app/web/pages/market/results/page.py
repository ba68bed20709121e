"""The result as the buyer and the operator see it, and its downloads."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.core.context import Context
from app.core.http.parameters import PathId, RunQuery, download
from app.core.schemas import EVERYTHING
from app.core.spreadsheets import MEDIA_TYPES, Format
from app.delivery.outlook import service as outlooks
from app.delivery.settlement.session_sums import settled_in
from app.market.results import service, tables
from app.market.results.states import States
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.participants import service as participants
from app.web.pages.market.offers.advice_rows import advice_rows
from app.web.pages.market.results import grid_rows
from app.web.pages.market.results.market_rows import (
    concentration_rows,
    price_rows,
    side_effect_rows,
)
from app.web.pages.market.results.outlook import outlook_tables
from app.web.pages.market.results.top_ups import top_up_card
from app.web.pages.market.results.verdict import outlook_remarks, remarks, verdict_in, verdict_now
from app.web.shared.headings import SessionHeading
from app.web.shared.listing import Row
from app.web.shared.page_request import PageRequest, SignedIn
from flexclear.analysis.digest import schedule, worst_values
from flexclear.model.grid_summary import GridWarning
from flexclear.model.result import Result
from flexclear.model.uncertainty import percent
from flexclear.model.validation import Validation

router = APIRouter(prefix="/sessions/{session_id}")

_WORST = 30


def show_result(page: PageRequest, session_id: str, run: int | None) -> Response:
    """Show the verdict, the indicators, and what the map and the charts start from."""
    with page.reading() as context:
        stored = access.get_as_buyer(context, session_id)
        session, found = SessionHeading(context, stored), service.cleared(context, session_id, run)
        clearing, result, relief = found.clearing, found.result, found.relief
        if clearing.kind != "auction":  # A top-up may buy nothing in the advisory periods.
            result = result.model_copy(update={"advice": None})
        figures = found.indicators
        need_name, grid_names = tables.need_names(context, stored), found.names
        awards = tables.award_rows(context, stored, result.activations, clearing.kind)
        shortfalls = tables.shortfall_rows(context, stored, result.shortfalls)
        moves, advice = [], advice_rows(context, stored, result.advice)
        if result.rebounds or result.counter_trades:
            moves = list(side_effect_rows(result, found.case, tables.bidders(context, stored)))
        worst = _worst(found.states) if result.validation else {}
        has_switches = bool(worst) and any(n.startswith("switch.") for n in found.states.names)
        competition = _competition(context, session, run, need_name)
        is_latest = session.view.buyer is not None and session.view.buyer.run == clearing.number
        outlook, standing = None, None
        if is_latest and stored.published_at and not stored.is_long_term:
            outlook = outlooks.get(context, session_id)
            standing = outlook_tables(page, context, session, outlook, session.url)
        top_ups = top_up_card(page, context, stored, session.url) if outlook else None
        warnings = _warnings(result, stored)
        settled = settled_in(context, session_id) if outlook else None
    published = verdict_in(session, figures)
    validation = result.validation
    unmet = {each.request for each in result.shortfalls}
    peaks = dict(zip(relief.requests, relief.need.max(axis=1).tolist(), strict=True))
    needs = sorted(peaks, key=lambda request: (request not in unmet, -peaks[request]))
    tabled = {
        "awards": awards,
        "shortfalls": shortfalls,
        "prices": price_rows(result, need_name),
        "moves": moves,
        "advice": advice,
        "violations": grid_rows.violation_rows(
            validation.violations if validation else (), grid_names
        ),
        "risks": grid_rows.risk_rows(validation.risk if validation else None, grid_names, session),
        "measures": grid_rows.schedule_rows(result, grid_names, session),
        "missing_flexibility": grid_rows.missing_rows(result, grid_names, need_name, session),
        "binding": grid_rows.binding_rows(result, need_name),
    }
    return page.render(
        "market/result.html",
        session=session,
        run=clearing.number,
        run_kind=clearing.kind,
        binds=clearing.published_at is not None,
        top_ups=top_ups,
        settled=settled,
        case_sha256=clearing.case_sha256,
        result=result,
        figures=figures,
        grid_names=grid_names,
        warnings=warnings,
        published=published,
        standing=standing,
        verdict=(verdict_now(session) if is_latest else None) or published,
        changed=list(outlook_remarks(outlook, result, session)) if outlook else [],
        remarks=list(remarks(result, session)),
        has_switches=has_switches,
        worst=worst if any(worst.values()) else {},
        left_broken={each.element for each in validation.violations} if validation else set(),
        worst_phases=grid_rows.worst_phase_rows(validation),
        further_forecasts=[
            (each, worst_values(each.after))
            for each in (validation.forecasts if validation else ())
        ],
        shares=[
            (buyer, result.buyer_costs[buyer.participant])
            for buyer in session.view.buyers
            if buyer.participant in result.buyer_costs
        ],
        concentration=page.listing("concentration", competition, session.url, "-index"),
        needs=[(need, need_name(need), peaks[need], need in unmet) for need in needs],
        tables={n: page.listing(n, session.timed(r), session.url) for n, r in tabled.items()},
        data={
            "url": session.url,
            "run": clearing.number,
            "labels": session.labels,
            "currency": session.view.currency,
            "period": int(relief.need.sum(axis=0).argmax()),
            "settings": [
                [each.elements, each.periods.start, each.periods.stop, each.position, each.given]
                for each in schedule(result)
                if each.position != each.given
            ],
            **(_for_charts(validation) if validation else {}),
        },
    )


@router.get("/table")
def download_table(
    page: SignedIn,
    session_id: PathId,
    table: tables.TableName,
    kind: Annotated[Format, Query(alias="format")],
    run: RunQuery = None,
) -> Response:
    """Send one of the result's lists as a file."""
    with page.reading() as context:
        content = tables.export(context, session_id, run, table, kind)
    return download(content, f"{session_id}-{table}.{kind}", MEDIA_TYPES[kind])


@router.get("/case")
def download_case(page: SignedIn, session_id: PathId, run: RunQuery = None) -> Response:
    """Send the frozen case."""
    with page.reading() as context:
        content = service.frozen_case(context, session_id, run)
    return download(content, f"{session_id}.zip", "application/zip")


def _competition(
    context: Context, session: SessionHeading, run: int | None, need_name: Callable[[str], str]
) -> list[Row]:
    if context.actor.role != "operator":
        return []
    found = service.list_concentration(context, session.view.id, run, EVERYTHING).items
    providers = {p.id: p.name for p in participants.list_all(context, "fsp", EVERYTHING).items}
    return list(concentration_rows(found, need_name, providers, session))


def _for_charts(validation: Validation) -> dict[str, object]:
    shown = {"before", "after", "worst_phases_before", "worst_phases_after"}
    risk = validation.risk
    return {
        "extremes": validation.model_dump(include=shown),
        "forecasts": [each.model_dump(include={"id", "after"}) for each in validation.forecasts],
        "confidence": risk and percent(risk.confidence),
        "edges": risk and risk.after.model_dump(),
    }


def _worst(states: States) -> dict[str, list[str]]:
    return {
        kind: states.names[states.worst_first(buses=buses)[:_WORST]].tolist()
        for kind, buses in (("loading", False), ("voltage", True))
    }


def _warnings(result: Result, session: MarketSession) -> list[GridWarning]:
    """Return the serious warnings. A result of 0.1.0 has none, though its grid may be misread."""
    if result.grid_warnings or session.grid_version is None:
        return [each for each in result.grid_warnings if not each.is_note]
    stored = session.grid_version.warnings
    return [GridWarning.model_validate(each) for each in stored if each["code"] == "upload_again"]
