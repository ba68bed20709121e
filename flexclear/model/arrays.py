"""Array types, and series as arrays."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from flexclear.model.fields import Series
from flexclear.model.validation import Extremes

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


def rounded_values(values: Floats, digits: int) -> tuple[float | None, ...]:
    """Round loadings or voltages, with None for NaN, so that JSON can carry them."""
    return tuple(round(value, digits) if np.isfinite(value) else None for value in values.tolist())


def extremes_of(values: Floats, branches: int) -> Extremes:
    """Return each period's extreme loading and voltages, from periods by elements."""
    loading, voltage = values[:, :branches], values[:, branches:]
    return Extremes(
        max_loading_percent=rounded_values(np.fmax.reduce(loading, axis=1, initial=np.nan), 3),
        min_vm_pu=rounded_values(np.fmin.reduce(voltage, axis=1, initial=np.nan), 6),
        max_vm_pu=rounded_values(np.fmax.reduce(voltage, axis=1, initial=np.nan), 6),
    )


def extremes_of_band(edges: Floats, branches: int) -> Extremes:
    """Like `extremes_of`, given the lower and then the upper edge of a band around the values."""
    low, high = (extremes_of(edge, branches) for edge in edges)
    return high.model_copy(update={"min_vm_pu": low.min_vm_pu})
