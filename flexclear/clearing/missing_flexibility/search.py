"""Search the notional offers, period by period, for the least that meets the needs."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from flexclear.clearing.missing_flexibility.notional import (
    NOTIONAL,
    Cleared,
    notional_case,
    sized_offers,
)
from flexclear.clearing.missing_flexibility.places import candidates, mendable
from flexclear.clearing.problem.coupling import CoupledPeriods
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.relief import trace_relief
from flexclear.clearing.problem.stages import Stage
from flexclear.clearing.procurement import Market
from flexclear.clearing.program.objective import INCIDENTAL_RELIEF
from flexclear.model.case import Case
from flexclear.model.result import MissingFlexibility

_LITTLE_ROOM, _MUCH_ROOM = 2.0, 8.0
"""How many times the MW that would meet its need, if the grid were linear, an offer has."""
_MAX_ATTEMPTS = 5
_MAX_ROUNDS = 12


def missing_flexibility(
    case: Case, market: Market, cleared: Sequence[Cleared]
) -> tuple[MissingFlexibility, ...]:
    """Return what is missing in each period, as far as the time limit allows."""
    deadline = market.strategy.deadline
    wanted = {each.period.number: buses for each in cleared if (buses := candidates(*each))}
    if not wanted or not market.grid or deadline.has_passed():
        return ()
    short = [each for each in cleared if each.period.number in wanted]
    side_case = notional_case(case, market.grid.phase_choice.phases, short, wanted)
    side = Market(side_case, market.strategy.solver, None, None)
    side.strategy = market.strategy
    is_notional = np.array([each == NOTIONAL for each in side.book.providers], dtype=bool)
    held = np.zeros(len(side.controls), dtype=bool)

    found: list[MissingFlexibility] = []
    for done, (own, bought) in enumerate(short, 1):
        parts = side.book, side.needs, side.controls, side.grid
        period = Period(own.number, *parts, fast=own.fast, corrections=own.corrections)
        quantities = np.where(is_notional[period.offers.row], 0.0, period.offers.quantity)
        if start := period.run_power_flow(quantities, period.base, bought.steps):
            stage = replace(side.stages[0], eligible=is_notional, movable=held)
            found += _mend(side, period, start, stage)
        market.report("finding what is missing", done, len(short))
    return tuple(sorted(found, key=lambda each: (each.period, each.bus, each.phase or "")))


def _mend(
    market: Market, period: Period, start: Dispatch, stage: Stage
) -> Iterator[MissingFlexibility]:
    """Ask for fewer needs until all that are asked for are met. The others may not get worse."""
    lacking, room = mendable(period, start), _LITTLE_ROOM
    asked = set(lacking)
    for _ in range(_MAX_ATTEMPTS):
        needs = copy.copy(period.needs)
        needs.stage_gap = np.full_like(needs.stage_gap, -1)
        needs.stage_gap[sorted(asked)] = 0
        staged = period.at_stage(needs, start)
        staged.offers = sized_offers(staged, stage, room)
        group = CoupledPeriods([staged], replace(stage, needs=needs), fixes_linked=True)
        if (end := _search(market, group)) is None:
            return
        if (met := asked - set(period.shortfalls(end))) == asked:
            break
        is_used_up = (end.quantities > start.quantities) & (end.quantities >= group.bounds[1])
        if room < _MUCH_ROOM and is_used_up.any():
            room = _MUCH_ROOM
            continue
        # Where needs stand in each other's way, the smaller ones have the better chance.
        if not (asked := met or set(sorted(asked, key=lacking.__getitem__)[: len(asked) // 2])):
            break
    if end and met:
        yield from _entries(staged, end, met)


def _search(market: Market, group: CoupledPeriods) -> Dispatch | None:
    """Return the best harmless dispatch of a few rounds, or None if the time runs out."""
    search = market.begin_search(group, market.strategy)
    for _ in range(_MAX_ROUNDS):
        if not search.outcome:
            search.advance()
    if not search.outcome:
        search.stop("round_limit")
    assert search.outcome
    return None if market.strategy.deadline.has_passed() else search.outcome.dispatches[0]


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
