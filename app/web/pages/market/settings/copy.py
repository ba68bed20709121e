"""Copy a session to another day."""

from datetime import timedelta
from functools import partial

from fastapi import APIRouter, Response

from app.core.http.parameters import PathId
from app.web.shared.headings import SessionHeading
from app.web.shared.page_request import SignedIn
from app.workflows.sessions import copying

router = APIRouter(prefix="/sessions/{session_id}/copy")


@router.get("")
def show_copy(page: SignedIn, session_id: PathId) -> Response:
    """Show what a copy takes over, and ask for its day."""
    with page.reading() as context:
        stored = copying.original(context, session_id)
        later = max(stored.delivery_starts, context.now() + timedelta(days=1))
        return page.render(
            "market/copy_session.html",
            session=SessionHeading(context, stored),
            day=later.astimezone(stored.zone).date() + timedelta(days=1),
            latest=stored.grid_version and stored.grid_version.grid.latest_version,
        )


@router.post("")
def copy_session(page: SignedIn, session_id: PathId) -> Response:
    """Create the copy."""
    with page.writing(or_show=partial(show_copy, session_id=session_id)) as context:
        with context.reading_ahead() as ahead:
            form, zone = page.form, copying.original(ahead, session_id).zone
        wanted = form.build(
            copying.NewCopy,
            grid_version=form.whole("grid_version"),
            **{name: form.text(name) for name in ("day", "name")},
            **{name: form.local_time(name, zone) for name in ("gate_opens", "gate_closes")},
            **{name: form.flag(name) for name in ("sandbox", "with_requests", "with_outages")},
        )
        made = copying.copy(context, session_id, wanted)
        notice = " ".join(["The session is copied.", *made.notes])
        return page.done(f"/sessions/{made.session.id}", notice)
