"""Every element's loading or voltage in every period, before and after, stored compactly."""

import io
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
from numpy.typing import NDArray

from app.market.results.schemas import Band, ElementState
from flexclear.model.arrays import Floats, extremes_of_band, rounded_values
from flexclear.model.fields import Phase
from flexclear.model.tolerances import LOADING_TOLERANCE, VOLTAGE_TOLERANCE
from flexclear.model.validation import Extremes, WorstPhases

if TYPE_CHECKING:  # It loads pandapower, which only workers need.
    from flexclear.clearing.validation.power_flow import GridStates

_Phases = NDArray[np.int8]
_Reach = NDArray[np.float16]
_PHASE_NAMES: tuple[Phase | None, ...] = (*get_args(Phase), None)


@dataclass(frozen=True, eq=False)
class States:
    """Limits and values of the branches and rated switches, then the buses.

    Values are periods by elements.
    """

    names: NDArray[np.str_]
    lower: Floats
    upper: Floats
    before: Floats
    after: Floats
    reach_before: _Reach | None = None
    reach_after: _Reach | None = None
    """From each value to its band's low edge, then to its high edge. Three digits do for that."""
    phase_before: _Phases | None = None
    phase_after: _Phases | None = None
    """The worst phase: 0 for a to 2 for c, or -1 for none."""

    @classmethod
    def of(cls, found: "GridStates") -> "States":
        """Take over what a clearing's validation found."""
        limits = found.limits
        sides = ((found.band_before, found.before), (found.band_after, found.after))
        before, after = (None if b is None else (b - v).astype(np.float16) for b, v in sides)
        values = (limits.lower, limits.upper, found.before, found.after)
        phases = (found.phase_before, found.phase_after)
        return cls(np.array(limits.names), *values, before, after, *phases)

    @property
    def branches(self) -> int:
        """How many of the elements come before the buses."""
        return int(np.isinf(self.lower).sum())

    def pack(self) -> bytes:
        """Return a NumPy archive. Single precision is a thousand times finer than a tolerance."""
        buffer = io.BytesIO()
        single = {"before": self.before.astype(np.float32), "after": self.after.astype(np.float32)}
        arrays: dict[str, Any] = self._arrays() | single
        np.savez_compressed(buffer, **arrays)
        return buffer.getvalue()

    @classmethod
    def unpack(cls, packed: bytes) -> "States":
        """Read what `pack` wrote."""
        with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
            return cls(**archive)

    @staticmethod
    def names_in(packed: bytes) -> list[str]:
        """Read only the elements of what `pack` wrote."""
        with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
            return list(archive["names"].tolist())

    def restricted(self, elements: Collection[str]) -> "States":
        """Keep these elements, in the grid's own order."""
        kept = np.array([name in elements for name in self.names.tolist()], dtype=bool)
        return States(**{name: values[..., kept] for name, values in self._arrays().items()})

    def worst_first(self, *, buses: bool) -> list[int]:
        """Return the energised buses or branches, the worst first.

        Violations that are left come before any that the clearing removed, however large.
        """
        before = self._past_limit(self.before, self.reach_before)
        past = np.fmax(before, self._past_limit(self.after, self.reach_after))
        left = self._past_limit(self.after)
        tolerance = VOLTAGE_TOLERANCE if buses else LOADING_TOLERANCE
        left = np.where(left > tolerance, left, 0)
        chosen = np.flatnonzero((np.isfinite(self.lower) == buses) & ~np.isnan(past))
        return [int(each) for each in chosen[np.lexsort((-past[chosen], -left[chosen]))]]

    def _past_limit(self, values: Floats, reach: _Reach | None = None) -> Floats:
        readings = values if reach is None else np.vstack([values, *(values + reach)])
        past: Floats = np.fmax.reduce(np.fmax(readings - self.upper, self.lower - readings))
        return past

    def view(self, position: int) -> ElementState:
        """Describe one element."""
        is_bus = bool(np.isfinite(self.lower[position]))
        digits = 6 if is_bus else 3

        def band(values: Floats, reach: _Reach | None) -> Band | None:
            if reach is None:
                return None
            low, high = (
                rounded_values(e, digits) for e in values[:, position] + reach[..., position]
            )
            return Band(low=low, high=high)

        def phases(side: _Phases | None) -> tuple[Phase | None, ...] | None:
            return None if side is None else tuple(_PHASE_NAMES[n] for n in side[:, position])

        return ElementState(
            element=str(self.names[position]),
            unit="pu" if is_bus else "percent",
            lower_limit=float(self.lower[position]) if is_bus else None,
            upper_limit=float(self.upper[position]),
            before=rounded_values(self.before[:, position], digits),
            after=rounded_values(self.after[:, position], digits),
            band_before=band(self.before, self.reach_before),
            band_after=band(self.after, self.reach_after),
            phase_before=phases(self.phase_before),
            phase_after=phases(self.phase_after),
        )

    def band_edges(self, *, after: bool) -> Extremes:
        """Return the worst values that any of the elements reaches at the confidence."""
        values, reach = (
            (self.after, self.reach_after) if after else (self.before, self.reach_before)
        )
        edges = np.full((2, *values.shape), np.nan) if reach is None else values + reach
        return extremes_of_band(edges, self.branches)

    def worst_phases(self, *, after: bool) -> WorstPhases | None:
        """Return the phase on which each of the elements' extremes lies."""
        values, phases = (
            (self.after, self.phase_after) if after else (self.before, self.phase_before)
        )
        if phases is None:
            return None

        def of_highest(readings: Floats, among: slice) -> tuple[Phase | None, ...]:
            return tuple(
                None if np.isnan(row).all() else _PHASE_NAMES[own[np.nanargmax(row)]]
                for row, own in zip(readings[:, among], phases[:, among], strict=True)
            )

        branches, buses = slice(self.branches), slice(self.branches, None)
        return WorstPhases(
            max_loading_percent=of_highest(values, branches),
            min_vm_pu=of_highest(-values, buses),
            max_vm_pu=of_highest(values, buses),
        )

    def _arrays(self) -> dict[str, Any]:
        return {name: values for name, values in vars(self).items() if values is not None}
