"""Copy a session to another day: what its host stated, and nothing that happened in it."""

from datetime import date
from functools import partial
from typing import Annotated, Any, TypeVar

from pydantic import Field, StrictBool
from sqlalchemy import select

from app.core.context import Context
from app.core.database import Json
from app.core.errors import ConflictError, ForbiddenError
from app.core.schemas import View, example, validated
from app.market.contracts.entry import enter_all
from app.market.matches.changes import request_match
from app.market.measures.standing import Schedule
from app.market.orders.commitments import Commitments
from app.market.requests.assessment import add_request, announce_needs, set_estimate
from app.market.requests.checks import request_faults_in
from app.market.requests.models import FlexRequest
from app.market.requests.schemas import NewRequest
from app.market.sessions import access
from app.market.sessions.another_day import DayShift
from app.market.sessions.models import MarketSession
from app.market.sessions.schemas import NewSession, SessionGrid, SessionView
from app.market.sessions.series import remap_periods
from app.market.sessions.service import build
from app.register.grids import service as grids
from app.register.grids.analysis import NeedEstimate, PowerFlowInput, assess
from app.register.grids.models import GridVersion
from app.register.grids.names import follower
from app.workflows.sessions.views import view
from flexclear.model.errors import Fault, InputError, refuse
from flexclear.model.fields import Model, Moment, Name
from flexclear.model.names.references import resolved
from flexclear.model.terms import Timeline

_Terms = TypeVar("_Terms", bound=Model)
_AS_IT_IS = ("timezone", "review", "trading", "mode", "closes_minutes_before", "top_up_budget")


class NewCopy(Model):
    """The day to which a session is copied, and what is to differ there."""

    model_config = example(day="2027-01-19")

    day: Annotated[date, Field(ge=date(1971, 1, 1), le=date(2998, 1, 1))]
    """The local day on which delivery starts. All times stay the same by the clock."""
    name: Name | None = None
    """Left out, the original's."""
    gate_opens: Moment | None = None
    """Left out, as long before as the original's, or now if that opened when it was created."""
    gate_closes: Moment | None = None
    sandbox: StrictBool | None = None
    """Left out, as the original."""
    grid_version: Annotated[int, Field(strict=True, ge=1, le=10**9)] | None = None
    """Left out, the latest. Elements are followed into it."""
    with_requests: StrictBool = True
    """Publish the requests that you posted. Those from a forecast are never copied."""
    with_outages: StrictBool = False
    """Copy the outages too, which usually belong to their own day."""


class CopiedSession(View):
    """A new session, and how it differs from its original."""

    session: SessionView
    notes: list[str]


def original(context: Context, session_id: str) -> MarketSession:
    """Return a session that the actor can copy."""
    session = access.as_host(context, session_id)
    if context.actor.role == "operator" and not session.is_joint:
        raise ForbiddenError("Only its DSO or TSO can copy this session.")
    if session.trading == "peer_to_peer":
        raise ConflictError("A window's limit belongs to its own grid works. Announce a new one.")
    return session


def copy(context: Context, session_id: str, wanted: NewCopy) -> CopiedSession:
    """Create a session like another."""
    with context.reading_ahead() as ahead:
        draft = _Draft(ahead, original(ahead, session_id), wanted)
        estimates = draft.estimates()
    session = draft.session
    context.db.add(session)
    context.db.flush()
    for location, terms in draft.requests.items():
        request = add_request(context, session, context.actor.id, terms, "published", "posted")
        request.reference = terms.reference
        if location in estimates:
            set_estimate(request, estimates[location])
    if draft.requests:
        announce_needs(context, session)
    enter_all(context, session)
    request_match(context, session)
    return CopiedSession(session=view(context, access.get(context, session.id)), notes=draft.notes)


