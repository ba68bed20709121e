"""Which periods must clear together, because a condition ties them."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from flexclear.clearing.book import Book


def find_spans(book: Book) -> list[range]:
    """Cut the session into the shortest stretches that no condition reaches across."""
    bonds: dict[Hashable, set[int]] = defaultdict(set)
    for row in np.flatnonzero(book.linked & ~book.excluded & book.available).tolist():
        source = int(book.source[row])
        offer = book.offers[source]
        bonds["offer", offer.id].add(row)
        if offer.parent:
            bonds["offer", offer.parent].add(row)
        if offer.exclusive_group:
            bonds["group", book.providers[source], offer.exclusive_group].add(row)
    for row, asset in np.column_stack([book.leg_row, book.leg_asset])[book.leg_stored].tolist():
        bonds["store", asset].add(row)

    tied_to_next = np.zeros(book.periods, dtype=bool)
    for rows in bonds.values():
        if len(periods := np.flatnonzero(book.quantity[list(rows)].any(axis=0))):
            tied_to_next[periods[0] : periods[-1]] = True
    ends = (np.flatnonzero(~tied_to_next) + 1).tolist()
    return [range(start, end) for start, end in zip([0, *ends], ends, strict=False)]
