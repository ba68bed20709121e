"""Map the time series of an offer or a request onto another session's periods."""

from collections.abc import Sequence
from typing import Any

SERIES = {
    "quantity",
    "price",
    "min_quantity",
    "max_quantity",
    "above",
    "headroom",
    "subscribed_mw",
    *("max_up", "max_down", "max_reactive", "baseline_p_mw", "baseline_q_mvar"),
}
"""The fields that take one number for all periods, or one for each."""


def listed(series: float | Sequence[float], periods: int) -> list[float]:
    """Spell out a series as one number a period, also where it comes from JSON as a list."""
    return list(series) if isinstance(series, Sequence) else [series] * periods


def remap_periods(terms: Any, sources: Sequence[int], field: str = "") -> Any:
    """Return an offer's or a request's JSON, with period n taking the values of `sources[n]`."""
    if isinstance(terms, dict) and field != "portfolio":
        return {name: remap_periods(value, sources, name) for name, value in terms.items()}
    if isinstance(terms, list) and field in SERIES:
        return [terms[period] for period in sources]
    if isinstance(terms, list):
        return [remap_periods(each, sources) for each in terms]
    return terms
