"""The operator admits participants, and gives them accounts and keys."""

from functools import partial

from fastapi import APIRouter, Response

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
from app.web.shared.page_request import PageRequest, SignedIn
from app.web.shared.wording import words
from app.workflows.register import participants

router = APIRouter(prefix="/participants")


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
    with page.writing(or_show=show_participants) as context:
        form = page.form
        fields = {"name": form.text("name"), "role": form.text("role")}
        new = form.build(NewParticipant, **fields, sandbox=form.flag("sandbox"))
        url = f"/participants/{service.admit(context, new).id}"
        return page.done(url, "Admitted. Now give it an account, or an API key.")


@router.get("/{participant_id}")
def show_participant(page: SignedIn, participant_id: PathId) -> Response:
    """Show a participant's accounts and keys."""
    return _page(page, participant_id)


@router.post("/{participant_id}/tso")
def link_tso(page: SignedIn, participant_id: PathId) -> Response:
    """Name the TSO above a DSO."""
    with page.writing(or_show=partial(_page, participant_id=participant_id)) as context:
        link = page.form.build_exactly(TsoLink, {"tso": page.form.text("tso")})
        participants.link_tso(context, participant_id, link.tso)
        return page.done(f"/participants/{participant_id}", "The TSO is saved.")


@router.post("/{participant_id}/suspend")
def suspend_participant(page: SignedIn, participant_id: PathId) -> Response:
    """Shut a participant out of the market."""
    with page.writing(or_show=partial(_page, participant_id=participant_id)) as context:
        why = page.form.build(NewSuspension, reason=page.form.text("reason"))
        participants.suspend(context, participant_id, why.reason)
        return page.done(f"/participants/{participant_id}", "The participant is suspended.")


@router.post("/{participant_id}/reinstate")
def reinstate_participant(page: SignedIn, participant_id: PathId) -> Response:
    """End a participant's suspension."""
    with page.writing(or_show=partial(_page, participant_id=participant_id)) as context:
        participants.reinstate(context, participant_id)
        return page.done(f"/participants/{participant_id}", "The participant is reinstated.")


@router.post("/{participant_id}/locale")
def set_locale(page: SignedIn, participant_id: PathId) -> Response:
    """Set a grid operator's time zone and its country, whose holidays baselines use."""
    with page.writing(or_show=partial(_page, participant_id=participant_id)) as context:
        form = page.form
        country = form.parsed("country", str.upper)
        locale = form.build(Locale, timezone=form.text("timezone"), country=country)
        service.set_locale(context, participant_id, locale)
        return page.done(f"/participants/{participant_id}", "The place is saved.")


@router.post("/{participant_id}/users")
def create_user(page: SignedIn, participant_id: PathId) -> Response:
    """Create an account."""
    with page.writing(or_show=partial(_page, participant_id=participant_id)) as context:
        new = page.form.build(NewUser, username=page.form.text("username"))
        user = users.create(context, participant_id, new)
    return _page(page, user.participant, user)


@router.post("/{participant_id}/users/{user_id}/reset")
def reset_password(page: SignedIn, participant_id: PathId, user_id: PathId) -> Response:
    """Give an account a new password."""
    with page.writing(or_show=partial(_page, participant_id=participant_id)) as context:
        user = users.reset_password(context, user_id)
    return _page(page, user.participant, user)


@router.post("/{participant_id}/users/{user_id}/disable")
def disable_user(page: SignedIn, participant_id: PathId, user_id: PathId) -> Response:
    """Shut an account out."""
    with page.writing(or_show=partial(_page, participant_id=participant_id)) as context:
        users.disable(context, user_id)
        return page.done(f"/participants/{participant_id}", "The account is disabled.")


@router.post("/{participant_id}/keys")
def issue_key(page: SignedIn, participant_id: PathId) -> Response:
    """Issue an API key."""
    with page.writing(or_show=partial(_page, participant_id=participant_id)) as context:
        new = page.form.build(NewKey, label=page.form.text("label"))
        key = keys.issue(context, participant_id, new.label)
    return _page(page, key.participant, key)


@router.post("/{participant_id}/keys/{key_id}/rotate")
def rotate_key(page: SignedIn, participant_id: PathId, key_id: PathId) -> Response:
    """Replace a key."""
    with page.writing(or_show=partial(_page, participant_id=participant_id)) as context:
        how = page.form.build(KeyRotation, grace_seconds=page.form.whole("grace_seconds"))
        key = keys.rotate(context, key_id, how.grace_seconds)
    return _page(page, key.participant, key)


@router.post("/{participant_id}/keys/{key_id}/revoke")
def revoke_key(page: SignedIn, participant_id: PathId, key_id: PathId) -> Response:
    """Stop a key from working."""
    with page.writing(or_show=partial(_page, participant_id=participant_id)) as context:
        keys.revoke(context, key_id)
        return page.done(f"/participants/{participant_id}", "The key is revoked.")


def _page(
    page: PageRequest, participant_id: str, issued: IssuedKey | UserWithPassword | None = None
) -> Response:
    """Show a participant, with a secret just `issued`. A redirect would have to store that."""
    with page.reading() as context:
        return page.render(
            "register/participant.html",
            participant=service.get(context, participant_id),
            users=users.list_of(context, participant_id, EVERYTHING).items,
            keys=keys.list_of(context, participant_id, EVERYTHING).items,
            tsos=service.list_by_role(context, "tso", EVERYTHING).items,
            issued=issued,
        )
