"""The history of who did what."""

from fastapi import APIRouter, Response

from app.audit import service
from app.http.parameters import QueryId
from app.schemas import Paging
from app.web.names import Names
from app.web.visit import SignedIn

router = APIRouter()


@router.get("/history")
def show_history(visit: SignedIn, about: str = "", cursor: QueryId = None) -> Response:
    """List the latest entries: all, or those about one session or record."""
    about = "".join(filter(str.isprintable, about)).strip()
    session, subject = (about, None) if about.startswith("ses_") else (None, about)
    with visit.reading() as context:
        page = service.list_history(
            context, session, subject, Paging(cursor, 50, newest_first=True)
        )
        return visit.page("history.html", page=page, about=about, names=Names(context))
