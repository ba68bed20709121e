"""Statements, the sum behind each line, and disputes."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.context import Context
from app.http.parameters import PathId, QueryId, download
from app.schemas import EVERYTHING, Paging
from app.settlement import disputes, statements
from app.settlement.ledger import title_of
from app.settlement.models import Statement
from app.settlement.schemas import NewDispute, Resolution
from app.spreadsheets import MEDIA_TYPES, Format
from app.web.forms import parse_number
from app.web.line_chart import chart_of
from app.web.listing import Row
from app.web.names import Names
from app.web.visit import SignedIn
from app.web.wording import words

router = APIRouter()


@router.get("/statements")
def show_statements(visit: SignedIn, cursor: QueryId = None) -> Response:
    """List the latest statements, and the disputes that are open."""
    with visit.reading() as context:
        page = statements.list_visible(context, None, Paging(cursor, 30, newest_first=True))
        waiting = disputes.list_visible(context, "open", None, EVERYTHING).items
    return visit.page("statements.html", statements=page, disputes=waiting)


@router.get("/statements/{statement_id}")
def show_statement(visit: SignedIn, statement_id: PathId, whole: bool = False) -> Response:
    """Show a statement. To be printed, it has its `whole` table on one page."""
    with visit.reading() as context:
        stored = statements.get(context, statement_id)
        rows = _rows(context, stored)
        return visit.page(
            "statement.html",
            title=title_of(stored.round),
            statement=statements.view(stored),
            lines=visit.listing("lines", rows, f"/statements/{statement_id}"),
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
    visit: SignedIn, statement_id: PathId, kind: Annotated[Format, Query(alias="format")]
) -> Response:
    """Send a statement as a file."""
    with visit.reading() as context:
        content = statements.table(context, statement_id, kind)
    return download(content, f"{statement_id}.{kind}", MEDIA_TYPES[kind])


@router.get("/lines/{line_id}")
def show_line(visit: SignedIn, line_id: PathId) -> Response:
    """Show baseline, meter and award, and the sum that leads from them to an amount."""
    with visit.reading() as context:
        line, names = statements.details(context, line_id), Names(context)
        stored = statements.get_line(context, line_id)
        zone = names.session(stored.session_id).zone
        return visit.page(
            "line.html",
            line=line,
            names=names,
            zone=zone,
            sandbox=stored.round.sandbox,
            chart=chart_of(context, line, zone),
            disputes=disputes.list_visible(context, None, line_id, EVERYTHING).items,
        )


@router.post("/lines/{line_id}/disputes")
def dispute_line(visit: SignedIn, line_id: PathId) -> Response:
    """Object to a line."""

    def act(context: Context) -> Response:
        new = visit.form.build(NewDispute, reason=visit.form.text("reason"))
        disputes.open_one(context, line_id, new.reason)
        return visit.done(f"/lines/{line_id}", "The line is disputed, and the operator is told.")

    return visit.submit(act, partial(show_line, line_id=line_id))


@router.post("/lines/{line_id}/disputes/{dispute_id}")
def resolve_dispute(visit: SignedIn, line_id: PathId, dispute_id: PathId) -> Response:
    """Uphold a dispute with an amount, or reject it."""

    def act(context: Context) -> Response:
        form = visit.form
        amount = form.parsed("amount", lambda text: repr(parse_number(text)))
        how = form.build(Resolution, answer=form.text("answer"), amount=amount)
        state = disputes.resolve(context, dispute_id, how).state
        return visit.done(f"/lines/{line_id}", f"The dispute is {state}.")

    visit.actor.require("operator")
    return visit.submit(act, partial(show_line, line_id=line_id))
