"""Freeze a case: a snapshot of all the input that a clearing uses, stored as a session's run."""

import hashlib
from collections import defaultdict

from sqlalchemy import func, select

from app.core.context import Context
from app.core.database import Json
from app.core.ids import new_id
from app.market.offers.models import Offer, stated_terms
from app.market.offers.receipts import receipts_in
from app.market.results.models import Clearing, ClearingKind
from app.market.sessions.models import MarketSession
from app.market.sessions.revisions import RevisionView
from app.register.assets import points
from app.register.assets.models import Asset
from app.workflows.clearing.draft import Draft
from app.workflows.clearing.notice import notice_fields
from flexclear.formats.case_folder import zip_case
from flexclear.model.case import Case


def freeze(context: Context, session: MarketSession) -> Clearing:
    """Store the case of an auction whose gate has closed."""
    draft = Draft(context, session, bidding_assets(context, session))
    active = select(Offer).filter_by(session_id=session.id, status="active").order_by(Offer.id)
    decided = review_fields(session.revision)
    offers = [
        stated_terms(offer.terms_json) | {"id": offer.id} | decided[offer.id]
        for offer in context.db.scalars(active)
    ]
    draft.fields |= notice_fields(context, session, offers)
    case = draft.with_offers(offers)
    clearing = new_run(case, "auction", frozen_at=context.now(), revision=session.revision)
    return add_run(context, session, clearing)


def new_run(case: Case, kind: ClearingKind, **more: object) -> Clearing:
    """Pack a case as a run. That takes time and needs no lock, so `add_run` is a step apart."""
    content = zip_case(case)
    packed = {"case": content, "case_sha256": hashlib.sha256(content).hexdigest()}
    # A later run would repeat the whole book's, so its own are taken from its case when asked for.
    receipts = receipts_in(case) if kind == "auction" else None
    return Clearing(id=new_id("clr"), kind=kind, receipts=receipts, **packed, **more)


def add_run(context: Context, session: MarketSession, clearing: Clearing) -> Clearing:
    """Store a run as a locked session's next."""
    last = context.db.scalar(select(func.max(Clearing.number)).filter_by(session_id=session.id))
    clearing.session_id, clearing.number = session.id, (last or 0) + 1
    context.db.add(clearing)
    context.db.flush()
    return clearing


def bidding_assets(context: Context, session: MarketSession) -> list[Asset]:
    """Return the assets behind a session's active offers."""
    terms = (Offer.asset_id, Offer.terms_json["portfolio"])
    offers = context.db.execute(select(*terms).filter_by(session_id=session.id, status="active"))
    named = {asset for lead, portfolio in offers for asset in portfolio or [lead]}
    return [asset for _, asset in sorted(points.load(context, named).items())]


def review_fields(stored: Json | None) -> defaultdict[str, Json]:
    """Return the fields that a revision adds to each offer."""
    fields = defaultdict[str, Json](dict)
    if stored:
        revision = RevisionView.model_validate(stored)
        for offer in revision.exclude:
            fields[offer]["excluded"] = True
        for pin in revision.pin:
            fields[pin.offer]["pinned_quantity"] = pin.quantity
        for limit in revision.limit:
            fields[limit.offer]["allowed_quantity"] = limit.quantity
    return fields
