"""Post, draft, publish, amend and withdraw FlexRequests."""

from collections.abc import Mapping

from sqlalchemy import Select, select

from app.core.context import Context, require_version
from app.core.database import Json
from app.core.errors import ConflictError, require_found
from app.core.schemas import Page, Paging, filtered, validated
from app.market.matches.changes import request_match
from app.market.orders.reliance import after_needs_change
from app.market.requests import export_limit
from app.market.requests.assessment import (
    Snapshot,
    add_for_violation,
    add_request,
    announce_needs,
    operator_of,
    requests_on_elements,
    set_estimate,
)
from app.market.requests.checks import duplicate_faults, request_faults_in, with_indices
from app.market.requests.models import FlexRequest, RequestStatus
from app.market.requests.schemas import NewRequest, RequestChange, RequestList, RequestView
from app.market.sessions import access
from app.market.sessions.closing import in_open_periods
from app.market.sessions.models import MarketSession
from app.market.sessions.outdated import mark_outdated
from app.register.grids.names import names_for
from flexclear.model.errors import Fault, InputError, refuse
from flexclear.model.request_terms import RequestTerms


def post(
    context: Context, session_id: str, new: Mapping[str, NewRequest], *, only_if_first: bool = False
) -> RequestList:
    """Publish requests, all or none. Each is keyed by its location in the caller's input.

    With `only_if_first`, nothing is published in a session that has had a request posted.
    """
    context.actor.require("dso", "tso")
    with context.reading_ahead() as ahead:
        session = access.get_as_buyer(ahead, session_id)
        has_elements = any(terms.element for terms in new.values())
        names = names_for(context.actor, session.grid_version if has_elements else None)
        new, faults = with_indices(new, names) if session.grid_version_id else (new, [])
        faults += [*request_faults_in(session, new), *duplicate_faults(ahead, session, new)]
    faulty = {fault.location.partition(".")[0] if "" not in new else "" for fault in faults}
    on_elements: list[tuple[str, RequestTerms]] = [
        (at, terms) for at, terms in new.items() if terms.element and at not in faulty
    ]
    snapshot, estimates = None, {}
    if on_elements and session.grid_version_id:
        snapshot = Snapshot(context, session_id)
        try:
            stated = snapshot.assess(on_elements).stated
            estimates = dict(zip(dict(on_elements), stated, strict=True))
        except InputError as error:
            faults += (Fault(f.location, names.in_text(f.message)) for f in error.faults)
    refuse(faults)

    session = access.for_requesting(context, session_id)
    posted = select(FlexRequest.id).filter_by(session_id=session.id, origin="posted")
    if only_if_first and (session.closed_at or context.db.scalar(posted.limit(1))):
        return RequestList(items=[])
    if snapshot:
        snapshot.require_same_basis(session)
    refuse(duplicate_faults(context, session, new))
    export_limit.require_the_only_one(context, session, new)
    views = []
    for location, terms in new.items():
        own = _in_open_periods(context, session, terms, None, location)
        request = add_request(context, session, context.actor.id, own, "published", "posted")
        request.reference = terms.reference
        if location in estimates:
            set_estimate(request, estimates[location])
        views.append(RequestView.of(request))
    announce_needs(context, session)
    _after_change(context, session)
    return RequestList(items=views)


def draft(context: Context, session_id: str) -> RequestList:
    """Draft a request for each violated element of the actor's that has none."""
    context.actor.require("dso", "tso")
    snapshot = Snapshot(context, session_id)
    outcome = snapshot.assess([("", request.terms) for request in snapshot.requests], detect=True)
    session = access.for_requesting(context, session_id)
    if session.trading == "peer_to_peer":
        raise ConflictError("An export limit states its relief, so it cannot be drafted. Post it.")
    snapshot.unchanged_requests(session)
    buyer = context.actor.id
    own = (each for each in outcome.detected if operator_of(session, each.element) == buyer)
    drafts = [add_for_violation(context, session, each, "draft", "drafted") for each in own]
    return RequestList(items=[RequestView.of(each) for each in drafts])


def publish_drafts(context: Context, session_id: str, ids: list[str] | None) -> RequestList:
    """Publish some or all drafts, so that providers see them and the clearing serves them."""
    session = access.for_requesting(context, session_id)
    on_elements = requests_on_elements(context, session.id)
    live = {each.id: each for each in on_elements if each.buyer_id == context.actor.id}
    refuse(
        Fault(f"ids[{row}]", "the session has no such draft")
        for row, request_id in enumerate(ids or ())
        if request_id not in live
    )
    wanted = live.keys() if ids is None else set(ids)
    chosen = [r for r in live.values() if r.id in wanted and r.status == "draft"]
    for request in chosen:
        request.status = "published"
        request.version += 1
    if chosen:
        announce_needs(context, session)
        _after_change(context, session)
    return RequestList(items=[RequestView.of(request) for request in chosen])


