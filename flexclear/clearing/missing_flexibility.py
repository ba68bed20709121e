"""How many more MW, at which buses, would meet the needs that a clearing has left unmet.

It is one more stage of the same search, on top of what was bought. Its offers are notional: any
quantity, at one price, at the buses of the elements that are still in need.
"""

import copy
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, get_args

import numpy as np

from flexclear.clearing.problem.coupling import CoupledPeriods
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.relief import trace_relief
from flexclear.clearing.problem.security import BATCH_SIZE
from flexclear.clearing.problem.stages import Stage
from flexclear.clearing.procurement import Market
from flexclear.clearing.program.objective import INCIDENTAL_RELIEF
from flexclear.formats.grids.grid_file import read_grid
from flexclear.grid.phases.requirements import obstacles
from flexclear.model.case import Asset, Case, Offer
from flexclear.model.fields import Direction, Phase, Product
from flexclear.model.names.elements import index_of
from flexclear.model.result import MissingFlexibility

_MOST_PER_MW = 20.0
"""No need is worth more notional MW than so many for each MW that it lacks."""
_MAX_ANGLE = 0.2
"""In radians."""
_MAX_ATTEMPTS = 4
_MAX_ROUNDS = 12
_ONE_PHASE_PRICE = 1.001
"""Just above the price of 1, so that no phase is named where any would do."""
_NOTIONAL = "notional"


class Cleared(NamedTuple):
    """A period, and what was bought in it."""

    period: Period
    dispatch: Dispatch


def missing_flexibility(
    case: Case, market: Market, cleared: Sequence[Cleared]
) -> tuple[MissingFlexibility, ...]:
    """Return what is missing in each period, as far as the time limit allows."""
    deadline = market.strategy.deadline
    wanted = {each.period.number: most for each in cleared if (most := _most_by_bus(*each))}
    if not wanted or not market.grid or deadline.has_passed():
        return ()
    short = [each for each in cleared if each.period.number in wanted]
    side_case = _side_case(case, market.grid.phase_choice.phases, short, wanted)
    side = Market(side_case, market.strategy.solver, None, None)
    side.strategy = market.strategy
    is_notional = np.array([each == _NOTIONAL for each in side.book.providers], dtype=bool)
    held = np.zeros(len(side.controls), dtype=bool)

    found: list[MissingFlexibility] = []
    for done, (own, bought) in enumerate(short, 1):
        parts = side.book, side.needs, side.controls, side.grid
        period = Period(own.number, *parts, fast=own.fast, corrections=own.corrections)
        quantities = np.where(is_notional[period.offers.row], 0.0, period.offers.quantity)
        if start := period.run_power_flow(quantities, period.base, bought.steps):
            found += _mend(side, period, start, Stage(None, side.needs, is_notional, held))
        market.report("finding what is missing", done, len(short))
    return tuple(sorted(found, key=lambda each: (each.period, each.bus, each.phase or "")))


def _most_by_bus(period: Period, dispatch: Dispatch) -> dict[int, float]:
    """Return the buses of the elements in need, and the most MW that can be of use at each.

    No bus acts more on a branch than its ends do, and a bus's shortfall is measured at itself.
    """
    most: dict[int, float] = {}
    for need, megawatts in _mendable(period, dispatch).items():
        for bus in _buses_of(period, period.needs.element(need) or ""):
            most[bus] = max(_MOST_PER_MW * megawatts, most.get(bus, 0.0))
    return most


def _mendable(period: Period, dispatch: Dispatch) -> dict[int, float]:
    """Return the grid's shortfalls, but for voltages that are a matter of reactive power.

    Those would take so much active power that its angle, P · dV/dQ, undoes what it gains.
    """
    short, first = period.shortfalls(dispatch), period.needs.first_limit
    if not (short and period.security):
        return {}
    short = {need: mw for need, mw in short.items() if period.needs.element(need)}
    intact = period.security[0]
    monitored, sensitivities = intact.monitored, intact.topology.sensitivities(intact.base)
    is_short = np.isin(first + monitored.element, [*short])
    voltages = np.flatnonzero(is_short & ~monitored.thermal & (monitored.side > 0))
    for start in range(0, len(voltages), BATCH_SIZE):
        batch = voltages[start : start + BATCH_SIZE]
        gradients = np.abs(monitored.gradients(sensitivities, batch))
        per_mvar = gradients[:, 1::2].max(axis=1) * monitored.tolerance[batch]
        for need, own in zip((first + monitored.element[batch]).tolist(), per_mvar, strict=True):
            if need in short and not 0 < short[need] * own < _MAX_ANGLE:
                del short[need]
    return short


def _buses_of(period: Period, element: str) -> list[int]:
    network, limits = period.security[0].base.network, period.security[0].monitored.limits
    position, terminals = limits.position[element], network.terminals
    rows = np.array([position - limits.branches])
    if position < limits.branches:
        nodes = terminals.node[terminals.element == position]
        rows = np.flatnonzero(np.isin(network.bus_node, nodes) & limits.real_buses)
        rows = rows[np.unique(network.bus_section[rows], return_index=True)[1]]
    return [index_of(limits.names[limits.branches + row]) for row in rows]


