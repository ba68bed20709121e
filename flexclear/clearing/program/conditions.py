"""The conditions on one offer over time: for each, its constraints and a check of the award.

`p` is the accepted quantity, `u` is 1 while the offer is on, and `s` is 1 where a run starts.
Wherever an offer cannot be taken, and outside the session, all three are 0.

Of an offer that is part sold, they stand for the earlier sale and the new one together.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from flexclear.clearing.program.lp import ProgramBuilder
from flexclear.model.arrays import Floats, Ints
from flexclear.model.offer_terms import RUN_CONDITIONS, OfferTerms
from flexclear.model.tolerances import ROUNDING


@dataclass(frozen=True, eq=False)
class OfferVariables:
    """The columns of one offer's variables, from its first period on offer to one past its last."""

    offered: Floats
    sold: Floats
    hours: float
    p: Ints
    u: Ints
    s: Ints
    zero: int
    """The column of a variable that is always 0."""

    def lagged(self, columns: Ints, first: int, last: int | None = None) -> Ints:
        """Return for each period the columns of `first` to `last` periods before it."""
        lags = np.arange(first, min(first if last is None else last, len(columns)) + 1)
        earlier = np.arange(len(columns))[:, None] - lags
        return np.where(earlier >= 0, columns[earlier.clip(0)], self.zero)


class Award:
    """What is bought of one offer in each period, and the figures that conditions bound."""

    def __init__(self, taken: Floats, offered: Floats, hours: float) -> None:
        stretches = [list(each) for _, each in groupby(np.trim_zeros(taken).tolist(), key=bool)]
        self.taken, self.runs, self.rests = taken, stretches[::2], stretches[1::2]
        share = taken[offered.argmax()] / offered.max()
        self.is_block = np.abs(taken - share * offered).max() <= 2 * ROUNDING
        self.is_flat = all(max(run) - min(run) <= 2 * ROUNDING for run in self.runs)
        self.energy = (taken - ROUNDING).sum() * hours
        self.ramp = np.abs(np.diff(taken, prepend=0, append=0)).max() - 2 * ROUNDING


def define_conditions(builder: ProgramBuilder, own: OfferVariables, offer: OfferTerms) -> None:
    """Add the constraints of every condition in `FORMULATIONS` that an offer states."""
    values = {name: getattr(offer, name) or each.default for name, each in FORMULATIONS.items()}
    stated = [name for name, value in values.items() if value]
    if own.sold.any():
        own = define_totals(builder, own)
    for name in (name for name in stated if name not in RUN_CONDITIONS):
        FORMULATIONS[name].define(builder, own, values[name])
    if offer.counts_runs:
        own = replace(own, s=define_starts(builder, own, offer.start_up_price / own.hours))
        for name in (name for name in stated if name in RUN_CONDITIONS):
            FORMULATIONS[name].define(builder, own, values[name])


def define_totals(builder: ProgramBuilder, own: OfferVariables) -> OfferVariables:
    """Return variables that include what is sold. m is 1 if any more is taken.

        total[t] = sold[t] · m + p[t],  p[t] ≤ quantity[t] · m,  u[t] = m where some is sold

    So taking no more is always allowed, even if a release has left the sale breaking a condition.
    """
    more = builder.add_variables(np.zeros(1), 0, 1, integer=True).repeat(len(own.p))
    total = builder.add_variables(np.zeros(len(own.p)), 0, np.inf)
    builder.equal(0, (1, total), (-own.sold, more), (-1, own.p))
    builder.at_most(0, (1, own.p), (-own.offered, more))
    return replace(own, p=total, u=np.where(own.sold > 0, more, own.u))


def define_block(builder: ProgramBuilder, own: OfferVariables, _: bool) -> None:
    """Take the same share x of the quantity in all periods.

    p[t] = quantity[t] · x
    """
    share = builder.add_variables(np.zeros(1), 0, 1)
    builder.equal(0, (1, own.p), (-own.offered, share.repeat(len(own.p))))


def define_energy_cap(builder: ProgramBuilder, own: OfferVariables, cap: float) -> None:
    """Bound the energy that is taken over the session.

    Σ p[t] ≤ energy cap / hours
    """
    builder.at_most(cap / own.hours, (1, own.p[None, :]))


def define_ramp(builder: ProgramBuilder, own: OfferVariables, ramp: float) -> None:
    """Bound the change of power from one period to the next.

    |p[t] - p[t-1]| ≤ ramp
    """
    for side in (1, -1):
        builder.at_most(ramp, (side, own.p), (-side, own.lagged(own.p, 1)))


