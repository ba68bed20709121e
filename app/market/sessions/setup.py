"""Check what a new session names: its buyers, its product, its grid and the TSO it forwards to."""

from collections.abc import Iterator
from functools import partial

from app.core.context import Context
from app.core.schemas import only, validated
from app.market.sessions.models import SessionBuyer
from app.market.sessions.schemas import NewSession, SessionGrid
from app.market.sessions.switching import spans_under
from app.register.grids import service as grids
from app.register.grids.analysis import PowerFlowInput, assess
from app.register.grids.models import GridVersion
from app.register.grids.names import finder
from app.register.participants.models import Participant
from app.register.participants.service import default_level, require_in_good_standing
from app.register.products.checks import session_faults
from app.register.products.models import Template
from app.register.products.schemas import TemplateView
from flexclear.model.errors import Fault, InputError, refuse
from flexclear.model.grid_settings import GridSettings
from flexclear.model.names.references import resolved
from flexclear.model.terms import SessionTerms


def buyers_of(context: Context, new: NewSession) -> tuple[list[SessionBuyer], bool]:
    """Return who buys in a new session, and whether they are sandbox participants."""
    actor = context.actor
    require_in_good_standing(context)
    if actor.role != "operator":
        if new.buyers:
            raise InputError.at("buyers", "only the operator sets up a joint session; leave it out")
        return [_buyer(actor.id, default_level(actor.role))], actor.sandbox
    if not new.buyers:
        raise InputError.at("buyers", "the operator does not buy; name the DSOs and TSOs who do")
    found = [context.db.get(Participant, each.participant) for each in new.buyers]
    refuse(_buyer_faults(found))
    grid = new.grid and grids.find(context, new.grid.id, new.grid.version)
    levels = {area.buyer: area.level for area in grid.areas} if grid else {}
    buyers = [
        _buyer(party.id, named.level or levels.get(party.id) or default_level(party.role))
        for named, party in zip(new.buyers, found, strict=True)
        if party
    ]
    return buyers, any(party and party.sandbox for party in found)


def product_of(context: Context, new: NewSession) -> TemplateView | None:
    """Return the product that a new session names."""
    if new.template is None:
        return None
    template = context.db.get(Template, new.template)
    if template is None or template.retired:
        raise InputError.at("template", "there is no such product; see GET /api/v1/templates")
    refuse(session_faults(product := TemplateView.of(template), new))
    return product


def forwarding_faults(context: Context, new: NewSession, *, sandbox: bool) -> Iterator[Fault]:
    """Yield the faults in a session's choice of a TSO to forward unsold offers to."""
    tso = context.db.get(Participant, new.forward_to) if new.forward_to else None
    if new.forwarding and not new.forward_to:
        yield Fault("forward_to", "name the TSO that gets the leftovers; see GET /api/v1/tsos")
    elif new.forward_to and not (tso and tso.role == "tso" and tso.sandbox == sandbox):
        yield Fault("forward_to", "there is no such TSO; take an id from GET /api/v1/tsos")


def settings_faults(terms: SessionTerms, settings: GridSettings) -> Iterator[Fault]:
    """Yield the grid settings that do not go with a session's terms."""
    for fault in (*settings.period_faults(terms.periods), *settings.method_faults(terms.method)):
        yield fault.within("grid")


def checked_grid(
    context: Context, new: NewSession, grid: SessionGrid, *, opens_it: bool
) -> tuple[str, GridSettings]:
    """Return a new session's grid version and its settings. With `opens_it`, try those too."""
    with context.reading_ahead() as ahead:
        if (version := grids.find(ahead, grid.id, grid.version)) is None:
            raise InputError.at("grid.id", "you have no grid with this id and version")
        refuse(_sharing_faults(ahead, new, version))
        # A version with no stored equipment is from before controllers were kept.
        equipment, fields = version.equipment, only(GridSettings, grid)
        if grid.run_controllers is None:
            fields["run_controllers"] = bool(equipment and equipment.has_runnable_controllers)
        given = validated(GridSettings, fields)
        content, settings = version.content, resolved_settings(ahead, version, given)
    if opens_it and (settings.names_elements or settings.phases == 3):
        basis = PowerFlowInput(content, settings, new, None)
        context.platform.analyse(partial(assess, basis, [], detect=False))
    if opens_it and settings.load_areas:
        with context.reading_ahead() as ahead:
            spans_under(ahead, ahead.db.get_one(GridVersion, version.id), settings, new.periods)
    return version.id, settings


def resolved_settings(context: Context, version: GridVersion, given: GridSettings) -> GridSettings:
    """Return settings with their elements by index."""
    try:
        return resolved(given, finder(context.actor, version))
    except InputError as error:
        raise InputError(fault.within("grid") for fault in error.faults) from error


def _buyer(participant_id: str, level: int) -> SessionBuyer:
    return SessionBuyer(participant_id=participant_id, level=level, impact_factors={})


def _buyer_faults(found: list[Participant | None]) -> Iterator[Fault]:
    for row, party in enumerate(found):
        location = f"buyers[{row}].participant"
        if party is None or party.role not in ("dso", "tso"):
            yield Fault(location, "there is no DSO or TSO with this id")
        elif party.suspension:
            yield Fault(location, "is suspended; leave it out, or reinstate it first")
        elif party in found[:row]:
            yield Fault(location, "is named twice; keep one")
        elif found[0] and party.sandbox != found[0].sandbox:
            yield Fault(location, "sandbox participants meet only each other; choose one kind")


def _sharing_faults(context: Context, new: NewSession, version: GridVersion) -> Iterator[Fault]:
    buyers = {each.participant for each in new.buyers}
    if not buyers and version.grid.dso_id != context.actor.id:
        yield Fault("grid.id", "this grid is shared, so only the operator's joint sessions use it")
    elif buyers and not version.areas:
        yield Fault("grid.id", "a joint session needs a shared grid; upload one and give it areas")
    elif absent := sorted({area.buyer for area in version.areas} - buyers):
        yield Fault("buyers", f"{absent[0]} runs a part of this grid; add it as a buyer")
