"""The history of who did what."""

from fastapi import APIRouter, Response

from app.core.http.parameters import QueryId
from app.core.schemas import Paging
from app.market.audit import service
from app.web.pages.market.history_rows import HistoryRows
from app.web.shared.page_request import SignedIn

router = APIRouter()


@router.get("/history")
def show_history(page: SignedIn, about: str = "", cursor: QueryId = None) -> Response:
    """List the latest entries: all, or those about one session or record."""
    about = "".join(filter(str.isprintable, about)).strip()
    session, subject = (about, None) if about.startswith("ses_") else (None, about)
    latest = Paging(cursor, 50, newest_first=True)
    with page.reading() as context:
        listed = service.list_history(context, session, subject, latest)
        rows = list(map(HistoryRows(context).of, listed.items))
    return page.render("market/history.html", rows=rows, cursor=listed.next_cursor, about=about)
