"""What is wrong with new or amended requests, short of a power flow."""

from collections.abc import Iterator, Mapping

from app.core.context import Context
from app.market.requests import export_limit
from app.market.requests.assessment import (
    requests_on_elements,
)
from app.market.requests.models import FlexRequest
from app.market.requests.schemas import NewRequest
from app.market.sessions.models import MarketSession
from app.register.products.checks import request_faults
from flexclear.model.errors import Fault, InputError
from flexclear.model.names.grid_names import GridNames
from flexclear.model.names.references import resolved
from flexclear.model.request_terms import RequestTerms


def request_faults_in(session: MarketSession, new: Mapping[str, RequestTerms]) -> Iterator[Fault]:
    """Yield the faults of requests in a session that can be found without its grid."""
    periods, product = session.terms.periods, session.product
    for location, terms in new.items():
        faults = list(terms.period_faults(periods))
        if product:
            faults += request_faults(product, terms)
        if session.trading == "peer_to_peer":
            faults += export_limit.form_faults(terms)
        if terms.element and session.grid_version_id is None:
            faults.append(Fault("element", "this session has no grid; use `point`"))
        yield from (fault.within(location) for fault in faults)


def with_indices(
    new: Mapping[str, NewRequest], names: GridNames
) -> tuple[Mapping[str, NewRequest], list[Fault]]:
    """Return the requests whose elements are found, by index, and the others' faults."""
    found, faults = {}, list[Fault]()
    for location, terms in new.items():
        try:
            found[location] = resolved(terms, names.find) if terms.element else terms
        except InputError as error:
            faults += (fault.within(location) for fault in error.faults)
    return found, faults


def duplicate_faults(
    context: Context,
    session: MarketSession,
    new: Mapping[str, RequestTerms],
    except_for: str | None = None,
) -> Iterator[Fault]:
    """Yield a fault for each request to hold an element's limit that another already holds."""
    holders = {
        request.terms.element: request.id
        for request in requests_on_elements(context, session.id)
        if request.terms.holds_limit and request.id != except_for
        if request.buyer_id == context.actor.id or _is_shared_with(context, session, request)
    }
    for location, terms in new.items():
        if not terms.holds_limit:
            continue
        if (holder := holders.setdefault(terms.element, location)) != location:
            yield Fault("element", f"{holder} already holds it; amend that one").within(location)


def _is_shared_with(context: Context, session: MarketSession, request: FlexRequest) -> bool:
    """Return whether the element of another buyer's request is also in the actor's area."""
    holders = session.grid_version.holders if session.grid_version else None
    return context.actor.id in (holders or {}).get(request.terms_json["element"], ())
