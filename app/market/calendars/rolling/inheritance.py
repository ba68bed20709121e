"""What the offers of a rolling session inherit, and what they offer past its horizon."""

import math
from collections import defaultdict
from datetime import UTC, datetime, time, timedelta

from app.core.context import Context
from app.core.database import Json
from app.core.ids import new_id
from app.market.calendars.models import Calendar, StandingOffer
from app.market.calendars.rolling.history import Entry, History, histories
from app.market.calendars.schedule import periods_of_day
from app.market.contracts.entry import quantity_in
from app.market.contracts.models import Contract
from app.market.offers.models import Offer, stated_terms
from app.market.sessions.models import MarketSession
from app.register.assets import points
from flexclear.model.fields import per_period
from flexclear.model.inherited import Inherited, state_after
from flexclear.model.offer_terms import RUN_CONDITIONS, SESSION_CONDITIONS, OfferTerms
from flexclear.model.terms import Timeline

_LINKING = (*SESSION_CONDITIONS, *RUN_CONDITIONS, "rebound")
_PRICED_ALIKE = ("shortest_run", "ramp", "block", "flat", "indivisible", "step", "price_curve")
"""What decides, beside the series, how much it costs to finish what has begun."""


def is_rolling(session: MarketSession) -> bool:
    """Return whether a session inherits from others."""
    return bool(session.calendar_id and session.terms_json.get("firm_periods"))


