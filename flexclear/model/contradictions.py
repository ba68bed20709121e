"""Conditions that leave an offer no way to be taken. They are refused, not silently ignored."""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import groupby, pairwise

from flexclear.model.errors import Fault
from flexclear.model.fields import per_period
from flexclear.model.offer_terms import OfferTerms
from flexclear.model.terms import SessionTerms, Timeline

_NOISE = 1e-9
_PERIOD_BY_PERIOD = {"min_quantity", "indivisible", "price_curve", "portfolio", "forward"}


def offer_faults(offer: OfferTerms, timeline: SessionTerms) -> list[Fault]:
    """Return what does not fit the session, or else the first contradiction."""
    if misfits := list(offer.period_faults(timeline.periods)):
        return misfits
    if offer.availability_price and not timeline.long_term:
        return [Fault("availability_price", "is for a long-term auction; leave it out")]
    if _PERIOD_BY_PERIOD.issuperset(offer.conditions()) or not any(per_period(offer.quantity, 1)):
        return []
    if timeline.firm_periods:  # It sees only a part of a run or a block.
        return []
    sizes = _Sizes(offer, timeline)
    found = next(sizes.block_faults() if offer.block else sizes.run_faults(), None)
    return [found] if found else []


def family_faults(offers: Mapping[str, OfferTerms]) -> Iterator[tuple[str, Fault]]:
    """Yield the ids and faults of offers that cannot be taken together with their parents.

    The offers, by id, are those of one provider.
    """
    groups_above: dict[str | None, frozenset[str]] = {None: frozenset()}
    for first in offers:
        line: dict[str, OfferTerms] = {}
        name: str | None = first
        while name and name in offers and name not in groups_above and name not in line:
            line[name], name = offers[name], offers[name].parent
        if name in line:
            yield next(reversed(line)), Fault("parent", "closes a cycle of parents; remove one")
        elif name not in groups_above:
            yield next(reversed(line)), Fault("parent", f"the provider has no offer {name!r} here")
        groups = groups_above.get(name, frozenset())
        for member, offer in reversed(line.items()):
            if offer.exclusive_group in groups:
                message = "an offer that this one depends on is in the same group; change one"
                yield member, Fault("exclusive_group", message)
            groups |= {offer.exclusive_group} if offer.exclusive_group else set()
            groups_above[member] = groups


class _Sizes:
    """The least and most of an offer that can be taken in each period, if any is."""

    def __init__(self, offer: OfferTerms, timeline: Timeline) -> None:
        self._offer, self._hours, periods = offer, timeline.hours, timeline.periods
        self._offered = self._most = per_period(offer.quantity, periods)
        self._least = per_period(offer.min_quantity, periods)
        if offer.indivisible:
            self._least = tuple(map(max, self._least, self._most))
        if step := offer.step:
            self._least = tuple(step * max(math.ceil(x / step - _NOISE), 1) for x in self._least)
            self._most = tuple(step * math.floor(x / step + _NOISE) for x in self._most)
        self._usable = [
            most > 0 and least <= most + _NOISE
            for least, most in zip(self._least, self._most, strict=True)
        ]
        self._end = periods - (offer.rebound.earliest if offer.rebound else 0)
        """The first period whose rebound would fall after the session."""

    def run_faults(self) -> Iterator[Fault]:
        """Yield the condition that rules out even one run of the shortest length."""
        offer, least, most = self._offer, self._least, self._most
        length, ramp = offer.shortest_run or 1, (offer.ramp or math.inf) + _NOISE
        if not any(self._usable):
            yield self._size_fault("every period")

        def energy(run: slice) -> float:
            return (max(least[run]) * length if offer.flat else sum(least[run])) * self._hours

        tests: dict[str, tuple[Callable[[slice], bool], str]] = {
            "shortest_run": (
                lambda run: all(self._usable[run]),
                "is longer than any stretch of periods that can be taken; shorten it",
            ),
            "rebound.earliest": (
                lambda run: run.stop <= self._end,
                "puts every rebound after the session; lower it, or offer earlier periods",
            ),
            "flat": (
                lambda run: not offer.flat or max(least[run]) <= min(most[run]) + _NOISE,
                "no one quantity fits all periods of the shortest run; even them out",
            ),
            "ramp": (
                lambda run: (max(least[run]) if offer.flat else least[run.start]) <= ramp,
                "is below the least that can be taken, so no run could start; raise it",
            ),
            "energy_cap": (
                lambda run: energy(run) <= (offer.energy_cap or math.inf) + _NOISE,
                "is below the energy of the smallest run; raise it",
            ),
        }
        runs = [slice(first, first + length) for first in range(len(least) - length + 1)]
        for name, (passes, message) in tests.items():
            if not (runs := [run for run in runs if passes(run)]):
                yield Fault(name, message)

    def block_faults(self) -> Iterator[Fault]:
        """Yield the condition that the block breaks even at its smallest share."""
        offer, offered = self._offer, self._offered
        on = [period for period, size in enumerate(offered) if size]
        if stuck := [period for period in on if not self._usable[period]]:
            yield self._size_fault(f"period {stuck[0]}, which the block needs")
        share = max(self._least[period] / offered[period] for period in on)
        stretches = [list(sizes) for _, sizes in groupby(offered[on[0] : on[-1] + 1], key=bool)]
        runs, rests = stretches[::2], stretches[1::2]
        jump = max(abs(new - old) for old, new in pairwise((0, *offered, 0)))
        energy = share * sum(offered) * self._hours
        broken = {
            "shortest_run": min(map(len, runs)) < (offer.shortest_run or 1),
            "longest_run": max(map(len, runs)) > (offer.longest_run or math.inf),
            "rest": any(len(rest) < (offer.rest or 1) for rest in rests),
            "max_runs": len(runs) > (offer.max_runs or math.inf),
            "flat": offer.flat and any(len(set(run)) > 1 for run in runs),
            "ramp": share * jump > (offer.ramp or math.inf) + _NOISE,
            "energy_cap": energy > (offer.energy_cap or math.inf) + _NOISE,
            "rebound.earliest": on[-1] >= self._end,
        }
        message = "the block's own quantities break this at any share; change one or the other"
        yield from (Fault(name, message) for name, is_broken in broken.items() if is_broken)

    def _size_fault(self, where: str) -> Fault:
        if self._offer.step:
            return Fault("step", f"no multiple of it can be taken in {where}; choose one that fits")
        return Fault("min_quantity", f"is above the quantity in {where}; lower it")
