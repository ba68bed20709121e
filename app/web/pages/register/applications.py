"""The operator reads applications, and admits or declines them."""

from fastapi import APIRouter, Response

from app.core.http.parameters import PathId
from app.core.schemas import EVERYTHING
from app.register.applications import service
from app.register.applications.schemas import Admission, ApplicationRefusal, Intake
from app.register.participants import service as participants
from app.register.users.letters import can_be_sent
from app.web.pages.register.participants import participant_page, wants_mail
from app.web.shared.page_request import SignedIn
from app.web.shared.wording import words

router = APIRouter(prefix="/applications")


@router.get("")
def show_applications(page: SignedIn) -> Response:
    """List the applications, those that wait first, and show whether any more are taken."""
    with page.reading() as context:
        every = service.list_all(context, None, EVERYTHING).items
        names = {p.name.casefold() for p in participants.list_all(context, None, EVERYTHING).items}
        is_open = service.intake(context).enabled
    decided = [dict(each) | {"role": words(each.role)} for each in every if each.decided_at]
    return page.render(
        "register/applications.html",
        waiting=[(each, each.name.casefold() in names) for each in every if not each.decided_at],
        decided=page.listing("decided", decided, "/applications", "-decided_at"),
        is_open=is_open,
        can_mail=can_be_sent(page.platform.settings),
    )


@router.post("/intake")
def set_intake(page: SignedIn) -> Response:
    """Start or stop taking applications."""
    with page.writing(or_show=show_applications) as context:
        is_open = service.set_intake(context, Intake(enabled=page.form.flag("enabled"))).enabled
        return page.done("/applications", f"Applications are {'on' if is_open else 'off'}.")


@router.post("/{application_id}/admit")
def admit(page: SignedIn, application_id: PathId) -> Response:
    """Admit an applicant, and show it with the invitation of its first admin."""
    with page.writing(or_show=show_applications) as context:
        form = page.form
        names = {name: form.text(name) for name in ("name", "username")}
        how = form.build(Admission, **names, sandbox=form.flag("sandbox"), by_mail=wants_mail(form))
        admitted = service.admit(context, application_id, how)
    if admitted.url:
        return participant_page(
            page, admitted.participant or "", link=(admitted.email, admitted.url)
        )
    notice = f"Admitted. The invitation is on its way to {admitted.email}."
    return page.done(f"/participants/{admitted.participant}", notice)


@router.post("/{application_id}/decline")
def decline(page: SignedIn, application_id: PathId) -> Response:
    """Turn an application down."""
    with page.writing(or_show=show_applications) as context:
        form = page.form
        why = form.build(
            ApplicationRefusal, reason=form.text("reason"), by_mail=form.flag("by_mail")
        )
        email = service.decline(context, application_id, why).email
        told = f"The reason is on its way to {email}." if why.by_mail else "No mail was sent."
        return page.done("/applications", f"Declined. {told}")
