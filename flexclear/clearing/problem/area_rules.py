"""What load areas and eligible areas ask of a book's rows."""

from collections import defaultdict
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.offers import Offers, VolumeCaps, floor_to_watts
from flexclear.grid.grid_model import GridModel
from flexclear.model.arrays import Bools, Floats, Ints, by_period
from flexclear.model.case import Case
from flexclear.model.load_areas import LoadAreaMap


class AreaRules:
    """A portfolio lies in one load area, a voltage area has a cap, and a need may have a reach.

    Each period goes by its own switching state, which is worked out only once an offer needs it.
    """

    def __init__(self, case: Case, book: Book, grid: GridModel) -> None:
        self._case, self._book, self._grid = case, book, grid
        self._reaches = {r.element: r.reach for r in case.requests if r.reach is not None}

    def pooled(self, period: int) -> Bools:
        """Return the rows that keep to one load area."""
        book, pooled = self._book, np.ones(len(self._book.offers), dtype=bool)
        for row, buses in self._portfolios.items() if self._grid.settings.load_areas else ():
            if book.quantity[row, period]:
                pooled[row] = self._map(period).can_pool(buses)
        return pooled[book.source]

    def with_caps(self, period: int, offers: Offers) -> Offers:
        """Return a period's offers with what is left of their voltage areas' caps."""
        if not (self._grid.settings.load_areas and len(offers)):
            return offers
        if (cap := (areas := self._map(period)).cap_mw) is None:
            return offers
        used = defaultdict[tuple[str | None, bool], float](float)
        for bus, is_up, megawatts in self._accepted_before:
            used[_voltage_area(areas, bus), is_up] += megawatts[period]
        buses = (self._book.assets[asset].bus for asset in offers.legs.asset[offers.first_leg])
        counts = ~offers.reactive & ~offers.rebound
        keys = [
            (_voltage_area(areas, bus) if counted else None, is_up)
            for bus, counted, is_up in zip(buses, counts, (offers.sign > 0).tolist(), strict=True)
        ]
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        room = np.array([cap - used[key] if key[0] else np.inf for key in numbers])
        group = np.array([numbers[key] for key in keys], dtype=np.int64)
        return replace(offers, caps=VolumeCaps(group, floor_to_watts(room.clip(0))))

    @cached_property
    def has_reach(self) -> bool:
        """Whether any voltage need may have an eligible area."""
        return bool(self._reaches) or self._grid.settings.reach is not None

    def outside(self, period: int, element: int, offers: Offers) -> Bools:
        """Return the offers with an asset outside the eligible area of an element's need."""
        limits = self._grid.limits
        reach = self._reaches.get(limits.names[element], self._grid.settings.reach)
        if element < limits.branches or reach is None:
            return np.zeros(len(offers), dtype=bool)
        inside = self._grid.switching_state(period).influence(element - limits.branches)
        return offers.with_leg(~inside.within(reach)[self._bus_rows[offers.legs.asset]])

    def _map(self, period: int) -> LoadAreaMap:
        return self._grid.switching_state(period).map

    @cached_property
    def _bus_rows(self) -> Ints:
        """Each asset's row of the bus table. One with no bus is not available."""
        buses = [-1 if asset.bus is None else asset.bus for asset in self._book.assets]
        return self._grid.buses.get_indexer(pd.Index(buses)).astype(np.int64)

    @cached_property
    def _portfolios(self) -> dict[int, list[int | None]]:
        book, bus_of = self._book, {asset.id: asset.bus for asset in self._book.assets}
        return {
            row: [bus_of[asset] for asset in offer.shares]
            for row, offer in enumerate(book.offers)
            if len(offer.shares) > 1 and book.available[row]
        }

    @cached_property
    def _accepted_before(self) -> list[tuple[int | None, bool, Floats]]:
        """The MW by period that earlier runs took, each with its bus and whether it is `up`."""
        book, grid = self._book, self._case.grid
        if grid and grid.earlier_volumes is not None:
            return [
                (each.bus, each.direction == "up", by_period([each.quantity], book.periods)[0])
                for each in grid.earlier_volumes
            ]
        bus_of = {asset.id: asset.bus for asset in book.assets}
        return [
            (bus_of[asset], offer.direction == "up", share * book.left.sold[row])
            for row, offer in enumerate(book.offers)
            if book.left.is_part_sold[row] and not book.reactive[row]
            for asset, share in offer.shares.items()
        ]


def _voltage_area(areas: LoadAreaMap, bus: int | None) -> str | None:
    return area.voltage_area if (area := areas.area_of(bus)) else None
