"""Statements, the calculation behind each line, and disputes."""

from datetime import timedelta, tzinfo
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from app.core.context import Context
from app.core.http.parameters import PathId, QueryId, download
from app.core.schemas import EVERYTHING, Paging
from app.core.spreadsheets import MEDIA_TYPES, Format
from app.delivery.metering.service import readings
from app.delivery.settlement import disputes, statements
from app.delivery.settlement.ledger import title_of
from app.delivery.settlement.models import Statement
from app.delivery.settlement.schemas import LineDetails, NewDispute, Resolution
from app.web.shared.forms import parse_number
from app.web.shared.listing import Row
from app.web.shared.names import Names
from app.web.shared.page_request import SignedIn
from app.web.shared.wording import clock, words

router = APIRouter()

_AROUND = 4
"""Periods before and after, which show what the site did when nothing was asked of it."""


@router.get("/statements")
def show_statements(page: SignedIn, cursor: QueryId = None) -> Response:
    """List the latest statements, and the disputes that are open."""
    with page.reading() as context:
        listed = statements.list_visible(context, None, Paging(cursor, 30, newest_first=True))
        waiting = disputes.list_visible(context, "open", None, EVERYTHING).items
    return page.render("delivery/statements.html", statements=listed, disputes=waiting)


@router.get("/statements/{statement_id}")
def show_statement(page: SignedIn, statement_id: PathId, whole: bool = False) -> Response:
    """Show a statement. To be printed, it has its `whole` table on one page."""
    with page.reading() as context:
        stored = statements.get(context, statement_id)
        rows = _rows(context, stored)
        return page.render(
            "delivery/statement.html",
            title=title_of(stored.run),
            statement=statements.view(stored),
            lines=page.listing("lines", rows, f"/statements/{statement_id}"),
            all_lines=rows if whole else None,
        )


def _rows(context: Context, statement: Statement) -> list[Row]:
    names, rows = Names(context), list[Row]()
    for line in statements.list_lines(context, statement.id, EVERYTHING).items:
        receives = line.payee == statement.party_id
        rows.append(
            dict(line)
            | {"day": line.day.isoformat(), "kind": words(line.kind)}
            | {"other": names.party(line.payer if receives else line.payee)}
            | {"amount": float(line.amount if receives else -line.amount)}
        )
    return sorted(rows, key=lambda row: row["day"])


@router.get("/statements/{statement_id}/table")
def download_statement(
    page: SignedIn, statement_id: PathId, kind: Annotated[Format, Query(alias="format")]
) -> Response:
    """Send a statement as a file."""
    with page.reading() as context:
        content = statements.table(context, statement_id, kind)
    return download(content, f"{statement_id}.{kind}", MEDIA_TYPES[kind])


@router.get("/lines/{line_id}")
def show_line(page: SignedIn, line_id: PathId) -> Response:
    """Show baseline, meter and award, and the calculation from them to the amount."""
    with page.reading() as context:
        line, names = statements.details(context, line_id), Names(context)
        stored = statements.get_line(context, line_id)
        zone = names.session(stored.session_id).zone
        return page.render(
            "delivery/line.html",
            line=line,
            names=names,
            zone=zone,
            sandbox=stored.run.sandbox,
            chart=chart_of(context, line, zone),
            disputes=disputes.list_visible(context, None, line_id, EVERYTHING).items,
        )


@router.post("/lines/{line_id}/disputes")
def dispute_line(page: SignedIn, line_id: PathId) -> Response:
    """Object to a line."""
    with page.writing(or_show=partial(show_line, line_id=line_id)) as context:
        new = page.form.build(NewDispute, reason=page.form.text("reason"))
        disputes.open_one(context, line_id, new.reason)
        return page.done(f"/lines/{line_id}", "The line is disputed, and the operator is told.")


@router.post("/lines/{line_id}/disputes/{dispute_id}")
def resolve_dispute(page: SignedIn, line_id: PathId, dispute_id: PathId) -> Response:
    """Uphold a dispute with an amount, or reject it."""
    page.actor.require("operator")
    with page.writing(or_show=partial(show_line, line_id=line_id)) as context:
        form = page.form
        amount = form.parsed("amount", lambda text: repr(parse_number(text)))
        how = form.build(Resolution, answer=form.text("answer"), amount=amount)
        state = disputes.resolve(context, dispute_id, how).state
        return page.done(f"/lines/{line_id}", f"The dispute is {state}.")


def chart_of(context: Context, line: LineDetails, zone: tzinfo) -> dict[str, Any] | None:
    """Return a line's metered, baseline and awarded power by period, with None for no value."""
    workings = line.workings
    if workings is None or not any(each.baseline is not None for each in workings.periods):
        return None
    length = timedelta(minutes=workings.period_minutes)
    asset = workings.baselines[0].asset if len(workings.baselines) == 1 else None
    if context.actor.role == "fsp" and line.payer == context.actor.id:
        asset = None  # A peer sees no more of its seller's meter than the line has.
    margin = _AROUND * length if asset else timedelta()
    starts = workings.periods[0].starts - margin
    ends = workings.periods[-1].starts + length + margin
    times = [starts + n * length for n in range((ends - starts) // length)]
    metered: list[float | None] = [None] * len(times)
    if asset:
        metered = readings(
            context, asset, (starts, ends), workings.period_minutes, workings.product
        ).values
    baseline: list[float | None] = [None] * len(times)
    awarded, sign = baseline.copy(), 1 if workings.direction == "up" else -1
    for each in workings.periods:
        # The line's own figures, which a final line keeps whatever the meter says later.
        n = times.index(each.starts)
        baseline[n], metered[n], awarded[n] = each.baseline, each.metered, sign * each.awarded
    return {
        "labels": [clock(each.astimezone(zone)) for each in times],
        "unit": "MW" if workings.product == "active_power" else "Mvar",
        "metered": metered,
        "baseline": baseline,
        "awarded": awarded,
    }
