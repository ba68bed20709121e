"""Create, change and describe market sessions."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from sqlalchemy import select

from app.assets.models import Asset
from app.context import Context, require_version
from app.contracts.entry import enter_all
from app.grids.analysis import Basis
from app.ids import new_id
from app.jobs.models import Job
from app.outlook import changes
from app.outlook import service as outlook
from app.requests.assessment import Reassessment
from app.results.models import latest_clearing
from app.schemas import Page, Paging, only, validated, zone_of
from app.sessions import access, setup
from app.sessions.models import MarketSession, SessionState
from app.sessions.schemas import (
    BuyerDetails,
    ImpactFactors,
    NewSession,
    SessionChange,
    SessionGrid,
    SessionView,
)
from flexclear.delivery.windows import Windows
from flexclear.model.errors import Fault, InputError, refuse
from flexclear.model.fields import length_faults
from flexclear.model.table_options import TableOptions
from flexclear.model.terms import Forwarding, GridSettings, SessionTerms


def create(context: Context, new: NewSession) -> SessionView:
    """Create a session. It is open at once unless its gate opens later."""
    session = build(context, new)
    context.db.add(session)
    context.db.flush()
    enter_all(context, session)
    return view(context, access.get(context, session.id))


def build(context: Context, new: NewSession, *, checks_grid: bool = True) -> MarketSession:
    """Return a session that has passed its checks, and is not stored."""
    context.actor.require("dso", "tso", "operator")
    with context.looking_ahead() as ahead:
        (buyers, are_sandbox), product = setup.buyers_of(ahead, new), setup.product_of(ahead, new)
        faults = list(setup.forwarding_faults(ahead, new, sandbox=are_sandbox))
    terms = only(SessionTerms, new)
    if product and product.pricing:
        terms["pricing"] = product.pricing
    if new.forward_to and not new.forwarding:
        terms["forwarding"] = Forwarding().model_dump()
    now, sandbox = context.now(), new.sandbox or are_sandbox
    gate_opens = new.gate_opens or now
    session = MarketSession(
        id=new_id("ses"),
        dso_id=context.actor.id,
        buyers=buyers,
        template_json=product.model_dump(mode="json") if product else None,
        forward_to_id=new.forward_to,
        name=new.name,
        sandbox=sandbox,
        review=new.review,
        timezone=new.timezone or context.platform.settings.timezone,
        terms_json=terms,
        delivery_starts=new.start_of(0),
        delivery_ends=new.start_of(new.periods),
        gate_opens=gate_opens,
        gate_closes=new.gate_closes or (None if sandbox else new.start),
        state="open" if gate_opens <= now else "scheduled",
        version=1,
        created_at=now,
    )
    if new.long_term:
        session.delivery_ends = Windows(
            new, new.long_term, zone_of(session.timezone, new.start)
        ).end
        faults += [Fault("long_term", "is for one buyer, with no forwarding")] * bool(
            new.buyers or new.forward_to
        )
        faults += [Fault("template", "long_term pays as bid; choose another product")] * (
            terms["pricing"] != "pay_as_bid"
        )
    grid_faults = new.grid.period_faults(new.periods) if new.grid else ()
    faults += (fault.within("grid") for fault in grid_faults)
    refuse([*_gate_faults(context, session), *faults])
    if new.grid:
        session.grid_version_id = setup.checked_grid(context, new, new.grid, opens_it=checks_grid)
        session.grid_settings_json = only(GridSettings, new.grid)
    return session


def amend(
    context: Context, session_id: str, change: SessionChange, version: int | None
) -> SessionView:
    """Change a session before its gate closes. New grid settings renew the estimates."""
    reassessment = None
    if change.grid:
        changed = change.grid.model_dump(exclude_unset=True)
        reassessment = Reassessment(context, session_id, partial(_with_settings, changed))
    session = access.for_preparing(context, session_id)
    require_version(session.version, version)
    if change.gate_opens and session.gate_opens <= context.now():
        raise InputError.at("gate_opens", "the gate has already opened; leave this out")
    for name, value in change:
        if value is not None and name != "grid":
            setattr(session, name, value)
    refuse(_gate_faults(context, session))
    if reassessment:
        reassessment.store(session)
    session.version += 1
    return view(context, session)


def set_forecast(
    context: Context,
    session_id: str,
    data: bytes,
    options: TableOptions,
    version: int | None = None,
) -> SessionView:
    """Store or replace the forecast, and renew the estimates."""
    with context.looking_ahead() as ahead:
        options = access.get_as_buyer(ahead, session_id).reading(options)
    reassessment = Reassessment(
        context, session_id, partial(replace, forecast=data, options=options)
    )
    session = access.for_preparing(context, session_id)
    require_version(session.version, version)
    reassessment.store(session)
    session.version += 1
    return view(context, session)


def set_impact_factors(context: Context, session_id: str, factors: ImpactFactors) -> ImpactFactors:
    """Replace the factors of the actor's own points in a session."""
    session = access.for_requesting(context, session_id)
    connected = select(Asset.id).where(Asset.dso_id.in_(session.buyer_ids))
    known = {*context.db.scalars(connected), *session.buyer_ids}
    faults: list[Fault] = []
    for point, by_asset in factors.points.items():
        named = {f"points.{point}.{asset}": series for asset, series in by_asset.items()}
        faults += length_faults(session.terms.periods, **named)
        faults += (
            Fault(f"points.{point}", f"the session has no asset or buyer {a}")
            for a in by_asset
            if a not in known
        )
    refuse(faults)
    session.buyer(context.actor.id).impact_factors = factors.model_dump(mode="json")["points"]
    return factors


