"""The conditions on one offer over time: for each, its constraints and a check of the award.

`p` is the accepted quantity, `u` is 1 while the offer is on, and `s` is 1 where a run starts.
Wherever an offer cannot be taken, and outside the session, all three are 0. A rolling session
differs: what an offer inherits stands for the periods before it, and caps hold for each local day.

Of an offer that is part sold, they stand for the earlier sale and the new one together.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from flexclear.clearing.problem.award import Award
from flexclear.clearing.program.lp import ProgramBuilder, Term
from flexclear.model.arrays import Bools, Floats, Ints
from flexclear.model.inherited import Inherited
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
    first: int
    """The number of its first period. That is 0 if it inherits anything."""
    day: Ints
    """Each period's local day, counted from 0. Outside a rolling session all are 0."""
    before: Inherited
    leeway: int
    """The column of the few watts by which it may exceed a bound that rests on rounded awards."""

    def lagged(self, columns: Ints, first: int, last: int | None = None) -> Ints:
        """Return for each period the columns of `first` to `last` periods before it."""
        lags = np.arange(first, min(first if last is None else last, len(columns)) + 1)
        earlier = np.arange(len(columns))[:, None] - lags
        return np.where(earlier >= 0, columns[earlier.clip(0)], self.zero)

    def at_first(self, value: float, periods: int = 1) -> Floats:
        """Return for each period a value that only so many first ones have. The others have 0."""
        return np.where(np.arange(len(self.p)) < periods, float(value), 0.0)

    def yielding(self, rows: Bools) -> list[Term]:
        """Return the term by which these rows get the leeway, if the offer has any."""
        return [] if self.leeway == self.zero else [(-1, np.where(rows, self.leeway, self.zero))]

    def by_day(self, columns: Ints) -> tuple[Bools, Ints]:
        """Return for each local day whether it is the session's first, and its columns."""
        days = np.unique(self.day)
        return days == 0, np.where(self.day == days[:, None], columns, self.zero)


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

    p[t] = quantity[t] · x,  x ≤ the share at which it began
    """
    share = builder.add_variables(np.zeros(1), 0, 1)
    builder.equal(0, (1, own.p), (-own.offered, share.repeat(len(own.p))))
    if (begun := own.before.block_share) is not None:
        most = own.offered.max()
        builder.at_most(begun * most, (most, share), *own.yielding(np.array([begun > 0])))


def define_energy_cap(builder: ProgramBuilder, own: OfferVariables, cap: float) -> None:
    """Bound the energy that is taken over the session, or in each local day of a rolling one.

    Σ p[t] ≤ (energy cap - energy used) / hours
    """
    is_first, p = own.by_day(own.p)
    left = (cap - is_first * own.before.energy_used) / own.hours
    left[is_first & (left <= ROUNDING) & bool(own.before.energy_used)] = 0
    builder.at_most(left, (1, p), *own.yielding(left > 0))


def define_ramp(builder: ProgramBuilder, own: OfferVariables, ramp: float) -> None:
    """Bound the change of power from one period to the next.

    |p[t] - p[t-1]| ≤ ramp
    """
    for side, most in ((1, ramp + own.at_first(own.before.last_quantity)), (-1, ramp)):
        builder.at_most(most, (side, own.p), (-side, own.lagged(own.p, 1)))


def define_starts(builder: ProgramBuilder, own: OfferVariables, cost: float) -> Ints:
    """Mark where each run starts, and charge the start-up price. Returns the columns of s.

    s[t] ≥ u[t] - u[t-1]
    """
    starts = builder.add_payments(np.full(len(own.p), 0.0 if own.sold.any() else cost), 1)
    was_on = own.at_first(own.before.periods_on > 0)
    builder.at_most(was_on, (1, own.u), (-1, own.lagged(own.u, 1)), (-1, starts))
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
    on_for = own.before.periods_on
    started = own.at_first(on_for > 0, n - on_for)
    builder.at_most(started, (1, own.u), (-1, own.lagged(own.s, 0, n - 1)))


def define_rest(builder: ProgramBuilder, own: OfferVariables, n: int) -> None:
    """Do not start within n periods of being on: the minimum down time.

    u[t-n] + s[t-n+1] + … + s[t] ≤ 1
    """
    off_for = 0 if own.before.periods_on else own.before.periods_off or n
    was_on = own.at_first(1, n - off_for)
    builder.at_most(1 - was_on, (1, own.lagged(own.u, n)), (1, own.lagged(own.s, 0, n - 1)))


def define_max_runs(builder: ProgramBuilder, own: OfferVariables, n: int) -> None:
    """Start at most n times in the session, or in each local day of a rolling one.

    Σ s[t] ≤ n - runs used
    """
    is_first, s = own.by_day(own.s)
    builder.at_most(np.maximum(n - is_first * own.before.runs_used, 0.0), (1, s))


def define_flat(builder: ProgramBuilder, own: OfferVariables, _: bool) -> None:
    """Let the power rise only where a run starts, and fall only where one ends.

    p[t] - p[t-1] ≤ most · s[t],  p[t-1] - p[t] ≤ most · (s[t] + u[t-1] - u[t])
    """
    most, before = own.offered.max(), own.lagged(own.p, 1)
    last = own.at_first(own.before.last_quantity)
    builder.at_most(last, (1, own.p), (-1, before), (-most, own.s))
    ends = (-most, own.s), (-most, own.lagged(own.u, 1)), (np.where(last, last, most), own.u)
    builder.at_most(0, (1, before), (-1, own.p), *ends, *own.yielding(last > 0))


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
        define_shortest_run, "its shortest run", lambda award, n: award.shortest_run >= n, 1
    ),
    "rest": Formulation(
        define_rest, "its rest", lambda award, n: all(len(r) >= n for r in award.rests), 1
    ),
    "longest_run": Formulation(
        define_longest_run, "its longest run", lambda award, n: max(map(len, award.runs)) <= n
    ),
    "max_runs": Formulation(define_max_runs, "its most runs", lambda award, n: award.starts <= n),
    "flat": Formulation(define_flat, "a flat run", lambda award, _: award.is_flat),
}
"""By the name of the offer's field."""