def amend(
    context: Context, request_id: str, change: RequestChange, version: int | None
) -> RequestView:
    """Change a request: until the gate closes, and again from an auction's result on."""
    context.actor.require("dso", "tso")
    fields = change.model_dump(exclude_unset=True, exclude={"reference"})
    with context.reading_ahead() as ahead:
        seen = get(ahead, request_id)
        require_version(seen.version, version)
        terms = validated(RequestTerms, seen.terms_json | fields)
        refuse(request_faults_in(seen.session, {"": terms}))
    snapshot = estimate = None
    if terms.element and fields.keys() & {"quantity", "direction", "subscribed_mw", "reach"}:
        snapshot = Snapshot(context, seen.session_id)
        [estimate] = snapshot.assess([("", terms)]).stated

    request = _locked(context, request_id, seen.version)
    if request.status == "withdrawn":
        raise ConflictError("This request is withdrawn. Post a new one.")
    export_limit.require_same_where_traded(context, request.session, terms.quantity or 0.0)
    if snapshot and estimate:
        snapshot.require_same_basis(request.session)
        refuse(duplicate_faults(context, request.session, {"": terms}, except_for=request.id))
        set_estimate(request, estimate)
    terms = _in_open_periods(context, request.session, terms, request.terms_json)
    request.terms_json, request.unmet = terms.model_dump(mode="json"), None
    if "reference" in change.model_fields_set:
        request.reference = change.reference
    if request.origin == "detected":
        request.origin = "posted"  # So that the next forecast does not withdraw it.
    if request.status == "published":
        announce_needs(context, request.session)
        _after_change(context, request.session)
    request.version += 1
    return RequestView.of(request)


def withdraw(context: Context, request_id: str, version: int | None) -> RequestView:
    """Take a request or a draft back."""
    request = _locked(context, request_id, version)
    if request.status != "withdrawn":
        if request.origin == "detected":
            message = "detect_needs would bring it back. Turn that off, and draft instead."
            if request.session.published_at:
                message = "The outlook watches every limit, so withdrawing it would change nothing."
            raise ConflictError(message)
        export_limit.require_same_where_traded(context, request.session, 0.0)
        request.status = "withdrawn"
        request.version += 1
        _after_change(context, request.session)
    return RequestView.of(request)


def get(context: Context, request_id: str) -> FlexRequest:
    """Return a request to its buyer or the operator."""
    query = _visible(context).filter_by(id=request_id).execution_options(populate_existing=True)
    return require_found(context.db.scalar(query), "request")


def list_of(
    context: Context, session_id: str, status: RequestStatus | None, paging: Paging
) -> Page[RequestView]:
    """List a session's requests."""
    query = _visible(context).filter_by(session_id=access.get_as_buyer(context, session_id).id)
    return paging.fetch(context.db, filtered(query, status=status), FlexRequest.id, RequestView.of)


def standing(context: Context, session_id: str) -> Select[FlexRequest]:
    """Select a session's drafted and published requests."""
    query = _visible(context).filter_by(session_id=access.get_as_buyer(context, session_id).id)
    return query.where(FlexRequest.status != "withdrawn").order_by(FlexRequest.id)


def _in_open_periods(
    context: Context, session: MarketSession, new: RequestTerms, old: Json | None, at: str = ""
) -> RequestTerms:
    """Keep a change out of closed periods. An auction's outlook keeps its past by itself."""
    if session.trading == "auction":
        return new
    fields = new.model_dump(mode="json", include=set(RequestTerms.model_fields))
    return validated(RequestTerms, in_open_periods(context, session, fields, old, location=at))


def _after_change(context: Context, session: MarketSession) -> None:
    """Have the outlook renewed, and what is missing bought where a session does that by itself."""
    if session.has_outlook:
        mark_outdated(context, [session.id])
    after_needs_change(context, session)
    request_match(context, session)


def _visible(context: Context) -> Select[FlexRequest]:
    actor, query = context.actor, select(FlexRequest)
    actor.require("dso", "tso", "operator")
    return query if actor.role == "operator" else query.filter_by(buyer_id=actor.id)


def _locked(context: Context, request_id: str, version: int | None) -> FlexRequest:
    access.for_requesting(context, get(context, request_id).session_id)
    request = get(context, request_id)
    require_version(request.version, version)
    return request
