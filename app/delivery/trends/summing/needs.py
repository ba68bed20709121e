"""Sum what a session's buyers needed and still lack, and find when their elements congested."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from pydantic import BaseModel, Field
from sqlalchemy import select

from app.delivery.outlook import findings
from app.delivery.trends.models import ALL, NeedSums
from app.delivery.trends.summing.congestion import Congestion, Place
from app.delivery.trends.summing.records import Records
from app.delivery.trends.summing.tally import Tally, watt_hours
from app.market.requests.models import FlexRequest
from app.market.results.models import Clearing, binding_runs
from app.market.results.relief import Relief
from app.market.results.states import States
from app.market.sessions.series import listed
from flexclear.model.tolerances import LOADING_TOLERANCE, VOLTAGE_TOLERANCE


class RunFindings(BaseModel):
    """What a session's published runs found before they bought anything."""

    numbers: list[int] = Field(default_factory=list)
    needs: dict[str, list[float]] = Field(default_factory=dict)
    """By request, the most MW that any run found in each period."""
    past_limit: dict[str, list[int]] = Field(default_factory=dict)
    """By element, the periods."""

    def add(self, run: Clearing) -> None:
        """Take in one more run."""
        self.numbers.append(run.number)
        if run.relief:
            relief = Relief(run.relief)
            for request, need in zip(relief.requests, relief.need, strict=True):
                self.needs[request] = np.maximum(need, self.needs.get(request, 0.0)).tolist()
        if run.states:
            states = States.unpack(run.states)
            tolerance = np.where(np.isfinite(states.lower), VOLTAGE_TOLERANCE, LOADING_TOLERANCE)
            past = np.fmax(states.before - states.upper, states.lower - states.before) > tolerance
            for column in np.flatnonzero(past.any(axis=0)):
                element, periods = str(states.names[column]), np.flatnonzero(past[:, column])
                self.past_limit[element] = sorted(
                    {*self.past_limit.get(element, ()), *periods.tolist()}
                )


class Needs:
    """A session's needs in its firm periods, as things stand."""

    def __init__(self, records: Records, runs: RunFindings) -> None:
        """It adds to `runs` those that are new."""
        self._records, self._session, db = records, records.session, records.context.db
        self._runs, self._firm = runs, records.terms.firm
        for run in db.scalars(binding_runs(self._session.id)):
            if run.number not in runs.numbers:
                runs.add(run)
                db.expire(run, ["relief", "states"])  # A day's matches would fill memory.
        own = select(FlexRequest).filter_by(session_id=self._session.id)
        self._requests = {request.id: request for request in db.scalars(own)}
        self._outlook = findings.latest(records.context, self._session)
        self._lacking = defaultdict[str, list[float]](lambda: [0.0] * records.terms.periods)
        for each in self._outlook.shortfalls:
            self._lacking[each.request][each.period] += each.quantity

    @staticmethod
    def count_in(records: Records) -> bool:
        """Return whether a session's needs count: it buys relief, and has come far enough."""
        session = records.session
        buys_relief = session.trading != "peer_to_peer" and not session.is_long_term
        return buys_relief and session.has_outlook

    def add_to(self, tally: Tally) -> None:
        """Add the needs, the shortfalls and the auction's competition."""
        for party in (ALL, *self._session.buyer_ids):
            self._add(tally, party, 0, sessions=1)
        hours = self._records.terms.hours
        for request, need in self._needed.items():
            # A session that follows an auction holds the same limits, and the auction shows those.
            if self._session.follows_id and self._quantity(request) is None:
                continue
            for period in np.flatnonzero(need).tolist():
                needed, lacking = need[period] * hours, self._lacking[request][period] * hours
                amounts = {"needed_wh": watt_hours(needed), "shortfall_wh": watt_hours(lacking)}
                for party in (ALL, *self._buyers_of(request)[:1]):
                    self._add(tally, party, period, **amounts)
        for request, period, amounts in self._competition():
            for party in (ALL, *self._buyers_of(request)[:1]):
                self._add(tally, party, period, **amounts)

    def congestion(self) -> Congestion:
        """Return when each element or point was past its limit or needed relief."""
        found = Congestion(self._records)
        for element, periods in self._runs.past_limit.items():
            found.add(Place(element), self._holders(element), periods)
        for each in self._outlook.violations:
            found.add(Place(each.element), self._holders(each.element), [each.period], left=True)
        for request, need in self._needed.items():
            place = self._place(request)
            parties = {*self._buyers_of(request), *self._holders(place.name) * (not place.buyer_id)}
            found.add(place, parties, np.flatnonzero(need).tolist())
            found.add(place, parties, np.flatnonzero(self._lacking[request]).tolist(), left=True)
        return found

    @cached_property
    def _needed(self) -> dict[str, list[float]]:
        """Return by request the MW that it states now, or else the most that was found."""
        periods, needed = self._records.terms.periods, {}
        published = (each.id for each in self._requests.values() if each.status == "published")
        for request in sorted({*self._runs.needs, *self._lacking, *published}):
            stated = self._quantity(request)
            is_stated = stated is not None and self._requests[request].status == "published"
            found = stated if is_stated else self._runs.needs.get(request)
            most = np.maximum(listed(found or 0.0, periods), self._lacking[request])
            needed[request] = most[: self._firm].tolist()
        return needed

    def _competition(self) -> Iterator[tuple[str, int, dict[str, int]]]:
        """Yield for each period of each need its part of the auction's concentration."""
        auction, hours = self._records.auction, self._records.terms.hours
        if auction is None or not auction.relief:
            return
        relief = Relief(auction.relief)
        needs = dict(zip(relief.requests, relief.need[:, : self._firm], strict=True))
        for each in (each for each in self._records.concentration if each.need_mwh):
            pivotal = {period for own in each.providers for period in own.pivotal_periods}
            for period in np.flatnonzero(needs[each.request]).tolist():
                need = float(needs[each.request][period]) * hours
                energies = {
                    "auctioned_wh": need,
                    "relief_offered_wh": need * each.offered_mwh / each.need_mwh,
                    "pivotal_wh": need * (period in pivotal),
                    "contested_wh": need * bool(each.providers),
                    "herfindahl_wh": need * (each.herfindahl_index or 0.0),
                }
                yield each.request, period, {n: watt_hours(mwh) for n, mwh in energies.items()}

    def _add(self, tally: Tally, party: str, period: int, **amounts: int) -> None:
        records = self._records
        key = {"grid_id": self._session.grid_id or "", "currency": records.terms.currency}
        day = records.days(records.timezone)[period]
        tally.add(NeedSums, day, key | {"party_id": party}, **amounts)

    def _quantity(self, request: str) -> float | list[float] | None:
        known = self._requests.get(request)
        return known.terms_json["quantity"] if known else None

    def _place(self, request: str) -> Place:
        """Return where a need is. One that the clearing detected has its element as its id."""
        if (known := self._requests.get(request)) is None:
            return Place(request)
        point = known.terms_json["point"]
        return Place(point, known.buyer_id) if point else Place(known.terms_json["element"])

    def _buyers_of(self, request: str) -> list[str]:
        known = self._requests.get(request)
        return [known.buyer_id] if known else self._holders(request)

    def _holders(self, element: str) -> list[str]:
        """Return the buyers that may know of an element, its operator first."""
        session = self._session
        if not (session.is_joint and session.grid_version):
            return session.buyer_ids * (not session.is_joint)
        held = (session.grid_version.holders or {}).get(element, ())
        return [buyer for buyer in held if buyer in session.buyer_ids]
