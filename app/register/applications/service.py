"""Take applications, and admit or decline them."""

from datetime import timedelta

from sqlalchemy import delete, func, select

from app.core.context import Context
from app.core.database import lock
from app.core.errors import ConflictError, ForbiddenError, require_found
from app.core.events.feed import emit
from app.core.ids import new_id
from app.core.schemas import Page, Paging, filtered
from app.register.applications.models import Application, ApplicationState
from app.register.applications.schemas import (
    Admission,
    AdmittedApplication,
    ApplicationRefusal,
    ApplicationView,
    Intake,
    NewApplication,
    Received,
)
from app.register.participants import options
from app.register.participants import service as participants
from app.register.participants.models import Participant
from app.register.participants.schemas import NewParticipant
from app.register.users import letters, links, throttling
from app.register.users.schemas import NewInvitation

MOST_FROM_ONE_ADDRESS, MOST_WAITING = 5, 200
_OPTION = "applications"
_DECLINED_KEPT = timedelta(days=90)


def intake(context: Context) -> Intake:
    """Return whether applications are taken."""
    return Intake(enabled=options.is_on(context, _OPTION))


def set_intake(context: Context, wanted: Intake) -> Intake:
    """Start or stop taking applications. Those that wait can still be decided."""
    options.turn(context, _OPTION, on=wanted.enabled)
    return wanted


def require_open(context: Context) -> None:
    """Refuse unless the operator takes applications."""
    if not intake(context).enabled:
        raise ForbiddenError("The operator takes no applications here. Please contact it directly.")


def apply(context: Context, new: NewApplication, address: str) -> Received:
    """Store an application, and tell the operators.

    Nothing is mailed to the applicant yet, or anyone could have any address mailed.
    """
    require_open(context)
    lock(context.db, _OPTION)
    waiting = select(Application.id).filter_by(state="pending")
    if sent_twice := context.db.scalar(waiting.filter_by(**new.model_dump())):
        return Received(id=sent_twice)
    source, refusal = throttling.network_of(address), "Too many applications have come from you."
    throttling.count(context, f"applications from {source}", MOST_FROM_ONE_ADDRESS, refusal)
    if (
        context.db.scalar(waiting.with_only_columns(func.count(Application.id))) or 0
    ) >= MOST_WAITING:
        raise ConflictError("Too many applications are waiting. Please contact the operator.")
    application = Application(
        id=new_id("app"), state="pending", created_at=context.now(), **new.model_dump()
    )
    context.db.add(application)
    operators = context.db.scalars(select(Participant.id).filter_by(role="operator"))
    emit(context, operators, "application.received", "An organisation has applied to take part.")
    return Received(id=application.id)


def list_all(
    context: Context, state: ApplicationState | None, paging: Paging
) -> Page[ApplicationView]:
    """List the applications."""
    context.actor.require("operator")
    query = filtered(select(Application), state=state)
    return paging.fetch(context.db, query, Application.id, ApplicationView.model_validate)


def admit(context: Context, application_id: str, how: Admission) -> AdmittedApplication:
    """Make the applicant a participant, and invite its contact as the first admin."""
    application = _pending(context, application_id)
    new = NewParticipant(
        name=how.name or application.name, role=application.role, sandbox=how.sandbox
    )
    participant = participants.admit(context, new)
    first = NewInvitation(
        email=application.email, username=how.username, rights="admin", by_mail=how.by_mail
    )
    url = links.invite(context, participant.id, first).url
    application.state, application.participant_id = "admitted", participant.id
    application.decided_at = context.now()
    return AdmittedApplication.model_validate(application).model_copy(update={"url": url})


def decline(context: Context, application_id: str, why: ApplicationRefusal) -> ApplicationView:
    """Turn an application down, and mail the reason where that is possible."""
    application = _pending(context, application_id)
    application.state, application.reason = "declined", why.reason
    application.decided_at = context.now()
    if why.by_mail and letters.can_be_sent(context.platform.settings):
        text = f"The market's operator has declined your application:\n\n{why.reason}"
        letters.write(context, application.email, "Your application is declined", text)
    return ApplicationView.model_validate(application)


def forget_declined(context: Context) -> None:
    """Delete declined applications after a while, since they name people."""
    declined = delete(Application).filter_by(state="declined")
    context.db.execute(declined.where(Application.decided_at < context.now() - _DECLINED_KEPT))


def _pending(context: Context, application_id: str) -> Application:
    context.actor.require("operator")
    context.actor.require_admin()
    lock(context.db, _OPTION)
    application = require_found(context.db.get(Application, application_id), "application")
    if application.state != "pending":
        raise ConflictError(f"This application is already {application.state}.")
    return application
