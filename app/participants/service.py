"""Admit and list participants."""

from sqlalchemy import select

from app.context import Context, Role
from app.errors import NotFoundError, SuspendedError
from app.ids import new_id
from app.participants.models import Participant
from app.participants.schemas import Locale, NewParticipant, ParticipantView
from app.schemas import Page, Paging
from flexclear.model.errors import InputError


def admit(context: Context, new: NewParticipant) -> ParticipantView:
    """Admit an organisation."""
    context.actor.require("operator")
    if new.sandbox and new.role == "operator":
        raise InputError.at("sandbox", "an operator sees the whole platform; leave this out")
    participant = Participant(id=new_id("par"), created_at=context.now(), **new.model_dump())
    context.db.add(participant)
    context.db.flush()
    return ParticipantView.model_validate(participant)


def get(context: Context, participant_id: str) -> ParticipantView:
    """Return a participant to the operator, or to itself."""
    participant = context.db.get(Participant, participant_id)
    if not participant or not (
        context.actor.role == "operator" or context.actor.id == participant.id
    ):
        raise NotFoundError("participant")
    return ParticipantView.model_validate(participant)


def list_all(context: Context, role: Role | None, paging: Paging) -> Page[ParticipantView]:
    """List the participants."""
    context.actor.require("operator")
    query = select(Participant).filter_by(**({"role": role} if role else {}))
    return paging.fetch(context.db, query, Participant.id, ParticipantView.model_validate)


def list_by_role(context: Context, role: Role, paging: Paging) -> Page[ParticipantView]:
    """List the DSOs, TSOs or BRPs that the actor can meet, which no suspended one is."""
    query = select(Participant).filter_by(role=role, sandbox=context.actor.sandbox)
    query = query.filter_by(suspension=None)
    return paging.fetch(context.db, query, Participant.id, ParticipantView.model_validate)


def require_in_good_standing(context: Context) -> None:
    """Refuse new business from a participant that is suspended."""
    if reason := context.actor.suspension:
        raise SuspendedError(f"The operator has suspended you, so this cannot be done. {reason}")


def default_level(role: Role) -> int:
    """Return the level at which a buyer clears, unless it is given one."""
    return 2 if role == "tso" else 1


def set_locale(context: Context, participant_id: str, locale: Locale) -> ParticipantView:
    """Say where a grid is, for the offers that are made from now on."""
    context.actor.require("operator", "dso", "tso")
    participant = context.db.get_one(Participant, get(context, participant_id).id)
    participant.timezone, participant.country = locale.timezone, locale.country
    return ParticipantView.model_validate(participant)