def get_impact_factors(context: Context, session_id: str, buyer: str | None) -> ImpactFactors:
    """Return the factors of the actor's own points. The operator may name a buyer."""
    session, actor = access.get_as_buyer(context, session_id), context.actor
    wanted = (buyer or session.buyer_ids[0]) if actor.role == "operator" else actor.id
    if wanted not in session.buyer_ids:
        raise InputError.at("buyer", "the session has no buyer with this id")
    return ImpactFactors(points=session.buyer(wanted).impact_factors)


def list_visible(
    context: Context, state: SessionState | None, paging: Paging, calendar_id: str | None = None
) -> Page[SessionView]:
    """List the sessions that the actor may see."""
    query = select(MarketSession).where(access.is_visible(context))
    filters = {"state": state, "calendar_id": calendar_id}
    query = query.filter_by(**{name: value for name, value in filters.items() if value})
    return paging.fetch(context.db, query, MarketSession.id, partial(view, context))


def view(context: Context, session: MarketSession) -> SessionView:
    """Describe a session as the actor may see it."""
    tells_reason = session.is_open_to(context.actor) or session.state in ("cancelled", "published")
    return SessionView.model_validate(
        session.terms_json
        | {name: getattr(session, name) for name in _PLAIN_FIELDS}
        | {
            "dso": session.dso_id,
            "buyers": [
                {
                    "participant": each.participant_id,
                    "name": each.participant.name,
                    "level": each.level,
                }
                for each in session.buyers
            ],
            "calendar": session.calendar_id,
            "template": session.template_json,
            "forward_to": session.forward_to_id,
            "reason": session.reason if tells_reason else None,
            "buyer": None if context.actor.role == "fsp" else _buyer_details(context, session),
        }
    )


_PLAIN_FIELDS = (
    *("id", "name", "state", "sandbox", "timezone", "version"),
    *("gate_opens", "gate_closes", "closed_at", "published_at"),
)


def _buyer_details(context: Context, session: MarketSession) -> BuyerDetails:
    grid = progress = None
    sees_all = session.is_open_to(context.actor)
    if version := session.grid_version:
        # Switching, outages and contingencies name the other buyers' elements.
        hidden = set() if sees_all else {"switches", "taps", "outages", "contingencies"}
        settings = session.grid_settings.model_dump(exclude=hidden)
        grid = SessionGrid(id=version.grid_id, version=version.number, **settings)
    if session.state == "clearing":
        running = select(Job.progress).filter_by(
            session_id=session.id, state="running", study_id=None
        )
        progress = context.db.scalar(running)
    clearing = latest_clearing(context.db, session.id) if session.closed_at else None
    indicators = None
    if clearing and session.has_result:
        indicators = clearing.indicators if sees_all else (clearing.parts or {})[context.actor.id]
        indicators = outlook.as_they_stand(context, session, indicators or {})
    return BuyerDetails.model_validate(
        session.terms_json
        | {
            "sees_all": sees_all,
            "review": session.review,
            "grid": grid,
            "forecast": session.forecast_json if sees_all else None,
            "progress": progress,
            "case_sha256": clearing.case_sha256 if clearing else None,
            "run": clearing.number if clearing else None,
            "indicators": indicators,
            "indicators_current": not (indicators and changes.is_pending(context, session.id)),
        }
    )


def _gate_faults(context: Context, session: MarketSession) -> Iterator[Fault]:
    now, closes = context.now(), session.gate_closes
    if not session.sandbox and session.delivery_starts <= now:
        yield Fault("start", "is in the past; choose a later one, or set sandbox to true")
    elif closes and closes <= now:
        yield Fault("gate_closes", "is in the past, so no one could bid; choose a later time")
    elif closes and closes <= session.gate_opens:
        yield Fault("gate_opens", "must be before the gate closes")
    if closes and closes > session.delivery_starts and not session.sandbox:
        yield Fault("gate_closes", "must not be after delivery starts")


def _with_settings(changed: dict[str, object], basis: Basis) -> Basis:
    settings = validated(GridSettings, basis.settings.model_dump() | changed)
    refuse(fault.within("grid") for fault in settings.period_faults(basis.timeline.periods))
    return replace(basis, settings=settings)
