"""The operator admits participants. Their admins, and the operator's, manage people and keys."""

from functools import partial

from fastapi import APIRouter, Response

from app.core.http.parameters import PathId
from app.core.schemas import EVERYTHING
from app.register.applications import service as applications
from app.register.participants import keys, service
from app.register.participants.schemas import (
    KeyChange,
    KeyRotation,
    Locale,
    NewKey,
    NewParticipant,
    NewSuspension,
    TsoLink,
)
from app.register.users import admins, links
from app.register.users import service as users
from app.register.users.letters import can_be_sent
from app.register.users.schemas import NewInvitation
from app.web.shared.forms import Form
from app.web.shared.page_request import PageRequest, SignedIn
from app.web.shared.wording import words
from app.workflows.register import participants

router = APIRouter(prefix="/participants")


@router.get("")
def show_participants(page: SignedIn) -> Response:
    """List the participants, and offer to admit one."""
    with page.reading() as context:
        admitted = service.list_all(context, None, EVERYTHING).items
        waiting = applications.list_all(context, "pending", EVERYTHING).items
    rows = [dict(each) | {"role": words(each.role)} for each in admitted]
    listing = page.listing("participants", rows, "/participants", "name")
    return page.render("register/participants.html", participants=listing, waiting=len(waiting))


@router.post("")
def admit_participant(page: SignedIn) -> Response:
    """Admit an organisation."""
    with page.writing(or_show=show_participants) as context:
        form = page.form
        fields = {"name": form.text("name"), "role": form.text("role")}
        new = form.build(NewParticipant, **fields, sandbox=form.flag("sandbox"))
        url = f"/participants/{service.admit(context, new).id}"
        return page.done(url, "Admitted. Now invite its first admin.")


@router.get("/own")
def show_own(page: SignedIn) -> Response:
    """Show the person's own participant."""
    return participant_page(page, page.actor.id)


@router.get("/{participant_id}")
def show_participant(page: SignedIn, participant_id: PathId) -> Response:
    """Show a participant's accounts and keys."""
    return participant_page(page, participant_id)


@router.post("/{participant_id}/tso")
def link_tso(page: SignedIn, participant_id: PathId) -> Response:
    """Name the TSO above a DSO."""
    with page.writing(or_show=partial(participant_page, participant_id=participant_id)) as context:
        link = page.form.build_exactly(TsoLink, {"tso": page.form.text("tso")})
        participants.link_tso(context, participant_id, link.tso)
        return page.done(f"/participants/{participant_id}", "The TSO is saved.")


@router.post("/{participant_id}/suspend")
def suspend_participant(page: SignedIn, participant_id: PathId) -> Response:
    """Shut a participant out of the market."""
    with page.writing(or_show=partial(participant_page, participant_id=participant_id)) as context:
        why = page.form.build(NewSuspension, reason=page.form.text("reason"))
        participants.suspend(context, participant_id, why.reason)
        return page.done(f"/participants/{participant_id}", "The participant is suspended.")


@router.post("/{participant_id}/reinstate")
def reinstate_participant(page: SignedIn, participant_id: PathId) -> Response:
    """End a participant's suspension."""
    with page.writing(or_show=partial(participant_page, participant_id=participant_id)) as context:
        participants.reinstate(context, participant_id)
        return page.done(f"/participants/{participant_id}", "The participant is reinstated.")


@router.post("/{participant_id}/locale")
def set_locale(page: SignedIn, participant_id: PathId) -> Response:
    """Set a grid operator's time zone and its country, whose holidays baselines use."""
    with page.writing(or_show=partial(participant_page, participant_id=participant_id)) as context:
        form = page.form
        country = form.parsed("country", str.upper)
        locale = form.build(Locale, timezone=form.text("timezone"), country=country)
        service.set_locale(context, participant_id, locale)
        return page.done(f"/participants/{participant_id}", "The place is saved.")


@router.post("/{participant_id}/invitations")
def invite_user(page: SignedIn, participant_id: PathId) -> Response:
    """Invite a person."""
    with page.writing(or_show=partial(participant_page, participant_id=participant_id)) as context:
        form = page.form
        fields = {name: form.text(name) for name in ("email", "username", "rights")}
        new = form.build(NewInvitation, **fields, by_mail=wants_mail(form))
        user = links.invite(context, participant_id, new)
    if user.url:
        return participant_page(page, participant_id, link=(user.username, user.url))
    notice = f"The invitation is on its way to {user.email}."
    return page.done(f"/participants/{participant_id}", notice)


@router.post("/{participant_id}/keys")
def issue_key(page: SignedIn, participant_id: PathId) -> Response:
    """Issue an API key."""
    with page.writing(or_show=partial(participant_page, participant_id=participant_id)) as context:
        form = page.form
        new = form.build(NewKey, label=form.text("label"), rights=form.text("rights"))
        key = keys.issue(context, participant_id, new.label, new.rights)
    return participant_page(page, key.participant, issued=key)


@router.post("/{participant_id}/keys/{key_id}")
def amend_key(page: SignedIn, participant_id: PathId, key_id: PathId) -> Response:
    """Change a key's rights."""
    with page.writing(or_show=partial(participant_page, participant_id=participant_id)) as context:
        change = page.form.build(KeyChange, rights=page.form.text("rights"))
        key = admins.set_key_rights(context, key_id, change.rights)
        return page.done(f"/participants/{key.participant}", "The key's rights are saved.")


@router.post("/{participant_id}/keys/{key_id}/rotate")
def rotate_key(page: SignedIn, participant_id: PathId, key_id: PathId) -> Response:
    """Replace a key."""
    with page.writing(or_show=partial(participant_page, participant_id=participant_id)) as context:
        how = page.form.build(KeyRotation, grace_seconds=page.form.whole("grace_seconds"))
        key = keys.rotate(context, key_id, how.grace_seconds)
    return participant_page(page, key.participant, issued=key)


@router.post("/{participant_id}/keys/{key_id}/revoke")
def revoke_key(page: SignedIn, participant_id: PathId, key_id: PathId) -> Response:
    """Stop a key from working."""
    with page.writing(or_show=partial(participant_page, participant_id=participant_id)) as context:
        admins.revoke_key(context, key_id)
        return page.done(f"/participants/{participant_id}", "The key is revoked.")


def wants_mail(form: Form) -> bool:
    """Return whether a link is to be mailed. A form offers that only where it can be."""
    return form.text("delivery") == "mail"


def participant_page(page: PageRequest, participant_id: str, **secret: object) -> Response:
    """Show a participant, with any key or link just issued. A redirect would have to store that."""
    with page.reading() as context:
        return page.render(
            "register/participant.html",
            participant=service.get(context, participant_id),
            manages=service.manages(page.actor, participant_id),
            users=users.list_of(context, participant_id, EVERYTHING).items,
            keys=keys.list_of(context, participant_id, EVERYTHING).items,
            tsos=service.list_by_role(context, "tso", EVERYTHING).items,
            can_mail=can_be_sent(page.platform.settings),
            **secret,
        )
