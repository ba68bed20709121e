"""`flexclear play`: run a case through the HTTP API, in a sandbox session."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from app.cli.participants import CaseParticipants
from flexclear import ApiError, Client
from flexclear.model.case import Case
from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import per_period
from flexclear.model.inherited import NOTHING
from flexclear.model.result import Result


def play_in_sandbox(operator: Client, case: Case, name: str, timeout: float) -> Result:
    """Play a case with parties of its own, and return the result with the case's ids."""
    refuse(_unplayable(case))
    title, participants = f"Play of {name}"[:200], CaseParticipants(operator, case, sandbox=True)
    try:
        participants.assemble(case, title, {})
        session, names = participants.open_session(case, name=title, sandbox=True)
        names |= participants.bid(case, session)
        result = participants.close(session, timeout)
        # In a case, a detected request's id is its element.
        requests = participants.host.list_requests(session)
        names = {each.id: each.element for each in requests if each.element} | names
    finally:
        with suppress(ApiError):
            participants.dismiss()
    names |= {party.id: buyer.name for buyer, party in participants.buyers.items()}
    document = _renamed(result.model_dump(), names)
    for listed in ("activations", "rebounds"):
        document[listed].sort(key=lambda each: (each["period"], each["offer"]))
    document["reasons"].sort(key=lambda each: each["offer"])
    return Result.model_validate(document)


def _unplayable(case: Case) -> Iterator[Fault]:
    for name in ("earlier_awards", "earlier_measures", "earlier_volumes") if case.grid else ():
        if getattr(case.grid, name):
            message = "a sandbox has no earlier sessions; use flexclear clear, or remove them"
            yield Fault(f"grid.{name}", message)
    if case.grid and case.grid.load_scale != 1:
        yield Fault("grid.load_scale", "a session takes its forecast as it is; use flexclear clear")
    message = "a sandbox has no clock and no earlier sale; use flexclear clear"
    later = ("closed_periods", "ordered_at", "unbalanced_mw")
    yield from (Fault(name, message) for name in later if getattr(case, name))
    for row, request in enumerate(case.requests):
        if any(per_period(request.relieved, 1)):
            yield Fault(f"requests[{row}].relieved", message)
    for row, offer in enumerate(case.offers):
        is_limited = offer.excluded or offer.allowed_quantity is not None
        if is_limited or any(per_period(offer.pinned_quantity, 1)):
            yield Fault(f"offers[{row}]", "is excluded or pinned by a review; use flexclear clear")
        if offer.arrival is not None or any(per_period(offer.sold, 1)):
            yield Fault(f"offers[{row}]", f"has `sold` or `arrival`, but {message}")
        if offer.inherited != NOTHING or offer.later_quantity is not None:
            yield Fault(f"offers[{row}]", f"has `inherited` or `later_quantity`, but {message}")
    for row, asset in enumerate(case.assets):
        if asset.stored_mwh is not None:
            yield Fault(f"assets[{row}].stored_mwh", message)


def _renamed(value: Any, names: Mapping[str, str], field: str = "") -> Any:
    """Replace the platform's ids of offers, requests and buyers throughout a result."""
    if field in ("offer", "request"):
        return names.get(value, value)
    if field == "requests":
        return sorted(names.get(each, each) for each in value)
    if field in ("paid_by", "buyer_costs"):
        sums: dict[str, float] = defaultdict(float)
        for buyer, amount in value.items():
            sums[names[buyer]] = round(sums[names[buyer]] + amount, 2)
        return sums
    if isinstance(value, dict):
        return {name: _renamed(each, names, name) for name, each in value.items()}
    return [_renamed(each, names) for each in value] if isinstance(value, tuple) else value
