"""Check a stored result by clearing its frozen case again."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

from sqlalchemy import select

from app.core.context import Context
from app.market.audit.service import list_receipts
from app.market.offers.models import Offer
from app.market.offers.receipts import receipt_of, receipts_in
from app.market.orders.allowances import GAIN, legs_in
from app.market.results import service as results
from app.market.results.models import Award
from flexclear.clearing.engine import run_clearing
from flexclear.clearing.program.solvers import SolverName
from flexclear.formats.case_folder import unzip_case
from flexclear.model.case import Case
from flexclear.model.result import Result

_DECISIONS = (
    *("status", "activations", "rebounds", "measures"),
    *("shortfalls", "pools", "contracts", "totals"),
)
_Awarded = set[tuple[str, int, float, int]]


@dataclass(frozen=True)
class Evidence:
    """The stored case and result of a session, with what they are checked against."""

    case: bytes
    case_sha256: str
    receipts: list[str]
    result: Result
    book: list[str] | None = None
    """The receipts of the stored offers. This and `awards` need access to the database."""
    awards: _Awarded | None = None


def stored_evidence(context: Context, session_id: str, number: int | None = None) -> Evidence:
    """Read the evidence of a session's result, or of one of its runs, from the database."""
    run = results.cleared(context, session_id, number)
    session, clearing = run.session, run.clearing
    listed = list_receipts(context, session_id, clearing.number)
    awards = context.db.scalars(
        select(Award).filter_by(session_id=session_id, clearing_id=clearing.id)
    )
    awarded = {(each.offer_id, each.period, each.quantity, each.payment_cents) for each in awards}
    legs = legs_in(context, [session_id]) if clearing.kind == "peer_trade" else ()
    own = (leg for leg in legs if leg.purchase.order.clearing_id == clearing.id)
    awarded |= {(GAIN, leg.step.period, leg.whole_gain, 0) for leg in own}
    binds = clearing.published_at is not None and not session.is_long_term
    # The book of a later run has changed since, and only its receipts tell what it was.
    book = _book(context, session_id, listed.receipts) if clearing.kind == "auction" else None
    case, digest = clearing.case, listed.case_sha256
    return Evidence(case, digest, listed.receipts, run.result, book, awarded if binds else None)


def _book(context: Context, session_id: str, frozen: list[str]) -> list[str]:
    """Return the receipts at an auction's gate. A contract that came later had nothing in it."""
    offers = context.db.scalars(select(Offer).filter_by(session_id=session_id, status="active"))
    receipts, listed = {each: receipt_of(each.id, each.terms_json) for each in offers}, set(frozen)
    return sorted(
        receipt
        for offer, receipt in receipts.items()
        if receipt in listed or not offer.contract_id or offer.terms_json["quantity"]
    )


def check(evidence: Evidence, solver: SolverName) -> Iterator[tuple[bool, str]]:
    """Yield for each check whether it passes, and a sentence that states it."""
    is_intact = hashlib.sha256(evidence.case).hexdigest() == evidence.case_sha256
    yield is_intact, "The case has the hash that was taken when it was frozen."
    if not is_intact:
        return
    case, stored = unzip_case(evidence.case), evidence.result
    receipts = receipts_in(case)
    yield receipts == evidence.receipts, "The published receipts are those of its offers."
    if evidence.book is not None:
        yield receipts == evidence.book, "Its offers are those in the book."
    replayed = run_clearing(_as_it_was_meant(case, stored), solver, explain=False).result
    differing = [name for name in _DECISIONS if getattr(replayed, name) != getattr(stored, name)]
    claim = "Clearing it again gives the stored result."
    if differing:
        costs = (each.totals.bid_cost + each.totals.shortfall_cost for each in (stored, replayed))
        claim += " It differs in {}, at a cost of {:,.2f} then and {:,.2f} now.".format(
            ", ".join(differing), *costs
        )
    yield not differing, claim
    if stored.validation and replayed.validation:
        same = stored.validation.secure == replayed.validation.secure
        yield same, "The AC power flow comes to the same verdict."
    if evidence.awards is not None:
        activations = stored.activations
        bought = {(a.offer, a.period, a.quantity, round(100 * a.payment)) for a in activations}
        yield bought == evidence.awards, "The awards that are settled are those of the result."


def _as_it_was_meant(case: Case, stored: Result) -> Case:
    """A result with no verdict in words is from a release that had only the balanced model."""
    if case.grid and stored.validation and not stored.validation.verdict:
        return case.model_copy(update={"grid": case.grid.model_copy(update={"phases": 1})})
    return case