class _Draft:
    """A copy that is checked, and not yet stored."""

    def __init__(self, context: Context, old: MarketSession, wanted: NewCopy) -> None:
        self._context, self._old, self._wanted = context, old, wanted
        self._shift, self.notes = DayShift(old.terms, old.zone, wanted.day), list[str]()
        self._version, self._lost = self._grid_version(), dict[str, None]()
        fields = self._terms()
        fields |= self._gates(is_sandbox=fields["sandbox"])
        self._sources = self._period_sources(fields)
        if isinstance(price := fields.get("counter_trade_price"), list):
            fields["counter_trade_price"] = [price[period] for period in self._sources]
        fields["grid"], self.requests = self._grid(), self._requests()
        advice = f"copy it on version {old.grid_version and old.grid_version.number}"
        refuse(Fault("grid_version", f"{each}; {advice}") for each in self._lost)
        self._new = validated(NewSession, fields)
        self.session = session = self._built()
        refuse(request_faults_in(session, self.requests))
        if not old.is_joint:
            session.buyers[0].impact_factors = self._impact_factors()
        if session.template_json != old.template_json:
            self.notes.append("The product has changed since, and its present rules count.")
        if old.forecast_json or old.further_forecasts:
            self.notes.append("The forecast is not copied. Upload one for the new day.")

    def estimates(self) -> dict[str, NeedEstimate]:
        """Estimate the needs on elements. A forecast renews that, as for any request."""
        on_elements = {at: terms for at, terms in self.requests.items() if terms.element}
        if not (on_elements and self._version):
            return {}
        # A twin, since the one that is stored must hold nothing of this transaction.
        context, session = self._context, build(self._context, self._new, checks_grid=False)
        session.grid_version = self._version
        basis = PowerFlowInput(
            self._version.content,
            session.grid_settings,
            session.terms,
            None,
            earlier_awards=Commitments(context, session, by_delivery=True).on_grid(),
            earlier_measures=Schedule(context, session).for_base_case(),
            step=session.rules.step,
        )
        work = partial(assess, basis, list(on_elements.items()), detect=False)
        return dict(zip(on_elements, context.platform.analyse(work).stated, strict=True))

    def _built(self) -> MarketSession:
        """Check the terms, and lay each fault at what the caller can change."""
        try:
            return build(self._context, self._new)
        except InputError as error:
            faults = {fault.location: fault for fault in error.faults}
            if "start" in faults:
                message = "is too early to be traded; choose a later day, or a sandbox"
                raise InputError.at("day", message) from error
            if "template" in faults and self._old.product:
                retired = f"the product {self._old.product.name} no longer fits"
                raise InputError.at("", f"{retired}; create a new session instead") from error
            raise

    def _grid_version(self) -> GridVersion | None:
        old, number = self._old.grid_version, self._wanted.grid_version
        if old is None:
            refuse([Fault("grid_version", "the session has no grid; leave it out")] * bool(number))
            return None
        if (version := grids.find(self._context, old.grid_id, number)) is None:
            raise InputError.at("grid_version", "the grid has no version of this number")
        if version.id != old.id:
            self.notes.append(f"It is on version {version.number} of the grid, not {old.number}.")
        return version

    def _terms(self) -> Json:
        old, wanted, terms = self._old, self._wanted, self._old.terms
        fields = old.terms_json | {name: getattr(old, name) for name in _AS_IT_IS}
        if not terms.long_term:  # Its periods are a window of every day.
            fields["periods"] = self._shift.periods_until(terms.periods)
        if terms.firm_periods:
            firm = self._shift.periods_until(terms.firm_periods)
            fields["firm_periods"] = min(firm, fields["periods"])
        if old.product and old.product.pricing:
            fields.pop("pricing", None)
        if old.timezone is None:
            self.notes.append(f"The original has no time zone, so its times stay in {old.zone}.")
        buyers = [{"participant": each.participant_id, "level": each.level} for each in old.buyers]
        return fields | {
            "start": self._shift.start,
            "name": wanted.name or old.name,
            "sandbox": old.sandbox if wanted.sandbox is None else wanted.sandbox,
            "template": old.product and old.product.id,
            "forward_to": old.forward_to_id,
            "buyers": buyers if old.is_joint else [],
        }

    def _gates(self, *, is_sandbox: bool) -> Json:
        old, wanted = self._old, self._wanted
        opens, closes = wanted.gate_opens, wanted.gate_closes
        if closes is None and old.gate_closes:
            closes = self._shift.moment(old.gate_closes)
            if is_sandbox and closes <= self._context.now():
                closes = None
                self.notes.append("Its gate stays open until you close it.")
        if opens is None and (old.gate_opens > old.created_at or old.calendar_id):
            opens = max(self._shift.moment(old.gate_opens), self._context.now())
        return {"gate_opens": opens, "gate_closes": closes}

    def _period_sources(self, fields: Json) -> list[int]:
        old = self._old.terms
        if old.long_term:
            return list(range(old.periods))
        new = validated(Timeline, {name: fields[name] for name in Timeline.model_fields})
        if new.periods != old.periods:
            self.notes.append(
                f"The clocks change: it has {new.periods} periods, not {old.periods}."
            )
        return self._shift.sources(new)

    def _grid(self) -> Json | None:
        if self._version is None:
            return None
        settings, outages = self._old.grid_settings, []
        for outage in settings.outages if self._wanted.with_outages else ():
            periods = [
                n for n, source in enumerate(self._sources) if source in (outage.periods or ())
            ]
            if periods or outage.periods is None:
                outages.append({"element": outage.element, "periods": periods or None})
        if settings.outages and not self._wanted.with_outages:
            self.notes.append("The outages are not copied.")
        own = {"id": self._version.grid_id, "version": self._version.number, "outages": outages}
        return self._followed(validated(SessionGrid, settings.model_dump() | own)).model_dump()

    def _requests(self) -> dict[str, NewRequest]:
        published = select(FlexRequest).filter_by(session_id=self._old.id, status="published")
        stored = self._context.db.scalars(published.order_by(FlexRequest.id)).all()
        if self._old.is_joint:
            self.notes.append("Each buyer states its own needs and impact factors anew.")
            return {}
        posted = [each for each in stored if each.origin == "posted" and self._wanted.with_requests]
        if stored:
            self.notes.append(f"{len(posted):,} of its {len(stored):,} needs are copied.")
        copies = (
            remap_periods(e.terms_json, self._sources) | {"reference": e.reference} for e in posted
        )
        return {
            f"requests[{row}]": self._followed(validated(NewRequest, terms))
            for row, terms in enumerate(copies)
        }

    def _impact_factors(self) -> Json:
        def moved(series: Any) -> Any:
            return [series[n] for n in self._sources] if isinstance(series, list) else series

        points = self._old.buyers[0].impact_factors
        return {point: {a: moved(s) for a, s in own.items()} for point, own in points.items()}

    def _followed(self, terms: _Terms) -> _Terms:
        """Return terms with the indices of the copy's grid version, and note what that lacks."""
        old, new = self._old.grid_version, self._version
        if old is None or new is None or old.id == new.id:
            return terms
        try:
            return resolved(terms, follower(old, new))
        except InputError as error:
            self._lost |= dict.fromkeys(fault.message for fault in error.faults)
            return terms
