"""The notional offers, and the case in which they join what was bought."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, get_args

import numpy as np

from flexclear.clearing.missing_flexibility.places import buses_of
from flexclear.clearing.problem.offers import Offers
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.relief import trace_relief
from flexclear.clearing.problem.stages import Stage
from flexclear.formats.grids.grid_file import read_grid
from flexclear.grid.phases.requirements import obstacles
from flexclear.model.case import Asset, Case, Offer
from flexclear.model.fields import Direction, Phase, Product

NOTIONAL = "notional"
"""The provider of the notional offers."""
_SHORTFALL_PRICE = 100.0
_INDIRECT_PRICE = 3.0
"""Both are multiples of the price of a notional MW at a need's own bus."""
_LEAST_EFFECT = 0.05
_ONE_PHASE_PRICE = 1.001
"""Just above the price of 1, so that no phase is named where any would do."""


class Cleared(NamedTuple):
    """A period, and what was bought in it."""

    period: Period
    dispatch: Dispatch


def notional_case(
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
            name, price = f"{NOTIONAL} {bus} {phase}", _ONE_PHASE_PRICE if phase else 1.0
            assets.append(Asset(id=name, provider=NOTIONAL, bus=bus, phase=phase))
            offers += [_offer(name, side, False, series, price) for side in get_args(Direction)]
    plain = {"max_price": None, "penalty_tiers": ()}
    terms = {
        "shortfall_price": _SHORTFALL_PRICE,
        "method": "ac",
        "scheme": "common",
        "count_earlier_purchases": True,
        "counter_trade_price": None,
        "long_term": None,
    }
    changes = {
        "session": case.session.model_copy(update=terms),
        "grid": case.grid.model_copy(update={"phases": phases, "load_areas": None}),
        "requests": tuple(r.model_copy(update=plain) for r in case.requests if r.element),
        "assets": tuple(assets),
        "offers": tuple(offers),
        "ordered_at": None,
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


def sized_offers(period: Period, stage: Stage, room: float) -> Offers:
    """Return the offers, with the notional ones sized and ranked for the needs that are asked for.

    Those that relieve a need at its own bus come first: no bus acts more on a branch than its ends
    do, and a bus's shortfall is measured at itself. The others can make room where a limit is in
    the way, with as much as is bought or needed at their bus. Each has `room` times that.
    """
    relief, offers, book = trace_relief(period, period.start), period.offers, period.book
    assets = [book.assets[row] for row in offers.legs.asset]
    buses, place = np.unique([each.bus or 0 for each in assets], return_inverse=True)
    notional, way = stage.eligible[offers.row], (offers.sign > 0).astype(int)
    balanced = notional & np.array([each.phase is None for each in assets])
    useful = np.zeros((len(buses), 2))
    for need, lacking, effect in zip(relief.numbers, relief.shortfall, relief.effect, strict=True):
        acts = balanced & np.isin(buses, buses_of(period, need))[place] & (effect > _LEAST_EFFECT)
        np.maximum.at(useful, (place[acts], way[acts]), lacking / effect[acts])
    most = room * np.maximum(useful.max(axis=1), np.bincount(place, period.start.quantities))
    return replace(
        offers,
        quantity=np.where(notional, most[place].round(6), offers.quantity),
        price=offers.price * np.where(useful[place, way] > 0, 1.0, _INDIRECT_PRICE),
    )
