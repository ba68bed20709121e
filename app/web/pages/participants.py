"""The operator admits participants, and gives them accounts and keys."""

from collections.abc import Callable

from fastapi import APIRouter, Response

from app.context import Context
from app.http.parameters import PathId
from app.participants import keys, service, standing
from app.participants.schemas import (
    IssuedKey,
    KeyRotation,
    Locale,
    NewKey,
    NewParticipant,
    NewSuspension,
    TsoLink,
)
from app.schemas import EVERYTHING
from app.users import service as users
from app.users.schemas import NewUser, UserWithPassword
from app.web.visit import MENDABLE, SignedIn, Visit
from app.web.wording import words

router = APIRouter(prefix="/participants")

_Issued = IssuedKey | UserWithPassword


@router.get("")
def show_participants(visit: SignedIn) -> Response:
    """List the participants, and offer to admit one."""
    with visit.reading() as context:
        admitted = service.list_all(context, None, EVERYTHING).items
    rows = [dict(each) | {"role": words(each.role)} for each in admitted]
    listing = visit.listing("participants", rows, "/participants", "name")
    return visit.page("participants.html", participants=listing)


@router.post("")
def admit_participant(visit: SignedIn) -> Response:
    """Admit an organisation."""

    def act(context: Context) -> Response:
        form = visit.form
        fields = {"name": form.text("name"), "role": form.text("role")}
        new = form.build(NewParticipant, **fields, sandbox=form.flag("sandbox"))
        url = f"/participants/{service.admit(context, new).id}"
        return visit.done(url, "Admitted. Now give it an account, or an API key.")

    return visit.submit(act, show_participants)


@router.get("/{participant_id}")
def show_participant(visit: SignedIn, participant_id: PathId) -> Response:
    """Show a participant's accounts and keys."""
    return _page(visit, participant_id, None)


@router.post("/{participant_id}/tso")
def link_tso(visit: SignedIn, participant_id: PathId) -> Response:
    """Name the TSO above a DSO."""

    def act(context: Context) -> Response:
        link = visit.form.build_exactly(TsoLink, {"tso": visit.form.text("tso")})
        standing.link_tso(context, participant_id, link.tso)
        return visit.done(f"/participants/{participant_id}", "The TSO is saved.")

    return visit.submit(act, lambda again: _page(again, participant_id, None))


@router.post("/{participant_id}/suspend")
def suspend_participant(visit: SignedIn, participant_id: PathId) -> Response:
    """Shut a participant out of the market."""

    def act(context: Context) -> Response:
        why = visit.form.build(NewSuspension, reason=visit.form.text("reason"))
        standing.suspend(context, participant_id, why.reason)
        return visit.done(f"/participants/{participant_id}", "The participant is suspended.")

    return visit.submit(act, lambda again: _page(again, participant_id, None))


@router.post("/{participant_id}/reinstate")
def reinstate_participant(visit: SignedIn, participant_id: PathId) -> Response:
    """End a participant's suspension."""

    def act(context: Context) -> Response:
        standing.reinstate(context, participant_id)
        return visit.done(f"/participants/{participant_id}", "The participant is reinstated.")

    return visit.submit(act, lambda again: _page(again, participant_id, None))


@router.post("/{participant_id}/locale")
def set_locale(visit: SignedIn, participant_id: PathId) -> Response:
    """Say where a grid is."""

    def act(context: Context) -> Response:
        form = visit.form
        country = form.parsed("country", str.upper)
        locale = form.build(Locale, timezone=form.text("timezone"), country=country)
        service.set_locale(context, participant_id, locale)
        return visit.done(f"/participants/{participant_id}", "The place is saved.")

    return visit.submit(act, lambda again: _page(again, participant_id, None))


@router.post("/{participant_id}/users")
def create_user(visit: SignedIn, participant_id: PathId) -> Response:
    """Create an account."""

    def issue(context: Context) -> _Issued:
        new = visit.form.build(NewUser, username=visit.form.text("username"))
        return users.create(context, participant_id, new)

    return _show_once(visit, participant_id, issue)


@router.post("/{participant_id}/users/{user_id}/reset")
def reset_password(visit: SignedIn, participant_id: PathId, user_id: PathId) -> Response:
    """Give an account a new password."""
    return _show_once(visit, participant_id, lambda c: users.reset_password(c, user_id))


@router.post("/{participant_id}/users/{user_id}/disable")
def disable_user(visit: SignedIn, participant_id: PathId, user_id: PathId) -> Response:
    """Shut an account out."""

    def act(context: Context) -> Response:
        users.disable(context, user_id)
        return visit.done(f"/participants/{participant_id}", "The account is disabled.")

    return visit.submit(act, lambda again: _page(again, participant_id, None))


@router.post("/{participant_id}/keys")
def issue_key(visit: SignedIn, participant_id: PathId) -> Response:
    """Issue an API key."""

    def issue(context: Context) -> _Issued:
        new = visit.form.build(NewKey, label=visit.form.text("label"))
        return keys.issue(context, participant_id, new.label)

    return _show_once(visit, participant_id, issue)


@router.post("/{participant_id}/keys/{key_id}/rotate")
def rotate_key(visit: SignedIn, participant_id: PathId, key_id: PathId) -> Response:
    """Replace a key."""

    def issue(context: Context) -> _Issued:
        how = visit.form.build(KeyRotation, grace_seconds=visit.form.whole("grace_seconds"))
        return keys.rotate(context, key_id, how.grace_seconds)

    return _show_once(visit, participant_id, issue)


@router.post("/{participant_id}/keys/{key_id}/revoke")
def revoke_key(visit: SignedIn, participant_id: PathId, key_id: PathId) -> Response:
    """Stop a key from working."""

    def act(context: Context) -> Response:
        keys.revoke(context, key_id)
        return visit.done(f"/participants/{participant_id}", "The key is revoked.")

    return visit.submit(act, lambda again: _page(again, participant_id, None))


def _show_once(visit: Visit, participant_id: str, issue: Callable[[Context], _Issued]) -> Response:
    """Answer with the secret itself. A redirect would have to store it on the way."""
    try:
        with visit.platform.writing(visit.actor) as context:
            issued = issue(context)
    except MENDABLE as error:
        return _page(visit.refused(error), participant_id, None)
    return _page(visit, issued.participant, issued)


def _page(visit: Visit, participant_id: str, issued: _Issued | None) -> Response:
    with visit.reading() as context:
        return visit.page(
            "participant.html",
            participant=service.get(context, participant_id),
            users=users.list_of(context, participant_id, EVERYTHING).items,
            keys=keys.list_of(context, participant_id, EVERYTHING).items,
            tsos=service.list_by_role(context, "tso", EVERYTHING).items,
            issued=issued,
        )
