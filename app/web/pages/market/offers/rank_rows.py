"""How their assets' expected delivery moved a provider's offers, in words."""

from collections.abc import Iterable, Mapping

from app.market.results.tables import Bidder
from app.web.shared.listing import Row
from app.web.shared.wording import count
from flexclear.analysis.ranks import Rank


def rank_rows(ranks: Iterable[Rank], who: Mapping[str, Bidder]) -> list[Row]:
    """Describe each offer's places."""
    return [
        {
            "rank": each,
            "asset": who[each.offer].asset,
            "reference": who[each.offer].reference,
            "period": each.period,
            "mean": each.delivery.mean,
            "asked_place": each.as_asked.place,
            "expected_place": each.expected.place,
            "dependable_place": each.dependable.place,
            "moved": _moved(each),
        }
        for each in ranks
    ]


def _moved(rank: Rank) -> str:
    asked, expected, dependable = rank.as_asked.place, rank.expected.place, rank.dependable.place
    if not (asked and expected and dependable):
        return "Perhaps to the end" if expected else "To the end"
    least, most = sorted((asked - expected, asked - dependable))
    if least < 0 < most:
        return "Up or down"
    if not (least or most):
        return "Not at all"
    near, far = sorted((abs(least), abs(most)))
    return f"{'Up' if most > 0 else 'Down'} {f'{near:,} to ' * (near != far)}{count(far, 'place')}"
