"""Move the series of an order from one run of periods to another."""

from collections.abc import Sequence
from typing import Any

_SERIES = {
    "quantity",
    "price",
    "min_quantity",
    "max_quantity",
    "above",
    "headroom",
    "subscribed_mw",
}


def picked(terms: Any, sources: Sequence[int], field: str = "") -> Any:
    """Return an offer's or a request's JSON, with each period's value taken from its source."""
    if isinstance(terms, dict):
        return (
            terms if field == "portfolio" else {n: picked(v, sources, n) for n, v in terms.items()}
        )
    if isinstance(terms, list):
        is_series = field in _SERIES
        return (
            [terms[n] for n in sources] if is_series else [picked(each, sources) for each in terms]
        )
    return terms
