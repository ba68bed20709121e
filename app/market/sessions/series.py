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
    if isinstance(terms, dict) and field != "portfolio":
        return {name: picked(value, sources, name) for name, value in terms.items()}
    if isinstance(terms, list) and field in _SERIES:
        return [terms[period] for period in sources]
    if isinstance(terms, list):
        return [picked(each, sources) for each in terms]
    return terms
