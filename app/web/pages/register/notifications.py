"""A person's notifications: what is unread, and which topics are shown or mailed."""

from fastapi import APIRouter, Response
from fastapi.responses import RedirectResponse

from app.core.events import feed
from app.core.events.models import Event
from app.core.events.schemas import EventData
from app.core.http.parameters import QueryId
from app.core.schemas import Paging
from app.register.subscriptions.topics import NAMES, page_of, topics_for
from app.register.users import notifications
from app.register.users.models import User
from app.web.shared.page_request import SignedIn
from flexclear.model.errors import InputError

router = APIRouter(prefix="/notifications")


@router.get("")
def show_notifications(page: SignedIn, cursor: QueryId = None, unread: bool = False) -> Response:
    """List them, newest first: all, or only the unread ones."""
    feed.number_events(page.platform, page.actor.id)
    with page.reading() as context:
        user = notifications.own_account(context)
        shown = notifications.shown_to(user).where(Event.position.is_not(None))
        shown = shown.where(notifications.is_unread(user)) if unread else shown
        latest = Paging(cursor, 25, newest_first=True)
        return page.render(
            "register/notifications.html",
            listed=latest.fetch(context.db, shown, Event.id, lambda event: _row(user, event)),
            last=feed.last_position(context, page.actor.id),
            only_unread=unread,
            cursor=cursor,
        )


@router.post("/read")
def mark_read(page: SignedIn, cursor: QueryId = None, unread: bool = False) -> Response:
    """Mark one as read, or all that there were when the page was shown."""
    with page.writing(or_show=show_notifications) as context:
        if (position := page.form.whole("position")) is None:
            raise InputError.at("", "Reload the page, and try again.")
        notifications.mark_read(context, position, with_earlier=page.form.flag("all"))
    query = f"?unread={str(unread).lower()}" + (f"&cursor={cursor}" if cursor else "")
    return RedirectResponse(f"/notifications{query}", 303)


@router.get("/choices")
def show_choices(page: SignedIn) -> Response:
    """Show which topics are shown, and which are mailed."""
    with page.reading() as context:
        user = notifications.own_account(context)
        return page.render(
            "register/notification_choices.html",
            user=user,
            topics=topics_for(page.actor.role),
            mailbox=notifications.mailbox_of(context, user),
            has_mail=page.platform.settings.smtp_url is not None,
        )


@router.post("/choices")
def choose(page: SignedIn) -> Response:
    """Save the choice."""
    with page.writing(or_show=show_choices) as context:
        ticked = page.form.values
        notifications.choose(context, ticked.get("shown", ()), ticked.get("mailed", ()))
        return page.done("/notifications/choices", "Your choice is saved.")


def _row(user: User, event: Event) -> dict[str, object]:
    position = event.position or 0
    return {
        "event": event,
        "name": NAMES.get(event.type, "News"),
        "url": page_of(event.type, EventData.model_validate(event.data)),
        "is_unread": position > user.read_position and position not in (user.read_beyond or ()),
    }
