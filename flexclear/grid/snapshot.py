"""What one power flow is run for: a period, the activations, and the positions of the taps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from flexclear.model.arrays import Complexes, Floats
from flexclear.model.fields import Phase

Positions = Mapping[str, float]
"""The tap position or the step of elements such as `trafo.0` and `shunt.2`."""


class Connection(NamedTuple):
    """Where an activation enters the grid."""

    bus: int
    phase: Phase | None = None
    """None for a third on each."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """What is laid down for each period before a session's own decisions."""

    connections: Sequence[Connection]
    """Those of the assets, followed by one for each earlier award."""
    earlier_awards: Complexes
    """Their P + jQ, as periods by awards."""
    positions: Sequence[Positions]
    """The elements that are free, or that an earlier session set."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One state of the loads, the activations and the taps."""

    period: int
    injection: Complexes
    """P + jQ at each connection, in MW and Mvar."""
    positions: Positions
    """The elements that are held at a position. No controller acts on them."""
    factors: Mapping[str, Floats] = field(default_factory=dict)
    """One draw of the forecast's errors: by table, a multiplier for each row's p and q."""
