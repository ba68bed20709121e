"""How many more MW, at which buses, would meet the needs that a clearing has left unmet.

It is one more stage of the same search, on top of what was bought. Its offers are notional: they
are divisible, have one price, and lie at the buses of the elements that are still in need.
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
from flexclear.model.arrays import Floats
from flexclear.model.case import Asset, Case, Offer
from flexclear.model.fields import Direction, Phase, Product
from flexclear.model.names.elements import index_of
from flexclear.model.result import MissingFlexibility

_MOST_PER_MW = 20.0
"""No need is worth more notional MW than so many for each MW that it lacks."""
_ROOM = 2.0
"""An offer has so many times the MW that would meet its need if the grid were linear."""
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
    wanted = {each.period.number: own for each in cleared if (own := _buses_in_need(*each))}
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


def _buses_in_need(period: Period, dispatch: Dispatch) -> set[int]:
    """Return the buses of the elements in need.

    No bus acts more on a branch than its ends do, and a bus's shortfall is measured at itself.
    """
    return {bus for need in _mendable(period, dispatch) for bus in _buses_of(period, need)}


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


def _buses_of(period: Period, need: int) -> list[int]:
    network, limits = period.security[0].base.network, period.security[0].monitored.limits
    position, terminals = limits.position[period.needs.element(need) or ""], network.terminals
    rows = np.array([position - limits.branches])
    if position < limits.branches:
        nodes = terminals.node[terminals.element == position]
        rows = np.flatnonzero(np.isin(network.bus_node, nodes) & limits.real_buses)
        rows = rows[np.unique(network.bus_section[rows], return_index=True)[1]]
    return [index_of(limits.names[limits.branches + row]) for row in rows]


def _side_case(
    case: Case, phases: int, short: Sequence[Cleared], wanted: dict[int, set[int]]
) -> Case:
    """Return the case with what was bought as plain offers, and with the notional ones."""
    assert case.grid
    assets, offers = _bought(short, case.session.periods)
    choices: tuple[Phase | None, ...] = (None, *get_args(Phase)) if phases == 3 else (None,)
    buses = sorted(set[int]().union(*wanted.values()))
    if phases == 3 and obstacles(net := read_grid(case.file(case.grid.file)).net, buses):
        buses = [bus for bus in buses if not obstacles(net, [bus])]  # Some have no earth.
    for bus in buses:
        series = tuple(float(bus in wanted.get(n, ())) for n in range(case.session.periods))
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
    asked = set(lacking := _mendable(period, start))
    for _ in range(_MAX_ATTEMPTS):
        needs = copy.copy(period.needs)
        needs.stage_gap = np.full_like(needs.stage_gap, -1)
        needs.stage_gap[sorted(asked)] = 0
        staged = period.at_stage(needs, start)
        staged.offers = replace(period.offers, quantity=_of_use(staged, stage))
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
        if met == asked:
            break
        # Where needs stand in each other's way, the smaller ones have the better chance.
        if not (asked := met or set(sorted(asked, key=lacking.__getitem__)[: len(asked) // 2])):
            break
    if met:
        yield from _entries(staged, end, met)


def _of_use(period: Period, stage: Stage) -> Floats:
    """Return the most of each offer. A notional one must relieve a need at its own bus."""
    relief, offers, book = trace_relief(period, period.start), period.offers, period.book
    assets = [book.assets[row] for row in offers.legs.asset]
    bus, notional = np.array([each.bus for each in assets]), stage.eligible[offers.row]
    balanced = notional & np.array([each.phase is None for each in assets])
    most = np.where(notional, 0.0, offers.quantity)
    for need, lacking, effect in zip(relief.numbers, relief.shortfall, relief.effect, strict=True):
        acts = balanced & np.isin(bus, _buses_of(period, need)) & (effect * _MOST_PER_MW > 1)
        for offer in np.flatnonzero(acts):
            alike = notional & (bus == bus[offer]) & (offers.sign == offers.sign[offer])
            most[alike] = np.maximum(most[alike], _ROOM * lacking / effect[offer])
    return most.round(6)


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