class Inheritance:
    """The state in which the orders of a calendar's other sessions leave this one's offers."""

    def __init__(self, context: Context, session: MarketSession) -> None:
        self._context, self._session, self._terms = context, session, session.terms
        self._length = timedelta(minutes=self._terms.period_minutes)
        self._histories, self._today = histories(context, session), self._day_of(0)
        calendar = context.db.get_one(Calendar, session.calendar_id).terms
        self._trades_until = calendar.trades_until(session.delivery_starts)

    def fields(self) -> defaultdict[str, Json]:
        """Return the fields that each offer gets in the case, by its id."""
        fields, used = defaultdict[str, Json](dict), set[tuple[str, str]]()
        present = [(each, each.present) for each in self._histories if each.present]
        parents = {entry.offer.terms_json.get("parent") for _, entry in present}
        for history in self._histories:
            if history.earlier and any(period in self._today for period in history.taken):
                offer = history.earlier[0].offer
                used.add((offer.provider_id, offer.terms_json.get("exclusive_group") or ""))
        for history, entry in present:
            offer = entry.offer
            if offer.id in parents or any(map(offer.terms_json.get, _LINKING)):
                state = self._state(history, entry, entry.terms)
                group = offer.provider_id, entry.terms.exclusive_group
                changes: Json = {"group_taken": group in used and not state.energy_used}
                if self._session.state == "published":  # Its auction has seen to these.
                    changes |= {"must_finish": False, "rebound_owed": ()}
                fields[offer.id]["inherited"] = state.model_copy(update=changes)
                fields[offer.id]["later_quantity"] = self._later(entry)
        return fields

    def enter_unfinished(self) -> None:
        """Enter what is still owed of each offer that is missing from the session."""
        for history in self._histories:
            last = history.earlier[0] if history.earlier and not history.present else None
            if last and any(map(last.offer.terms_json.get, _LINKING)) and self._may_bid(last):
                self._continue(history, last)

    def _continue(self, history: History, last: Entry) -> None:
        periods, old, now = self._terms.periods, last.offer, self._context.now()
        moved = last.moved(periods) | {"parent": None, "carry": False, "stay_open": False}
        terms = OfferTerms.model_validate(stated_terms(moved))
        state, offered = self._state(history, last, terms), per_period(terms.quantity, periods)
        ends = min(max(last.first + last.session.terms.periods, 0), periods)
        if old.contract_id:  # It is missing since it has an outage, or is past its window.
            offered = (0.0,) * periods
        elif terms.block or (old.standing_id and offered[-1]):
            stops = min(self._today.stop, periods) if terms.block else periods
            later = self._recurring(last, range(ends, stops)) or ()
            offered = (*offered[:ends], *later, *[0.0] * periods)[:periods]
        owed = _periods_owed(terms, state, periods)
        quantity = [size * (period < owed) for period, size in enumerate(offered)]
        if any(quantity) or state.rebound_owed:
            kept = ("provider_id", "asset_id", "standing_id", "contract_id", "reference")
            offer = Offer(id=new_id("off"), session_id=self._session.id, status="active", version=1)
            offer.terms_json, offer.facts_json = moved | {"quantity": quantity}, old.facts_json
            offer.created_at = offer.updated_at = now
            for name in kept:
                setattr(offer, name, getattr(old, name))
            self._context.db.add(offer)

    def _may_bid(self, entry: Entry) -> bool:
        assets = points.load(self._context, entry.terms.shares).values()
        return all(each.may_bid and each.dso_id in self._session.buyer_ids for each in assets)

    def _state(self, history: History, entry: Entry, terms: OfferTerms) -> Inherited:
        state = state_after(terms, history.taken, history.returned, self._today, self._terms.hours)
        share = self._block_share(history, entry) if terms.block else None
        state = state.model_copy(update={"block_share": share})
        if terms.rebound and state.rebound_owed:  # Its largest quantity may lie in the past.
            sizes = (max(per_period(each.terms.quantity, 1)) for each in history.earlier)
            most = max(sizes) * max(terms.rebound.share, 1)
            owed = (o.model_copy(update={"max_quantity": most}) for o in state.rebound_owed)
            state = state.model_copy(update={"rebound_owed": tuple(owed)})
        if entry.first == 0 and history.earlier and not is_prearranged(entry.offer):
            owed_periods = _periods_owed(terms, state, self._terms.periods)
            if owed_periods and not self._asks_no_more(terms, history.earlier[0], owed_periods):
                is_new_block = terms.block and not entry.offer.standing_id
                changes = {"must_finish": False, "block_share": None if is_new_block else share}
                state = state.model_copy(update=changes)
        return state

    def _block_share(self, history: History, entry: Entry) -> float | None:
        """Return the share of the block's last period so far, if it has had one."""
        offered = per_period(entry.terms.quantity, entry.session.terms.periods)
        recurs = bool(entry.offer.standing_id or entry.offer.contract_id)
        if recurs and not any(offered[: self._today.stop - entry.first]):
            return None  # It is tomorrow's.
        for each in history.earlier:
            terms = each.session.terms
            sizes = per_period(each.terms.quantity, terms.periods)
            rest = sizes[-each.first if each is history.earlier[0] else terms.firm :]
            has_ended = each.first < self._today.start if recurs else not any(rest)
            if has_ended or not each.terms.block:
                break
            if firm := [period for period in range(terms.firm) if sizes[period]]:
                share = min(history.taken.get(each.first + firm[-1], 0.0) / sizes[firm[-1]], 1.0)
                return share if recurs or share else None
        return 0.0 if any(self._recurring(entry, range(self._today.start, 0)) or ()) else None

    def _asks_no_more(self, terms: OfferTerms, last: Entry, owed: int) -> bool:
        """Return whether finishing costs the buyer at most what it did on the earlier terms."""
        periods = self._terms.periods
        old = OfferTerms.model_validate(stated_terms(last.moved(periods)))
        sizes = list(per_period(old.quantity, periods))
        if terms.block and not last.offer.standing_id:
            ends = max(last.first + last.session.terms.periods, 0)
            sizes[ends:] = [0.0] * len(sizes[ends:])
        pairs = [(terms.price, old.price), (terms.min_quantity, old.min_quantity)]
        pairs += [(terms.quantity, tuple(sizes))] * (terms.block or terms.indivisible)
        offered = per_period(terms.quantity, periods)
        return all(getattr(terms, name) == getattr(old, name) for name in _PRICED_ALIKE) and all(
            per_period(new, periods)[n] <= per_period(before, periods)[n]
            for new, before in pairs
            for n in range(owed)
            if offered[n]
        )

    def _later(self, entry: Entry) -> tuple[float, ...] | None:
        """Return what an offer will offer after the horizon, as far as that is known."""
        terms, periods = entry.terms, self._terms.periods
        if not (terms.block or terms.shortest_run or terms.ramp):
            return None
        ends = periods + len(self._today)
        if terms.block:
            offered = enumerate(per_period(terms.quantity, periods))
            ends = self._day_of(next((n for n, size in offered if size), 0)).stop
        if self._trades_until:
            ends = min(ends, (self._trades_until - self._session.delivery_starts) // self._length)
        later = self._recurring(entry, range(periods, ends))
        if later is None and not terms.block and ends < periods + len(self._today):
            return per_period(terms.quantity, periods)[-1:] * (ends - periods)
        return later

    def _recurring(self, entry: Entry, periods: range) -> tuple[float, ...] | None:
        """Return the quantities of a standing offer or a contract in any periods."""
        db, offer = self._context.db, entry.offer
        if not (offer.standing_id or offer.contract_id) or not periods:
            return () if offer.standing_id or offer.contract_id else None
        minutes, start = self._terms.period_minutes, self._terms.start_of(periods.start)
        timeline = Timeline(start=start, period_minutes=minutes, periods=len(periods))
        if offer.contract_id:
            return quantity_in(db.get_one(Contract, offer.contract_id), timeline)
        daily = db.get_one(StandingOffer, offer.standing_id).terms_json["quantity"]
        slots = periods_of_day(timeline, self._session.zone)
        return tuple(daily[slot] if isinstance(daily, list) else daily for slot in slots)

    def _day_of(self, period: int) -> range:
        """Return the periods of the local day in which one lies."""
        zone, start = self._session.zone, self._session.delivery_starts
        day = self._terms.start_of(period).astimezone(zone).date()
        edges = (datetime.combine(day + timedelta(days=n), time(), zone) for n in (0, 1))
        return range(*((edge.astimezone(UTC) - start) // self._length for edge in edges))


def is_prearranged(offer: Offer) -> bool:
    """Return whether an offer's terms are bound by a contract, or are a standing offer's own."""
    return bool(offer.contract_id or (offer.standing_id and offer.version == 1))


def _periods_owed(terms: OfferTerms, state: Inherited, periods: int) -> int:
    """Return in how many first periods an offer must go on."""
    if state.block_share:
        return periods
    to_stop = math.ceil(state.last_quantity / terms.ramp - 1e-9) - 1 if terms.ramp else 0
    to_run = (terms.shortest_run or 1) - state.periods_on if state.periods_on else 0
    return min(max(to_stop, to_run, 0), periods)
