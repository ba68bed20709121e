"""Each bus's sensitivity on one need, stored compactly as a large grid has thousands of both."""

import zlib
from collections.abc import Collection

import numpy as np

from flexclear.model.arrays import Floats, Ints

_RECORD = np.dtype([("bus", "<i8"), ("active", "<f4"), ("reactive", "<f4")])


def pack_effects(buses: Ints, effects: Floats) -> bytes:
    """Pack the relief per MW and per Mvar at each bus."""
    records = np.empty(len(buses), _RECORD)
    records["bus"], (records["active"], records["reactive"]) = buses, effects.round(4).T
    return zlib.compress(records.tobytes())


def effects_at(packed: bytes, buses: Collection[int]) -> dict[int, tuple[float, float]]:
    """Return the relief per MW and per Mvar at those of these buses that have any."""
    records = np.frombuffer(zlib.decompress(packed), _RECORD)
    found = records[np.isin(records["bus"], list(buses))].tolist()
    return {bus: (round(mw, 4) + 0.0, round(mvar, 4) + 0.0) for bus, mw, mvar in found}
