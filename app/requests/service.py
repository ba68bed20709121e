"""Post, draft, publish, amend and withdraw FlexRequests."""

from collections.abc import Iterator, Mapping

from sqlalchemy import Select, select

from app.context import Context, require_version
from app.errors import ConflictError, NotFoundError
from app.requests.assessment import (
    Snapshot,
    add_for_violation,
    add_request,
    requests_on_elements,
    set_estimate,
)
from app.requests.models import FlexRequest, RequestStatus
from app.requests.schemas import NewRequest, RequestChange, RequestList, RequestView
from app.schemas import Page, Paging, validated
from app.sessions import access
from app.sessions.models import MarketSession
from flexclear.errors import Fault, InputError, refuse
from flexclear.terms import RequestTerms


def post(context: Context, session_id: str, new: Mapping[str, NewRequest]) -> RequestList:
    """Publish requests, all or none. Each is keyed by its location in the caller's input."""
    with context.looking_ahead() as ahead:
        session = access.get_as_buyer(ahead, session_id)
        faults = [*_faults(session, new), *_held_twice(ahead, session, new)]
    faulty = {fault.location.rpartition(".")[0] for fault in faults}
    on_elements: list[tuple[str, RequestTerms]] = [
        (at, terms) for at, terms in new.items() if terms.element and at not in faulty
    ]
    snapshot, estimates = None, {}
    if on_elements and session.grid_version_id:
        snapshot = Snapshot(context, session_id)
        try:
            estimates = dict(
                zip(dict(on_elements), snapshot.assess(on_elements).stated, strict=True)
            )
        except InputError as error:
            faults += error.faults
    refuse(faults)

    session = access.for_preparing(context, session_id)
    if snapshot:
        snapshot.require_same_basis(session)
    refuse(_held_twice(context, session, new))
    views = []
    for location, terms in new.items():
        request = add_request(context, session, terms, "published", "posted")
        request.reference = terms.reference
        if location in estimates:
            set_estimate(request, estimates[location])
        views.append(RequestView.of(request))
    return RequestList(items=views)


def draft(context: Context, session_id: str) -> RequestList:
    """Draft a request for each violated element that has none."""
    snapshot = Snapshot(context, session_id)
    outcome = snapshot.assess([("", request.terms) for request in snapshot.requests], detect=True)
    session = access.for_preparing(context, session_id)
    snapshot.same_requests(session)
    drafts = [add_for_violation(context, session, e, "draft", "drafted") for e in outcome.detected]
    return RequestList(items=[RequestView.of(each) for each in drafts])


def publish_drafts(context: Context, session_id: str, ids: list[str] | None) -> RequestList:
    """Publish some or all drafts, so that providers see them and the clearing serves them."""
    session = access.for_preparing(context, session_id)
    live = {request.id: request for request in requests_on_elements(context, session.id)}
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
    return RequestList(items=[RequestView.of(request) for request in chosen])


def amend(
    context: Context, request_id: str, change: RequestChange, version: int | None
) -> RequestView:
    """Change a request until the gate closes."""
    fields = change.model_dump(exclude_unset=True, exclude={"reference"})
    with context.looking_ahead() as ahead:
        seen = get(ahead, request_id)
        require_version(seen.version, version)
        terms = validated(RequestTerms, seen.terms_json | fields)
        refuse(_faults(seen.session, {"": terms}))
    snapshot = estimate = None
    if terms.element and fields.keys() & {"quantity", "direction"}:
        snapshot = Snapshot(context, seen.session_id)
        [estimate] = snapshot.assess([("", terms)]).stated

    request = _locked(context, request_id, seen.version)
    if request.status == "withdrawn":
        raise ConflictError("This request is withdrawn. Post a new one.")
    if snapshot and estimate:
        snapshot.require_same_basis(request.session)
        refuse(_held_twice(context, request.session, {"": terms}, except_for=request.id))
        set_estimate(request, estimate)
    request.terms_json = terms.model_dump(mode="json")
    if "reference" in change.model_fields_set:
        request.reference = change.reference
    if request.origin == "detected":
        request.origin = "posted"  # It is the DSO's own now, and outlives the next forecast.
    request.version += 1
    return RequestView.of(request)


def withdraw(context: Context, request_id: str, version: int | None) -> RequestView:
    """Take a request or a draft back."""
    request = _locked(context, request_id, version)
    if request.status != "withdrawn":
        if request.origin == "detected":
            raise ConflictError(
                "detect_needs would bring it back. Turn that off, and draft instead."
            )
        request.status = "withdrawn"
        request.version += 1
    return RequestView.of(request)


def get(context: Context, request_id: str) -> FlexRequest:
    """Return a request to its DSO or the operator."""
    context.actor.require("dso", "operator")
    query = select(FlexRequest).filter_by(id=request_id).join(MarketSession)
    query = query.where(access.is_visible(context)).execution_options(populate_existing=True)
    if (request := context.db.scalar(query)) is None:
        raise NotFoundError("request")
    return request


def list_of(
    context: Context, session_id: str, status: RequestStatus | None, paging: Paging
) -> Page[RequestView]:
    """List a session's requests."""
    query = select(FlexRequest).filter_by(session_id=access.get_as_buyer(context, session_id).id)
    query = query.filter_by(**({"status": status} if status else {}))
    return paging.fetch(context.db, query, FlexRequest.id, RequestView.of)


def standing(context: Context, session_id: str) -> Select[FlexRequest]:
    """Select a session's drafted and published requests."""
    query = select(FlexRequest).filter_by(session_id=access.get_as_buyer(context, session_id).id)
    return query.where(FlexRequest.status != "withdrawn").order_by(FlexRequest.id)


def _locked(context: Context, request_id: str, version: int | None) -> FlexRequest:
    access.for_preparing(context, get(context, request_id).session_id)
    request = get(context, request_id)
    require_version(request.version, version)
    return request


def _faults(session: MarketSession, new: Mapping[str, RequestTerms]) -> Iterator[Fault]:
    periods = session.terms.periods
    for location, terms in new.items():
        yield from (fault.within(location) for fault in terms.period_faults(periods))
        if terms.element and session.grid_version_id is None:
            yield Fault("element", "this session has no grid; use `point`").within(location)


def _held_twice(
    context: Context,
    session: MarketSession,
    new: Mapping[str, RequestTerms],
    except_for: str | None = None,
) -> Iterator[Fault]:
    holders = {
        request.terms.element: request.id
        for request in requests_on_elements(context, session.id)
        if request.terms.holds_limit and request.id != except_for
    }
    for location, terms in new.items():
        if (
            terms.holds_limit
            and (holder := holders.setdefault(terms.element, location)) != location
        ):
            yield Fault("element", f"{holder} already holds it; amend that one").within(location)
