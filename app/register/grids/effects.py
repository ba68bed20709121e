"""Each bus's sensitivity on one need, stored compactly as a large grid has thousands of both."""

import zlib
from collections.abc import Collection
from typing import get_args

import numpy as np

from flexclear.model.arrays import Floats, Ints
from flexclear.model.fields import Phase

_RECORD = np.dtype([("bus", "<i8"), ("active", "<f4"), ("reactive", "<f4")])


def pack_effects(buses: Ints, effects: Floats, by_phase: Floats | None = None) -> bytes:
    """Pack the relief per MW and per Mvar at each bus, followed by that on each of its phases."""
    layers = np.array([effects, *(() if by_phase is None else by_phase)]).round(4)
    records = np.empty(layers.shape[:2], _RECORD)
    records["bus"], records["active"], records["reactive"] = buses, layers[..., 0], layers[..., 1]
    return zlib.compress(records.tobytes())


def active_effects(packed: bytes) -> tuple[Ints, Floats]:
    """Return all buses that have an effect, and the relief per MW on all three phases of each."""
    records = np.frombuffer(zlib.decompress(packed), _RECORD)
    buses, first = np.unique(records["bus"], return_index=True)
    return buses, records["active"][first].astype(float)


def effects_at(
    packed: bytes, buses: Collection[int], phase: Phase | None = None
) -> dict[int, tuple[float, float]]:
    """Return the relief per MW and per Mvar at those of these buses that have any.

    Where nothing was packed by phase, one phase acts like all three.
    """
    records = np.frombuffer(zlib.decompress(packed), _RECORD)
    found = records[np.isin(records["bus"], list(buses))]
    if len(found) > (count := len(np.unique(found["bus"]))):
        found = found.reshape(-1, count)[(None, *get_args(Phase)).index(phase)]
    return {bus: (round(mw, 4) + 0.0, round(mvar, 4) + 0.0) for bus, mw, mvar in found.tolist()}
