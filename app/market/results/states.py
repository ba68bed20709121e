"""Every element's loading or voltage in every period, before and after, stored compactly."""

import io
from collections.abc import Collection
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from app.market.results.schemas import ElementState
from flexclear.model.arrays import Floats, rounded_values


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

    def pack(self) -> bytes:
        """Return a NumPy archive. Single precision is a thousand times finer than a tolerance."""
        buffer = io.BytesIO()
        np.savez_compressed(
            buffer,
            names=self.names,
            lower=self.lower,
            upper=self.upper,
            before=self.before.astype(np.float32),
            after=self.after.astype(np.float32),
        )
        return buffer.getvalue()

    @classmethod
    def unpack(cls, packed: bytes) -> "States":
        """Read what `pack` wrote."""
        with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
            return cls(*(archive[field.name] for field in fields(cls)))

    @staticmethod
    def names_in(packed: bytes) -> list[str]:
        """Read only the elements of what `pack` wrote."""
        with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
            return list(archive["names"].tolist())

    def restricted(self, elements: Collection[str]) -> "States":
        """Keep these elements, in the grid's own order."""
        kept = np.array([name in elements for name in self.names.tolist()], dtype=bool)
        return States(*(getattr(self, field.name)[..., kept] for field in fields(self)))

    def worst_first(self, *, buses: bool) -> list[int]:
        """Return the energised buses or branches, the worst violation of a limit first."""
        readings = np.vstack([self.before, self.after])
        past = np.fmax.reduce(np.fmax(readings - self.upper, self.lower - readings))
        chosen = np.flatnonzero((np.isfinite(self.lower) == buses) & ~np.isnan(past))
        return [int(each) for each in chosen[np.argsort(-past[chosen], kind="stable")]]

    def view(self, position: int) -> ElementState:
        """Describe one element."""
        is_bus = bool(np.isfinite(self.lower[position]))
        digits = 6 if is_bus else 3
        return ElementState(
            element=str(self.names[position]),
            unit="pu" if is_bus else "percent",
            lower_limit=float(self.lower[position]) if is_bus else None,
            upper_limit=float(self.upper[position]),
            before=rounded_values(self.before[:, position], digits),
            after=rounded_values(self.after[:, position], digits),
        )
