"""Admit and list participants, and keep their suspensions, time zones and countries."""

from datetime import tzinfo

from sqlalchemy import select

from app.core.context import Actor, Context, Role
from app.core.errors import NotFoundError, SuspendedError
from app.core.ids import new_id
from app.core.schemas import Page, Paging, filtered, zone_of
from app.register.participants.models import Participant, Suspension
from app.register.participants.schemas import Locale, NewParticipant, ParticipantView
from flexclear.model.errors import InputError


def admit(context: Context, new: NewParticipant) -> ParticipantView:
    """Admit an organisation."""
    context.actor.require("operator")
    context.actor.require_admin()
    if new.sandbox and new.role == "operator":
        raise InputError.at("sandbox", "an operator sees the whole platform; leave this out")
    participant = Participant(id=new_id("par"), created_at=context.now(), **new.model_dump())
    context.db.add(participant)
    context.db.flush()
    return ParticipantView.model_validate(participant)


def get(context: Context, participant_id: str) -> ParticipantView:
    """Return a participant to the operator, or to itself."""
    actor, participant = context.actor, context.db.get(Participant, participant_id)
    if not participant or not (actor.role == "operator" or actor.id == participant.id):
        raise NotFoundError("participant")
    return ParticipantView.model_validate(participant)


def managed(context: Context, participant_id: str) -> ParticipantView:
    """Return a participant whose accounts and keys the actor may manage."""
    context.actor.require_admin()
    return get(context, participant_id)


def manages(actor: Actor, participant_id: str) -> bool:
    """Return whether the actor is an admin of this participant, or of an operator."""
    return actor.rights == "admin" and (actor.role == "operator" or actor.id == participant_id)


def list_all(context: Context, role: Role | None, paging: Paging) -> Page[ParticipantView]:
    """List the participants."""
    context.actor.require("operator")
    query = filtered(select(Participant), role=role)
    return paging.fetch(context.db, query, Participant.id, ParticipantView.model_validate)


def list_by_role(context: Context, role: Role, paging: Paging) -> Page[ParticipantView]:
    """List the DSOs, TSOs or BRPs that the actor can deal with, leaving out suspended ones."""
    query = select(Participant).filter_by(role=role, sandbox=context.actor.sandbox, suspension=None)
    return paging.fetch(context.db, query, Participant.id, ParticipantView.model_validate)


def host_and_operators(context: Context, host_id: str) -> list[str]:
    """Return the ids of a host and of all operators, who are told of failures."""
    return [host_id, *context.db.scalars(select(Participant.id).filter_by(role="operator"))]


def default_level(role: Role) -> int:
    """Return the level at which a buyer clears, unless it is given one."""
    return 2 if role == "tso" else 1


def require_in_good_standing(context: Context) -> None:
    """Refuse new business from a participant that is suspended."""
    if reason := context.actor.suspension:
        raise SuspendedError(f"The operator has suspended you, so this cannot be done. {reason}")


def begin_suspension(context: Context, subject_id: str, reason: str) -> None:
    """Record that a participant or an asset is suspended from now on."""
    context.db.add(Suspension(subject_id=subject_id, starts=context.now(), reason=reason))


def end_suspension(context: Context, subject_id: str) -> None:
    """End a participant's or an asset's suspension, if it has one."""
    for each in context.db.scalars(select(Suspension).filter_by(subject_id=subject_id, ends=None)):
        each.ends = context.now()


def set_locale(context: Context, participant_id: str, locale: Locale) -> ParticipantView:
    """Set a grid operator's time zone and country, for the offers that are made from now on."""
    context.actor.require("operator", "dso", "tso")
    participant = context.db.get_one(Participant, get(context, participant_id).id)
    participant.timezone, participant.country = locale.timezone, locale.country
    return ParticipantView.model_validate(participant)


def zone_name_of(context: Context, dso_id: str) -> str | None:
    """Return a DSO's zone, else the platform's."""
    return context.db.get_one(Participant, dso_id).timezone or context.platform.settings.timezone


def locale_of(context: Context, dso_id: str) -> tuple[tzinfo, str | None]:
    """Return a DSO's zone and country."""
    return zone_of(zone_name_of(context, dso_id)), context.db.get_one(Participant, dso_id).country
