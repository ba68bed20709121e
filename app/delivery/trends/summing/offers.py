"""Sum a session's offers: what they won, why they lost the rest, and what they asked."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import date
from statistics import fmean

from sqlalchemy import func, select

from app.delivery.trends.models import ALL, LossSums, Observed, SaleSums
from app.delivery.trends.summing.observations import Observations
from app.delivery.trends.summing.records import Records
from app.delivery.trends.summing.tally import Tally, watt_hours
from app.market.offers.models import Offer, stated_terms
from app.market.orders.models import Dispatch
from app.market.sessions.series import listed
from flexclear.model.offer_terms import OfferTerms
from flexclear.model.result import Result
from flexclear.model.tiers import tiered_cost


def add_offers(tally: Tally, observations: Observations, records: Records) -> None:
    """Add the offers of a session that is published. Before that, none has lost for good."""
    if records.session.state != "published":
        return
    db, result = records.context.db, None
    if records.auction:
        result = Result.model_validate_json(records.auction.result or "")
    book = _Book(tally, observations, records, result)
    for offer in db.scalars(select(Offer).filter_by(session_id=records.session.id)):
        if offer.status == "active" or offer.id in book.sold:
            book.add(offer)


class _Book:
    """The outcome of a session's offers."""

    def __init__(
        self, tally: Tally, observations: Observations, records: Records, result: Result | None
    ) -> None:
        self._tally, self._observations, self._records = tally, observations, records
        self._contracted = {each.offer for each in result.contracts} if result else set()
        self._reasons = {
            (each.offer, period): each.reason
            for each in (result.reasons if result else ())
            for period in each.periods
        }
        self._pivotal = defaultdict[str, set[int]](set)
        for provider in (each for need in records.concentration for each in need.providers):
            self._pivotal[provider.provider].update(provider.pivotal_periods)
        self.sold = defaultdict[str, dict[int, float]](dict)
        """By offer and period, the MW that were ordered at first."""
        ordered = func.sum(Dispatch.quantity + Dispatch.released)
        steps = select(Dispatch.offer_id, Dispatch.period, ordered)
        steps = steps.where(Dispatch.session_id == records.session.id, Dispatch.kind != "rebound")
        for offer, period, size in records.context.db.execute(
            steps.group_by(Dispatch.offer_id, Dispatch.period)
        ):
            self.sold[offer][period] = size

    def add(self, offer: Offer) -> None:
        """Count an offer on the first day for which it stood, and its energy on each."""
        records, sold = self._records, self.sold.get(offer.id, {})
        terms = OfferTerms.model_validate(stated_terms(offer.terms_json))
        stated = listed(terms.quantity if offer.status == "active" else 0.0, records.terms.periods)
        sizes = {n: max(stated[n], sold.get(n, 0.0)) for n in range(records.terms.firm)}
        days, by_day = records.days_of(offer.facts_json), defaultdict[date, dict[int, float]](dict)
        for period, size in sizes.items():
            if size:
                by_day[days[period]][period] = size
        if not by_day:
            return
        key = records.key_of_asset(offer.asset_id, terms.product, terms.direction)
        counts = {"offers": 1, "winning_offers": int(bool(sold) or offer.id in self._contracted)}
        for asset in (ALL, *terms.shares):
            self._tally.add(SaleSums, min(by_day), key | {"asset_id": asset}, **counts)
        if records.session.is_long_term:  # Its periods stand for many days, and order nothing.
            return
        for day, own in by_day.items():
            self._add_energy(offer, terms, day, key, own)
            if records.auction:
                self._observe_prices(offer, terms, day, key, own)

    def _add_energy(
        self,
        offer: Offer,
        terms: OfferTerms,
        day: date,
        key: dict[str, str],
        sizes: Mapping[int, float],
    ) -> None:
        hours, sold = self._records.terms.hours, self.sold.get(offer.id, {})
        offered, lost = 0, Counter[str]()
        for period, size in sizes.items():
            offered += (whole := watt_hours(size * hours))
            reason = self._reasons.get((offer.id, period), "unmatched")
            if reason != "accepted":
                lost[reason] += whole - watt_hours(sold.get(period, 0.0) * hours)
        energy = {"offered_wh": offered, "won_wh": offered - lost.total()}
        self._tally.add_for_assets(SaleSums, day, key, terms.shares, **energy)
        for reason, size in lost.items():
            own = key | {"reason": reason}
            self._tally.add_for_assets(LossSums, day, own, terms.shares, lost_wh=size)

    def _observe_prices(
        self,
        offer: Offer,
        terms: OfferTerms,
        day: date,
        key: dict[str, str],
        sizes: Mapping[int, float],
    ) -> None:
        """Note the mean price of the whole offer, apart for when its provider was pivotal."""
        asked = defaultdict[Observed, list[float]](list)
        for period, size in sizes.items():
            is_pivotal = period in self._pivotal[offer.provider_id]
            cost = tiered_cost(terms.price, terms.price_curve, size, period)
            asked["pivotal_price" if is_pivotal else "other_price"].append(cost / size)
        for observed, prices in asked.items():
            self._observations.note(observed, day, key, offer.asset_id, fmean(prices))
