"""The operator admits participants, and gives them accounts and keys."""

from collections.abc import Callable

from fastapi import APIRouter, Response

from app.core.context import Context
from app.core.http.parameters import PathId
from app.core.schemas import EVERYTHING
from app.register.participants import keys, service
from app.register.participants.schemas import (
    IssuedKey,
    KeyRotation,
    Locale,
    NewKey,
    NewParticipant,
    NewSuspension,
    TsoLink,
)
from app.register.users import service as users
from app.register.users.schemas import NewUser, UserWithPassword
from app.web.shared.page_request import MENDABLE, PageRequest, SignedIn
from app.web.shared.wording import words
from app.workflows.register import participants

router = APIRouter(prefix="/participants")

_Issued = IssuedKey | UserWithPassword


@router.get("")
def show_participants(page: SignedIn) -> Response:
    """List the participants, and offer to admit one."""
    with page.reading() as context:
        admitted = service.list_all(context, None, EVERYTHING).items
    rows = [dict(each) | {"role": words(each.role)} for each in admitted]
    listing = page.listing("participants", rows, "/participants", "name")
    return page.render("register/participants.html", participants=listing)


@router.post("")
def admit_participant(page: SignedIn) -> Response:
    """Admit an organisation."""

    def act(context: Context) -> Response:
        form = page.form
        fields = {"name": form.text("name"), "role": form.text("role")}
        new = form.build(NewParticipant, **fields, sandbox=form.flag("sandbox"))
        url = f"/participants/{service.admit(context, new).id}"
        return page.done(url, "Admitted. Now give it an account, or an API key.")

    return page.submit(act, show_participants)


@router.get("/{participant_id}")
def show_participant(page: SignedIn, participant_id: PathId) -> Response:
    """Show a participant's accounts and keys."""
    return _page(page, participant_id, None)


@router.post("/{participant_id}/tso")
def link_tso(page: SignedIn, participant_id: PathId) -> Response:
    """Name the TSO above a DSO."""

    def act(context: Context) -> Response:
        link = page.form.build_exactly(TsoLink, {"tso": page.form.text("tso")})
        participants.link_tso(context, participant_id, link.tso)
        return page.done(f"/participants/{participant_id}", "The TSO is saved.")

    return page.submit(act, lambda again: _page(again, participant_id, None))


@router.post("/{participant_id}/suspend")
def suspend_participant(page: SignedIn, participant_id: PathId) -> Response:
    """Shut a participant out of the market."""

    def act(context: Context) -> Response:
        why = page.form.build(NewSuspension, reason=page.form.text("reason"))
        participants.suspend(context, participant_id, why.reason)
        return page.done(f"/participants/{participant_id}", "The participant is suspended.")

    return page.submit(act, lambda again: _page(again, participant_id, None))


@router.post("/{participant_id}/reinstate")
def reinstate_participant(page: SignedIn, participant_id: PathId) -> Response:
    """End a participant's suspension."""

    def act(context: Context) -> Response:
        participants.reinstate(context, participant_id)
        return page.done(f"/participants/{participant_id}", "The participant is reinstated.")

    return page.submit(act, lambda again: _page(again, participant_id, None))


@router.post("/{participant_id}/locale")
def set_locale(page: SignedIn, participant_id: PathId) -> Response:
    """Say where a grid is."""

    def act(context: Context) -> Response:
        form = page.form
        country = form.parsed("country", str.upper)
        locale = form.build(Locale, timezone=form.text("timezone"), country=country)
        service.set_locale(context, participant_id, locale)
        return page.done(f"/participants/{participant_id}", "The place is saved.")

    return page.submit(act, lambda again: _page(again, participant_id, None))


@router.post("/{participant_id}/users")
def create_user(page: SignedIn, participant_id: PathId) -> Response:
    """Create an account."""

    def issue(context: Context) -> _Issued:
        new = page.form.build(NewUser, username=page.form.text("username"))
        return users.create(context, participant_id, new)

    return _show_once(page, participant_id, issue)


@router.post("/{participant_id}/users/{user_id}/reset")
def reset_password(page: SignedIn, participant_id: PathId, user_id: PathId) -> Response:
    """Give an account a new password."""
    return _show_once(page, participant_id, lambda c: users.reset_password(c, user_id))


@router.post("/{participant_id}/users/{user_id}/disable")
def disable_user(page: SignedIn, participant_id: PathId, user_id: PathId) -> Response:
    """Shut an account out."""

    def act(context: Context) -> Response:
        users.disable(context, user_id)
        return page.done(f"/participants/{participant_id}", "The account is disabled.")

    return page.submit(act, lambda again: _page(again, participant_id, None))


@router.post("/{participant_id}/keys")
def issue_key(page: SignedIn, participant_id: PathId) -> Response:
    """Issue an API key."""

    def issue(context: Context) -> _Issued:
        new = page.form.build(NewKey, label=page.form.text("label"))
        return keys.issue(context, participant_id, new.label)

    return _show_once(page, participant_id, issue)


@router.post("/{participant_id}/keys/{key_id}/rotate")
def rotate_key(page: SignedIn, participant_id: PathId, key_id: PathId) -> Response:
    """Replace a key."""

    def issue(context: Context) -> _Issued:
        how = page.form.build(KeyRotation, grace_seconds=page.form.whole("grace_seconds"))
        return keys.rotate(context, key_id, how.grace_seconds)

    return _show_once(page, participant_id, issue)


@router.post("/{participant_id}/keys/{key_id}/revoke")
def revoke_key(page: SignedIn, participant_id: PathId, key_id: PathId) -> Response:
    """Stop a key from working."""

    def act(context: Context) -> Response:
        keys.revoke(context, key_id)
        return page.done(f"/participants/{participant_id}", "The key is revoked.")

    return page.submit(act, lambda again: _page(again, participant_id, None))


def _show_once(
    page: PageRequest, participant_id: str, issue: Callable[[Context], _Issued]
) -> Response:
    """Answer with the secret itself. A redirect would have to store it on the way."""
    try:
        with page.platform.writing(page.actor) as context:
            issued = issue(context)
    except MENDABLE as error:
        return _page(page.refused(error), participant_id, None)
    return _page(page, issued.participant, issued)


def _page(page: PageRequest, participant_id: str, issued: _Issued | None) -> Response:
    with page.reading() as context:
        return page.render(
            "register/participant.html",
            participant=service.get(context, participant_id),
            users=users.list_of(context, participant_id, EVERYTHING).items,
            keys=keys.list_of(context, participant_id, EVERYTHING).items,
            tsos=service.list_by_role(context, "tso", EVERYTHING).items,
            issued=issued,
        )
