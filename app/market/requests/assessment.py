"""Keep the estimated needs up to date with a session's forecasts and grid settings.

Power flows are slow, so they run between two transactions. The second one checks that their
inputs have not changed meanwhile.
"""

import hashlib
from collections.abc import Callable
from dataclasses import asdict
from functools import partial

from sqlalchemy import select

from app.core.context import Context
from app.core.database import Json
from app.core.errors import ConflictError
from app.core.ids import new_id
from app.market.measures.standing import Schedule
from app.market.orders.commitments import Commitments
from app.market.requests.models import FlexRequest, RequestOrigin, RequestStatus
from app.market.requests.schemas import Estimate
from app.market.sessions import access
from app.market.sessions.events import announce, providers_in
from app.market.sessions.models import FurtherForecast, MarketSession
from app.market.sessions.schemas import ForecastView
from app.market.sessions.switching import spans_under
from app.register.grids.analysis import (
    Assessment,
    ForecastFindings,
    ForecastUpload,
    NeedEstimate,
    PowerFlowInput,
    assess,
)
from app.register.grids.models import GridVersion
from flexclear.formats.unpack import gunzip, pack
from flexclear.model.request_terms import RequestTerms

CHANGED_MEANWHILE = "The session changed while this call was being worked out. Send it again."


class Snapshot:
    """A session's grid, forecast and requests on elements, read before any lock is taken."""

    def __init__(self, context: Context, session_id: str) -> None:
        self._context = context
        with context.reading_ahead() as ahead:
            session = access.get_as_buyer(ahead, session_id)
            access.require_takes_updates(ahead, session)
            if session.grid_version is None:
                raise ConflictError("This session has no grid. Use requests at points instead.")
            self.has_result = session.published_at is not None
            # Needs are stated before an auction's own orders, and a window's own curtailment.
            only_others = session.trading != "continuous"
            self.basis = PowerFlowInput(
                session.grid_version.content,
                session.grid_settings,
                session.terms,
                session.forecast,
                session.forecast_options,
                # The change that is being assessed may ask for a confidence.
                Commitments(ahead, session, by_delivery=True, only_others=only_others).on_grid(),
                Schedule(ahead, session).for_base_case(),
                {
                    name: ForecastUpload(each.content, each.options)
                    for name, each in sorted(session.further_forecasts.items())
                },
                step=session.rules.step,
            )
            self.grid_version_id = session.grid_version.id
            self.requests = requests_on_elements(ahead, session_id)
            self._version = session.version

    def assess(
        self, requests: list[tuple[str, RequestTerms]], *, detect: bool = False
    ) -> Assessment:
        """Run the power flows."""
        work = partial(assess, self.basis, requests, detect=detect)
        return self._context.platform.analyse(work)

    def require_same_basis(self, session: MarketSession) -> None:
        """Refuse if the locked session's forecast or settings may have changed."""
        if session.version != self._version:
            raise ConflictError(CHANGED_MEANWHILE)

    def unchanged_requests(self, session: MarketSession) -> list[FlexRequest]:
        """Return the locked session's requests on elements, or refuse if anything has changed."""
        self.require_same_basis(session)
        current = requests_on_elements(self._context, session.id)
        if [(r.id, r.version) for r in current] != [(r.id, r.version) for r in self.requests]:
            raise ConflictError(CHANGED_MEANWHILE)
        return current


