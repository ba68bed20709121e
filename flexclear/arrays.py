"""Array types, and series as arrays."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from flexclear.fields import Series

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def by_period(rows: Sequence[Series | None], periods: int, missing: float = 0.0) -> Floats:
    """Stack series into an array of rows by periods."""
    table = np.empty((len(rows), periods))
    for position, series in enumerate(rows):
        table[position] = missing if series is None else series
    return table


def rounded_readings(values: Floats, digits: int) -> tuple[float | None, ...]:
    """Return readings as JSON can carry them."""
    return tuple(round(value, digits) if np.isfinite(value) else None for value in values.tolist())
