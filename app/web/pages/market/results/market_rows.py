"""The money side of a result as table rows: prices, rebounds, and the competition for needs."""

from collections.abc import Callable, Iterable, Iterator, Mapping

from app.market.results.tables import Bidder
from app.web.shared.headings import SessionHeading
from app.web.shared.listing import Row
from app.web.shared.wording import words
from flexclear.analysis.concentration import Concentration
from flexclear.model.case import Case
from flexclear.model.result import Result

_NAMED = 3


def price_rows(result: Result, need_name: Callable[[str], str]) -> Iterator[Row]:
    """Describe the clearing prices."""
    for each in result.prices:
        traded = f"{words(each.product or '')}, {each.direction}"
        subject = need_name(each.request) if each.request else traded
        yield dict(each) | {"subject": subject}


def side_effect_rows(result: Result, case: Case, who: Mapping[str, Bidder]) -> Iterator[Row]:
    """Describe the rebounds and counter-trades, which move power but are not awards."""
    back = {offer.id: "down" if offer.direction == "up" else "up" for offer in case.offers}
    for each in result.rebounds:
        what = f"Rebound of {who[each.offer].asset}"
        yield dict(each) | {"what": what, "direction": back[each.offer], "cost": None}
    yield from (dict(each) | {"what": "Counter-trade"} for each in result.counter_trades)


def concentration_rows(
    found: Iterable[Concentration],
    need_name: Callable[[str], str],
    names: Mapping[str, str],
    session: SessionHeading,
) -> Iterator[Row]:
    """Describe the competition for each need. `names` maps providers' ids to names."""
    for need in found:
        pivotal = [each for each in need.providers if each.pivotal_periods]
        listed = ", ".join(names[each.provider] for each in pivotal[:_NAMED])
        largest = need.providers[0] if need.providers else None
        yield {
            "need": need_name(need.request),
            "index": need.herfindahl_index,
            "offered": need.offered_mwh,
            "needed": need.need_mwh,
            "largest": largest and names[largest.provider],
            "share": largest and largest.share,
            "pivotal": listed + (f" and {len(pivotal) - _NAMED} more" if pivotal[_NAMED:] else ""),
            "when": session.during({period for each in pivotal for period in each.pivotal_periods}),
        }
