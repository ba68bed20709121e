"""Saved mappings, which say how a party's meter exports are to be read."""

from sqlalchemy import Select, select

from app.core.context import Context
from app.core.database import lock
from app.core.errors import NotFoundError
from app.core.ids import new_id
from app.core.schemas import Page, Paging
from app.delivery.metering.models import SavedMapping
from app.delivery.metering.schemas import MappingView, NewMapping
from flexclear.formats.meters.mapping import MeterMapping


def save(context: Context, new: NewMapping) -> MappingView:
    """Keep a mapping under its name."""
    context.actor.require("dso", "tso", "fsp")
    lock(context.db, f"mappings/{context.actor.id}")
    stored = context.db.scalar(_own(context).filter_by(name=new.name))
    stored = stored or SavedMapping(
        id=new_id("map"), participant_id=context.actor.id, name=new.name
    )
    stored.terms_json = new.model_dump(exclude={"name"}, exclude_none=True)
    context.db.add(stored)
    return _view(stored)


def forget(context: Context, mapping_id: str) -> MappingView:
    """Delete a mapping."""
    context.db.delete(stored := _get(context, mapping_id))
    return _view(stored)


def list_own(context: Context, paging: Paging) -> Page[MappingView]:
    """List the actor's mappings."""
    return paging.fetch(context.db, _own(context), SavedMapping.id, _view)


def with_overrides(context: Context, mapping_id: str | None, given: MeterMapping) -> MeterMapping:
    """Return a saved mapping, in which the options that are `given` take precedence."""
    with context.reading_ahead() as ahead:
        saved = _get(ahead, mapping_id).terms_json if mapping_id else {}
    return MeterMapping.model_validate(saved | given.model_dump(exclude_none=True))


def _own(context: Context) -> Select[SavedMapping]:
    return select(SavedMapping).filter_by(participant_id=context.actor.id)


def _get(context: Context, mapping_id: str) -> SavedMapping:
    if (stored := context.db.scalar(_own(context).filter_by(id=mapping_id))) is None:
        raise NotFoundError("mapping")
    return stored


def _view(stored: SavedMapping) -> MappingView:
    return MappingView.model_validate(stored.terms_json | {"id": stored.id, "name": stored.name})
