"""Build and check a new session, and store its impact factors."""

from collections.abc import Iterator

from sqlalchemy import select

from app.core.context import Context
from app.core.ids import new_id
from app.core.schemas import only, zone_of
from app.market.sessions import access, setup, trading
from app.market.sessions.models import MarketSession
from app.market.sessions.outdated import mark_outdated
from app.market.sessions.schemas import ImpactFactors, NewSession
from app.register.assets.models import Asset
from flexclear.delivery.windows import Windows
from flexclear.model.errors import Fault, InputError, refuse
from flexclear.model.fields import length_faults
from flexclear.model.terms import Forwarding, SessionTerms


def build(context: Context, new: NewSession, *, checks_grid: bool = True) -> MarketSession:
    """Check a new session's terms, and return the session without storing it."""
    context.actor.require("dso", "tso", "operator")
    with context.reading_ahead() as ahead:
        (buyers, are_sandbox), product = setup.buyers_of(ahead, new), setup.product_of(ahead, new)
        faults = list(setup.forwarding_faults(ahead, new, sandbox=are_sandbox))
    terms = only(SessionTerms, new)
    if product and product.pricing:
        terms["pricing"] = product.pricing
        if new.budget is not None and product.pricing != "pay_as_bid":
            message = f"does not go with the product's pricing {product.pricing}; leave it out"
            raise InputError.at("budget", message)
    if new.forward_to and not new.forwarding:
        terms["forwarding"] = Forwarding().model_dump()
    now, sandbox = context.now(), new.sandbox or are_sandbox
    session = MarketSession(
        id=new_id("ses"),
        dso_id=context.actor.id,
        buyers=buyers,
        template_json=product.model_dump(mode="json") if product else None,
        forward_to_id=new.forward_to,
        name=new.name,
        sandbox=sandbox,
        review=new.review,
        top_up_budget=new.top_up_budget,
        timezone=new.timezone or context.platform.settings.timezone,
        terms_json=terms,
        delivery_starts=new.start_of(0),
        delivery_ends=new.start_of(new.firm),
        version=1,
        created_at=now,
    )
    trading.set_gates(session, new, now)
    faults += trading.terms_faults(session, new)
    if new.long_term:
        zone = zone_of(session.timezone, new.start)
        session.delivery_ends = Windows(new, new.long_term, zone).end
        if new.buyers or new.forward_to:
            faults.append(Fault("long_term", "is for one buyer, with no forwarding"))
        if terms["pricing"] != "pay_as_bid":
            faults.append(Fault("template", "long_term pays as bid; choose another product"))
    faults += setup.settings_faults(new, new.grid) if new.grid else ()
    refuse([*gate_faults(context, session), *faults])
    if new.grid:
        version_id, settings = setup.checked_grid(context, new, new.grid, opens_it=checks_grid)
        session.grid_version_id = version_id
        session.grid_settings_json = settings.model_dump(mode="json")
    return session


def gate_faults(context: Context, session: MarketSession) -> Iterator[Fault]:
    """Yield what is wrong with the times of a session's gates."""
    now, closes = context.now(), session.gate_closes
    latest, is_auction = trading.last_gate(session), session.trading == "auction"
    if not session.sandbox and latest <= now:
        problem = "is in the past" if is_auction else "leaves no period that is still open"
        yield Fault("start", f"{problem}; choose a later one, or set sandbox to true")
    elif closes and closes <= now:
        yield Fault("gate_closes", "is in the past, so no one could bid; choose a later time")
    elif closes and closes <= session.gate_opens:
        yield Fault("gate_opens", "must be before the gate closes")
    if closes and closes > latest and not session.sandbox:
        event = "delivery starts" if is_auction else "the last period closes"
        yield Fault("gate_closes", f"must not be after {event}")


def set_impact_factors(context: Context, session_id: str, factors: ImpactFactors) -> ImpactFactors:
    """Replace the factors of the actor's own points in a session."""
    session = access.for_requesting(context, session_id)
    access.require_before_closure(context, session)
    connected = select(Asset.id).where(Asset.dso_id.in_(session.buyer_ids))
    known = {*context.db.scalars(connected), *session.buyer_ids}
    faults: list[Fault] = []
    for point, by_asset in factors.points.items():
        named = {f"points.{point}.{asset}": series for asset, series in by_asset.items()}
        faults += length_faults(session.terms.periods, **named)
        for name in by_asset:
            if name not in known:
                faults.append(Fault(f"points.{point}", f"the session has no asset or buyer {name}"))
    refuse(faults)
    session.buyer(context.actor.id).impact_factors = factors.model_dump(mode="json")["points"]
    if session.has_outlook:
        mark_outdated(context, [session.id])
    return factors


def get_impact_factors(context: Context, session_id: str, buyer: str | None) -> ImpactFactors:
    """Return the factors of the actor's own points. The operator may name a buyer."""
    session, actor = access.get_as_buyer(context, session_id), context.actor
    wanted = (buyer or session.buyer_ids[0]) if actor.role == "operator" else actor.id
    if wanted not in session.buyer_ids:
        raise InputError.at("buyer", "the session has no buyer with this id")
    return ImpactFactors(points=session.buyer(wanted).impact_factors)