def define_starts(builder: ProgramBuilder, own: OfferVariables, cost: float) -> Ints:
    """Mark where each run starts, and charge the start-up price. Returns the columns of s.

    s[t] ≥ u[t] - u[t-1]
    """
    starts = builder.add_payments(np.full(len(own.p), 0.0 if own.sold.any() else cost), 1)
    builder.at_most(0, (1, own.u), (-1, own.lagged(own.u, 1)), (-1, starts))
    if cost and own.sold.any():
        define_new_starts(builder, replace(own, s=starts), cost)
    return starts


def define_new_starts(builder: ProgramBuilder, own: OfferVariables, cost: float) -> None:
    """Charge only the runs that hold no earlier sale. c is 1 while a run leads on to one.

    charged[t] ≥ s[t] - c[t],  c[t] ≤ u[t],  c[t] ≤ c[t+1] where nothing is sold
    """
    leads = builder.add_variables(np.zeros(len(own.p)), 0, 1)
    charged = builder.add_payments(np.full(len(own.p), cost), 1)
    builder.at_most(0, (1, own.s), (-1, leads), (-1, charged))
    builder.at_most(0, (1, leads), (-1, own.u))
    unsold = np.flatnonzero(own.sold[:-1] == 0)
    builder.at_most(0, (1, leads[unsold]), (-1, leads[unsold + 1]))


def define_shortest_run(builder: ProgramBuilder, own: OfferVariables, n: int) -> None:
    """Stay on for n periods after a start: the minimum up time.

    s[t-n+1] + … + s[t] ≤ u[t]
    """
    builder.at_most(0, (1, own.lagged(own.s, 0, n - 1)), (-1, own.u))


def define_longest_run(builder: ProgramBuilder, own: OfferVariables, n: int) -> None:
    """Be on only within n periods of a start: the maximum up time.

    u[t] ≤ s[t-n+1] + … + s[t]
    """
    builder.at_most(0, (1, own.u), (-1, own.lagged(own.s, 0, n - 1)))


def define_rest(builder: ProgramBuilder, own: OfferVariables, n: int) -> None:
    """Do not start within n periods of being on: the minimum down time.

    u[t-n] + s[t-n+1] + … + s[t] ≤ 1
    """
    builder.at_most(1, (1, own.lagged(own.u, n)), (1, own.lagged(own.s, 0, n - 1)))


def define_max_runs(builder: ProgramBuilder, own: OfferVariables, n: int) -> None:
    """Start at most n times.

    Σ s[t] ≤ n
    """
    builder.at_most(n, (1, own.s[None, :]))


def define_flat(builder: ProgramBuilder, own: OfferVariables, _: bool) -> None:
    """Let the power rise only where a run starts, and fall only where one ends.

    p[t] - p[t-1] ≤ most · s[t],  p[t-1] - p[t] ≤ most · (s[t] + u[t-1] - u[t])
    """
    most, before = own.offered.max(), own.lagged(own.p, 1)
    builder.at_most(0, (1, own.p), (-1, before), (-most, own.s))
    ends = (-most, own.s), (-most, own.lagged(own.u, 1)), (most, own.u)
    builder.at_most(0, (1, before), (-1, own.p), *ends)


class Formulation(NamedTuple):
    """How the program holds a condition, and how validation tells that an award keeps it."""

    define: Callable[[ProgramBuilder, OfferVariables, Any], None]
    title: str
    is_kept: Callable[[Award, Any], bool]
    default: int | None = None
    """For an offer that states none. `shortest_run` and `rest` of 1 keep s at 0 between starts."""


FORMULATIONS = {
    "block": Formulation(define_block, "its block", lambda award, _: award.is_block),
    "energy_cap": Formulation(
        define_energy_cap, "its energy cap", lambda award, cap: award.energy <= cap
    ),
    "ramp": Formulation(define_ramp, "its ramp", lambda award, ramp: award.ramp <= ramp),
    "shortest_run": Formulation(
        define_shortest_run, "its shortest run", lambda award, n: min(map(len, award.runs)) >= n, 1
    ),
    "rest": Formulation(
        define_rest, "its rest", lambda award, n: all(len(r) >= n for r in award.rests), 1
    ),
    "longest_run": Formulation(
        define_longest_run, "its longest run", lambda award, n: max(map(len, award.runs)) <= n
    ),
    "max_runs": Formulation(
        define_max_runs, "its most runs", lambda award, n: len(award.runs) <= n
    ),
    "flat": Formulation(define_flat, "a flat run", lambda award, _: award.is_flat),
}
"""By the name of the offer's field."""
