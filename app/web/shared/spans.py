"""A series in a form, as rows of a value from one clock time until another."""

from itertools import groupby, zip_longest
from typing import NamedTuple

from app.web.shared.forms import Form, parse_series, parse_whole
from app.web.shared.wording import typed
from flexclear.model.fields import Series, per_period

_MOST_ROWS = 6
"""A series that changes more often than this is shown as one row of numbers."""


class Span(NamedTuple):
    """One row, as text. The periods are counted from 0, and `last` is included."""

    value: str = ""
    first: str = ""
    last: str = ""


def read_spans(
    form: Form, name: str, periods: int, elsewhere: float = 0
) -> float | list[float] | None:
    """Return the series that the rows give, or None if all are empty.

    A row has one number, or one for each of its periods. Periods in no row get `elsewhere`.
    """
    given: dict[int, float] = {}
    try:
        for span in _sent(form, name):
            own = _values_of(span, periods)
            if own.keys() & given.keys():
                raise ValueError("two rows overlap; give each time one value")
            given |= own
    except ValueError as error:
        form.note_fault(name, str(error))
        return None
    if not given:
        return None
    series = [given.get(period, elsewhere) for period in range(periods)]
    return series[0] if len(set(series)) == 1 else series


def spans_shown(
    form: Form, name: str, series: Series | list[float] | None, periods: int, elsewhere: float = 0
) -> list[Span]:
    """Return the rows that a form shows: its refused input, or else those of a series."""
    if form.is_back:
        return _sent(form, name) or [Span()]
    if series is None:
        return [Span()]
    values = series if isinstance(series, list) else list(per_period(series, periods))
    if len(set(values)) == 1:
        return [Span(typed(values[:1]))]
    runs = [
        (value, list(run))
        for value, run in groupby(range(len(values)), values.__getitem__)
        if value != elsewhere
    ]
    if len(runs) > _MOST_ROWS:
        first, last = runs[0][1][0], runs[-1][1][-1]
        return [Span(typed(values[first : last + 1]), str(first), str(last))]
    return [Span(typed([value]), str(run[0]), str(run[-1])) for value, run in runs]


def _sent(form: Form, name: str) -> list[Span]:
    columns = (form.values.get(name + suffix, ()) for suffix in ("", "_first", "_last"))
    return [Span(*row) for row in zip_longest(*columns, fillvalue="") if row[0].strip()]


def _values_of(span: Span, periods: int) -> dict[int, float]:
    first = parse_whole(span.first) if span.first else 0
    last = parse_whole(span.last) if span.last else periods - 1
    if not 0 <= first <= last < periods:
        raise ValueError("each row must end after it starts, and lie within the session")
    covered, values = range(first, last + 1), parse_series(span.value.strip())
    if not isinstance(values, list):
        return dict.fromkeys(covered, values)
    if len(values) != len(covered):
        raise ValueError(
            f"give one number, or one for each of the {len(covered)} periods, not {len(values)}"
        )
    return dict(zip(covered, values, strict=True))