def _side_case(
    case: Case, phases: int, short: Sequence[Cleared], wanted: dict[int, dict[int, float]]
) -> Case:
    """Return the case with what was bought as plain offers, and with the notional ones."""
    assert case.grid
    assets, offers = _bought(short, case.session.periods)
    choices: tuple[Phase | None, ...] = (None, *get_args(Phase)) if phases == 3 else (None,)
    buses = sorted({bus for most in wanted.values() for bus in most})
    if phases == 3 and obstacles(net := read_grid(case.file(case.grid.file)).net, buses):
        buses = [bus for bus in buses if not obstacles(net, [bus])]  # Some have no earth.
    for bus in buses:
        series = tuple(wanted.get(n, {}).get(bus, 0.0) for n in range(case.session.periods))
        for phase in choices:
            name, price = f"{_NOTIONAL} {bus} {phase}", _ONE_PHASE_PRICE if phase else 1.0
            assets.append(Asset(id=name, provider=_NOTIONAL, bus=bus, phase=phase))
            offers += [_offer(name, side, False, series, price) for side in get_args(Direction)]
    plain = {"max_price": None, "penalty_tiers": ()}
    terms = {
        "shortfall_price": _MOST_PER_MW,
        "method": "ac",
        "scheme": "common",
        "count_earlier_purchases": True,
        "counter_trade_price": None,
        "long_term": None,
    }
    changes = {
        "session": case.session.model_copy(update=terms),
        "grid": case.grid.model_copy(update={"phases": phases}),
        "requests": tuple(r.model_copy(update=plain) for r in case.requests if r.element),
        "assets": tuple(assets),
        "offers": tuple(offers),
    }
    return case.model_copy(update=changes)


def _bought(short: Sequence[Cleared], periods: int) -> tuple[list[Asset], list[Offer]]:
    """Return an offer for each asset's activations, with none of the terms that bound them."""
    series: dict[tuple[int, Direction, bool], list[float]] = defaultdict(lambda: [0.0] * periods)
    for period, dispatch in short:
        offers, by_leg = period.offers, period.offers.by_leg(dispatch.quantities)
        for leg in np.flatnonzero(by_leg):
            offer = offers.legs.offer[leg]
            side: Direction = "up" if offers.sign[offer] > 0 else "down"
            key = int(offers.legs.asset[leg]), side, bool(offers.reactive[offer])
            series[key][period.number] += float(by_leg[leg])
    known = {row: short[0].period.book.assets[row] for row, _, _ in series}
    assets = [
        Asset(id=str(row), provider="bought", bus=a.bus, phase=a.phase, delivery=a.delivery)
        for row, a in known.items()
    ]
    plain = [_offer(str(row), way, q, tuple(own), 1.0) for (row, way, q), own in series.items()]
    return assets, plain


def _offer(
    asset: str, direction: Direction, reactive: bool, series: tuple[float, ...], price: float
) -> Offer:
    product: Product = "reactive_power" if reactive else "active_power"
    return Offer.model_construct(
        id=f"{asset} {direction} {product}",
        asset=asset,
        direction=direction,
        product=product,
        quantity=series,
        price=price,
    )


def _mend(
    market: Market, period: Period, start: Dispatch, stage: Stage
) -> Iterator[MissingFlexibility]:
    """Search until all needs that are asked for are met. The others only may not get worse."""
    asked = set(_mendable(period, start))
    for _ in range(_MAX_ATTEMPTS):
        needs = copy.copy(period.needs)
        needs.stage_gap = np.full_like(needs.stage_gap, -1)
        needs.stage_gap[sorted(asked)] = 0
        staged = period.at_stage(needs, start)
        group = CoupledPeriods([staged], replace(stage, needs=needs), fixes_linked=True)
        search = market.begin_search(group, market.strategy)
        for _ in range(_MAX_ROUNDS):
            if market.strategy.deadline.has_passed():
                return
            if not search.outcome:
                search.advance()
        if not search.outcome:
            search.stop("round_limit")
        assert search.outcome
        [end] = search.outcome.dispatches
        met = asked - set(period.shortfalls(end))
        if met in (asked, set()):
            break
        asked = met
    if met:
        yield from _entries(staged, end, met)


def _entries(period: Period, end: Dispatch, met: set[int]) -> Iterator[MissingFlexibility]:
    """Yield what was added, each with the needs that it relieves. Every need is named."""
    relief, added = trace_relief(period, end), end.quantities - period.start.quantities
    rows, taken = np.flatnonzero(np.isin(relief.numbers, [*met])), np.flatnonzero(added > 0)
    effect = relief.effect[np.ix_(rows, taken)]
    serves = effect >= np.minimum(effect.max(axis=1, keepdims=True), INCIDENTAL_RELIEF)
    serves |= ~serves.any(axis=0)  # It is there so that the others do no harm.
    offers = period.offers
    for offer, served in zip(taken, serves.T, strict=True):
        asset = period.book.assets[offers.legs.asset[offers.first_leg[offer]]]
        assert asset.bus is not None
        yield MissingFlexibility(
            period=period.number,
            bus=asset.bus,
            direction="up" if offers.sign[offer] > 0 else "down",
            quantity=round(float(added[offer]), 6),
            phase=asset.phase,
            requests=tuple(sorted(relief.requests[row] for row in rows[served])),
        )