class Reassessment:
    """The estimates of all of a session's requests, for a new forecast or new settings."""

    def __init__(
        self, context: Context, session_id: str, change: Callable[[PowerFlowInput], PowerFlowInput]
    ) -> None:
        self._context = context
        with context.reading_ahead() as ahead:
            access.for_updating(ahead, session_id, lock_it=False)
        self._snapshot = snapshot = Snapshot(context, session_id)
        snapshot.basis = basis = change(snapshot.basis)
        # A result's requests keep the estimates that its bidders saw. Its outlook has the news.
        estimated = [] if snapshot.has_result else snapshot.requests
        detects = basis.settings.detect_needs and basis.has_forecast and not snapshot.has_result
        self._outcome = snapshot.assess([("", each.terms) for each in estimated], detect=detects)
        with context.reading_ahead() as ahead:
            version = ahead.db.get_one(GridVersion, snapshot.grid_version_id)
            spans_under(ahead, version, basis.settings, basis.timeline.periods)
        self._forecast = None
        if basis.forecast is not None:
            upload = ForecastUpload(basis.forecast, basis.options, basis.notes)
            self._forecast = _to_store(upload, self._outcome.forecast)
        self._further = {
            name: _to_store(upload, self._outcome.further_forecasts[name])
            for name, upload in basis.further_forecasts.items()
        }

    def store(self, session: MarketSession) -> None:
        """Write the new forecasts, settings and estimates to the locked session."""
        requests = self._snapshot.unchanged_requests(session)
        if not self._snapshot.has_result:
            self._store_estimates(session, requests)
        session.grid_settings_json = self._snapshot.basis.settings.model_dump(mode="json")
        if self._forecast:
            content, findings = self._forecast
            if (session.forecast_json or {}).get("sha256") != findings["sha256"]:
                session.forecast = content
            session.forecast_json = self._dated(findings, session.forecast_json or {})
        further = session.further_forecasts
        for name in further.keys() - self._further.keys():
            self._context.db.delete(further.pop(name))
        for name, (content, findings) in self._further.items():
            stored = further.setdefault(name, FurtherForecast(name=name, findings={}))
            if stored.findings.get("sha256") != findings["sha256"]:
                stored.content = content
            stored.findings = self._dated(findings, stored.findings)

    def _store_estimates(self, session: MarketSession, requests: list[FlexRequest]) -> None:
        outcome, detects = self._outcome, self._snapshot.basis.settings.detect_needs
        for request, estimate in zip(requests, outcome.stated, strict=True):
            set_estimate(request, estimate)
            # In continuous trading, it may be the trades that have met it.
            is_needed = any(estimate.quantity) or session.trading == "continuous"
            if request.origin == "detected" and not (detects and is_needed):
                request.status = "withdrawn"
        for estimate in outcome.detected:
            add_for_violation(self._context, session, estimate, "published", "detected")
        if outcome.detected or any(request.status == "published" for request in requests):
            announce_needs(self._context, session)

    def _dated(self, findings: Json, stored: Json) -> Json:
        """Add when a forecast came. One that is only assessed again keeps that, and its notes."""
        if all(stored.get(name) == findings[name] for name in ("sha256", "options")):
            return findings | {n: stored[n] for n in ("received_at", "notes") if n in stored}
        return findings | {"received_at": self._context.now().isoformat()}


def _to_store(upload: ForecastUpload, findings: ForecastFindings) -> tuple[bytes, Json]:
    """Return a forecast gzipped, and its `ForecastView`."""
    plain = gunzip(upload.content)
    digest = hashlib.sha256(plain).hexdigest()
    found = asdict(findings) | {"notes": [*upload.notes, *findings.notes]}
    view = ForecastView(sha256=digest, options=upload.options, **found)
    return pack(plain), view.model_dump(mode="json")


def announce_needs(context: Context, session: MarketSession) -> None:
    """Tell a session's providers that there are new needs, or new figures of them."""
    providers = providers_in(context, session)
    announce(context, session, providers, "needs.published", "needs are published.")


def requests_on_elements(context: Context, session_id: str) -> list[FlexRequest]:
    """Return a session's drafted and published requests that name an element."""
    query = select(FlexRequest).where(
        FlexRequest.session_id == session_id,
        FlexRequest.status != "withdrawn",
        FlexRequest.estimate.is_not(None),
    )
    return list(context.db.scalars(query.order_by(FlexRequest.id)))


def set_estimate(request: FlexRequest, estimate: NeedEstimate) -> None:
    """Store on a request its estimated need and each bus's sensitivity, which providers see."""
    request.estimate = Estimate.model_validate(estimate).model_dump()
    request.effects = estimate.effects


def add_request(
    context: Context,
    session: MarketSession,
    buyer_id: str,
    terms: RequestTerms,
    status: RequestStatus,
    origin: RequestOrigin,
) -> FlexRequest:
    """Store a request that has been checked."""
    request = FlexRequest(
        id=new_id("req"),
        session_id=session.id,
        session=session,
        buyer_id=buyer_id,
        terms_json=terms.model_dump(mode="json", include=set(RequestTerms.model_fields)),
        status=status,
        origin=origin,
        version=1,
        created_at=context.now(),
    )
    context.db.add(request)
    return request


def add_for_violation(
    context: Context,
    session: MarketSession,
    estimate: NeedEstimate,
    status: RequestStatus,
    origin: RequestOrigin,
) -> FlexRequest:
    """Store a request to keep within its limit an element that violates it in the forecast."""
    buyer, terms = operator_of(session, estimate.element), RequestTerms(element=estimate.element)
    request = add_request(context, session, buyer, terms, status, origin)
    set_estimate(request, estimate)
    return request


def operator_of(session: MarketSession, element: str) -> str:
    """Return the DSO or TSO that operates an element of a session's grid."""
    holders = session.grid_version.holders if session.grid_version else None
    return str(holders[element][0]) if holders else session.dso_id
