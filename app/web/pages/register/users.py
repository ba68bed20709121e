"""An admin changes one account: its rights, its address, its link and its password."""

from functools import partial

from fastapi import APIRouter, Response

from app.core.http.parameters import PathId
from app.register.participants import service as participants
from app.register.users import links, service
from app.register.users.letters import can_be_sent
from app.register.users.schemas import UserChange
from app.web.pages.register.participants import wants_mail
from app.web.shared.page_request import PageRequest, SignedIn

router = APIRouter(prefix="/users/{user_id}")


@router.get("/manage")
def show_user(page: SignedIn, user_id: PathId) -> Response:
    """Show an account, and what can be done with it."""
    return _page(page, user_id)


@router.post("/manage")
def amend_user(page: SignedIn, user_id: PathId) -> Response:
    """Change its rights, its address, or an invitation's username."""
    with page.writing(or_show=partial(_page, user_id=user_id)) as context:
        given = {n: page.form.text(n) for n in UserChange.model_fields if n in page.form.values}
        user = service.amend(context, user_id, page.form.build_exactly(UserChange, given))
        return page.done(f"/participants/{user.participant}", f"{user.username} is saved.")


@router.post("/link")
def issue_link(page: SignedIn, user_id: PathId) -> Response:
    """Mail a one-time link, or show it to be handed over."""
    with page.writing(or_show=partial(_page, user_id=user_id)) as context:
        user = links.renew(context, user_id, wants_mail(page.form))
    if user.url:
        return _page(page, user_id, link=(user.username, user.url))
    return page.done(f"/users/{user_id}/manage", f"The link is on its way to {user.email}.")


@router.post("/reset-password")
def reset_password(page: SignedIn, user_id: PathId) -> Response:
    """Give it a new first password."""
    with page.writing(or_show=partial(_page, user_id=user_id)) as context:
        user = service.reset_password(context, user_id)
    return _page(page, user_id, issued=user)


@router.post("/disable")
def disable_user(page: SignedIn, user_id: PathId) -> Response:
    """Shut it out."""
    with page.writing(or_show=partial(_page, user_id=user_id)) as context:
        user = service.disable(context, user_id)
        return page.done(f"/participants/{user.participant}", f"{user.username} is disabled.")


@router.post("/enable")
def enable_user(page: SignedIn, user_id: PathId) -> Response:
    """Let it in again."""
    with page.writing(or_show=partial(_page, user_id=user_id)) as context:
        user = service.enable(context, user_id)
        return page.done(f"/users/{user_id}/manage", f"{user.username} is enabled.")


def _page(page: PageRequest, user_id: str, **secret: object) -> Response:
    page.actor.require_admin()
    with page.reading() as context:
        user = service.get(context, user_id)
        participant = participants.get(context, user.participant)
    can_mail = can_be_sent(page.platform.settings)
    return page.render(
        "register/user.html", user=user, participant=participant, can_mail=can_mail, **secret
    )
