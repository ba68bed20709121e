"""The region: the part of a program's choices that one round may make."""

from dataclasses import dataclass

import numpy as np

from flexclear.clearing.problem.coupling import CoupledPeriods
from flexclear.clearing.program.lp import ProgramBuilder
from flexclear.model.arrays import Floats
from flexclear.model.tolerances import ROUNDING


@dataclass(frozen=True, eq=False)
class Reach:
    """How many MW may change in each period, and the cost that is to be beaten."""

    centre: Floats
    megawatts: Floats
    to_beat: float


@dataclass(frozen=True, eq=False)
class Region:
    """The least and most of each offer and of each control's steps, and what else is held."""

    quantities: tuple[Floats, Floats]
    steps: tuple[Floats, Floats] | None = None
    integers: Floats | None = None
    """The values at which the integer variables are fixed."""
    reach: Reach | None = None
    is_narrow: bool = False
    """Whether nearly all offers are held, which makes even a large MILP quick to solve."""
    may_refuse: bool = False
    """Whether a hard book is to be named as such, and not solved."""


def define_reach(builder: ProgramBuilder, group: CoupledPeriods, reach: Reach) -> None:
    """Bound the sum of each period's changes.

        Σ |p - centre| ≤ reach

    An offer at one of its bounds can go only one way, so its term is linear as it stands.
    """
    (least, most), centre = group.bounds, reach.centre
    period = np.searchsorted(group.numbers, group.offers.period)
    side = np.select([centre <= least, centre >= most], [1.0, -1.0])
    outer, inner = np.flatnonzero(side), np.flatnonzero(side == 0)
    change = builder.add_variables(np.zeros(len(inner)), 0, np.inf)
    for way in (1, -1):
        builder.at_most(way * centre[inner], (way, inner), (-1, change))
    # Rounding has moved a linked offer off its equations, and it must be free to go back.
    room = side * centre + ROUNDING * (group.offers.linked & (centre > 0))
    rhs = reach.megawatts + np.bincount(period, room, len(group.periods))
    builder.add_rows(rhs, (period[outer], outer, side[outer]), (period[inner], change, 1.0))
