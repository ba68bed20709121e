"""Admit and list participants."""

from sqlalchemy import select

from app.context import Context, Role
from app.errors import NotFoundError
from app.ids import new_id
from app.participants.models import Participant
from app.participants.schemas import Locale, NewParticipant, ParticipantView
from app.schemas import Page, Paging
from flexclear.errors import InputError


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
    """List the DSOs, TSOs or BRPs that the actor can meet."""
    query = select(Participant).filter_by(role=role, sandbox=context.actor.sandbox)
    return paging.fetch(context.db, query, Participant.id, ParticipantView.model_validate)


def default_level(role: Role) -> int:
    """Return the level at which a buyer clears, unless it is given one."""
    return 2 if role == "tso" else 1


def link_tso(context: Context, dso_id: str, tso_id: str | None) -> ParticipantView:
    """Name the TSO above a DSO, or none."""
    context.actor.require("operator")
    dso = context.db.get_one(Participant, get(context, dso_id).id)
    tso = context.db.get(Participant, tso_id) if tso_id else None
    if dso.role != "dso":
        raise InputError.at("tso", "only a DSO has a TSO above it")
    if tso_id and not (tso and tso.role == "tso" and tso.sandbox == dso.sandbox):
        raise InputError.at("tso", "there is no such TSO; take an id from GET /api/v1/tsos")
    dso.tso_id = tso_id
    return ParticipantView.model_validate(dso)


def set_locale(context: Context, participant_id: str, locale: Locale) -> ParticipantView:
    """Say where a grid is. What is settled already stays until its meter data changes."""
    context.actor.require("operator", "dso", "tso")
    participant = context.db.get_one(Participant, get(context, participant_id).id)
    participant.timezone, participant.country = locale.timezone, locale.country
    return ParticipantView.model_validate(participant)
