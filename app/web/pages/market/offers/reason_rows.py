"""Why offers won or lost, and the conditions that they carry, in words."""

from collections.abc import Iterable, Iterator, Mapping

from app.market.offers.schemas import NewOffer, OfferView
from app.market.results.tables import Bidder
from app.web.shared.headings import SessionHeading
from app.web.shared.listing import Row
from app.web.shared.wording import amount, count, figure, money, spread, words
from flexclear.model.fields import per_period
from flexclear.model.offer_terms import SCALARS
from flexclear.model.result import Reason, ReasonCode

REASON_WORDS: dict[ReasonCode, tuple[str, str]] = {
    "accepted": ("Accepted", ""),
    "marginal": ("Last in the merit order", "Only a part of it was worth its price."),
    "too_dear": ("Price too high", "Relief was cheaper elsewhere."),
    "no_effect": ("No effect", "No need that it acts on was left to meet."),
    "would_harm": ("Would harm the grid", "More of it would have worsened a need or a limit."),
    "own_condition": ("Held back by its own condition", "Or by what its asset has free."),
    "paradoxically_rejected": (
        "Size did not fit",
        "Its price would have won, but its conditions ask for more than was needed.",
    ),
    "capped": ("Capped", "Its DSO had limited the asset, or its area's volume cap was reached."),
    "not_eligible": ("Not eligible", "It lies outside the area that may serve the voltage need."),
    "unavailable": ("Unavailable", "It was excluded, or its asset had no approval or supply."),
    "not_cleared": ("Not cleared", "The clearing found no safe result for these periods."),
    "short_notice": ("Too little notice", "An order would have come later than its notice allows."),
    "over_budget": ("Over budget", "It was worth its price, but the buyer's budget was spent."),
}


def reason_rows(
    reasons: Iterable[Reason], who: Mapping[str, Bidder], session: SessionHeading
) -> list[Row]:
    """Describe each offer's reasons."""
    return [
        {
            "offer": each.offer,
            "asset": who[each.offer].asset,
            "provider": who[each.offer].provider,
            "reference": who[each.offer].reference,
            "reason": REASON_WORDS[each.reason][0],
            "meaning": REASON_WORDS[each.reason][1],
            "first": each.periods[0],
            "when": session.during(each.periods),
            "highest": max(each.competing_prices, default=None),
            "competing": each.competing_prices
            and spread(each.competing_prices, session.view.currency, 2),
        }
        for each in reasons
    ]


def conditions_in_words(offer: NewOffer | OfferView, unit: str, currency: str) -> list[str]:
    """Name each of an offer's conditions in a few words."""
    return [*_on_size(offer, unit, currency), *_across_periods(offer, unit, currency)]


def _on_size(offer: NewOffer | OfferView, unit: str, currency: str) -> Iterator[str]:
    if offer.notice_minutes:
        yield f"{figure(offer.notice_minutes, 'min')} of notice"
    if offer.stay_open:
        yield "Stays open"
    if offer.indivisible:
        yield "All or nothing"
    elif any(least := per_period(offer.min_quantity, 1)):
        yield f"At least {spread(least, unit)}"
    if offer.step:
        yield f"In steps of {amount(offer.step, unit)}"
    for tier in offer.price_curve:
        yield f"{spread(tier.price, currency, 2)} above {spread(tier.above, unit)}"


def _across_periods(offer: NewOffer | OfferView, unit: str, currency: str) -> Iterator[str]:
    back = offer.rebound
    phrases = {
        "block": "One share throughout",
        "energy_cap": f"At most {amount(offer.energy_cap, unit + 'h')}",
        "ramp": f"Ramps by {amount(offer.ramp, unit)}",
        "shortest_run": f"On for at least {count(offer.shortest_run or 0, 'period')}",
        "longest_run": f"On for at most {count(offer.longest_run or 0, 'period')}",
        "rest": f"Rests {count(offer.rest or 0, 'period')}",
        "max_runs": f"At most {count(offer.max_runs or 0, 'run')}",
        "flat": "Flat",
        "start_up_price": f"{money(offer.start_up_price, currency)} a start",
        "rebound": f"{figure(100 * back.share, '%')} rebounds within {count(back.latest, 'period')}"
        if back
        else "",
        "exclusive_group": f"One of the group {offer.exclusive_group}",
        "parent": "Only with its parent",
        "forward": "May go on to the TSO",
    }
    yield from (phrase for name, phrase in phrases.items() if getattr(offer, name))
    # A condition with no phrase of its own goes by its name.
    for name, mark in SCALARS.items():
        if (value := getattr(offer, name)) and name not in ("step", *phrases):
            yield words(name) if mark.kind == "flag" else f"{words(name)}: {value}"
