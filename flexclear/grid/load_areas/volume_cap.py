"""The volume cap: the most power whose place within its voltage area hardly matters to any voltage.

The nodes stand in a row by their scores, and a voltage area is a run of that row. *Jump* k lies
between its places k and k + 1. K[i, j] = dV(i)/dP(j) is read a batch of rows at a time.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flexclear.model.arrays import Bools, Floats, Ints
from flexclear.model.tolerances import WATT

_BATCH = 256
_NO_SPREAD = 1e-12
"""In pu per MW. Less is noise, as between buses that all hold their voltage."""
_SUSPECT = 0.5
"""A move is tried in AC once its linear effect is this share of the allowed one, or the worst."""
_MOST_SUSPECTS = 32
_MOST_DOUBLINGS = 8

Sensitivities = Callable[[Ints], Floats]
"""Given some places, returns their rows of K over all places."""
Voltages = Callable[[int, float], Floats | None]
"""Given a place and the MW injected there, returns each place's voltage, or None if unsolved."""


class Move(NamedTuple):
    """Two places of one area, and the most that one MW between them changes a voltage."""

    spread: float
    first: int
    second: int


class Cap(NamedTuple):
    """A volume cap in MW, its linear estimate, and the move that sets it."""

    megawatts: float
    estimate: float
    move: Move


class _Run(NamedTuple):
    """The places that are one area for as long as a jump is their widest."""

    jump: int
    start: int
    end: int


class VolumeCap:
    """Finds the cap of a row's areas, and cuts the row further where that is too small."""

    def __init__(
        self, jumps: Floats, cuts: Bools, error: float, rows: Sensitivities, voltages: Voltages
    ) -> None:
        """`cuts` are the jumps at which a new area starts, and `error` is ε in pu."""
        self._jumps, self.cuts, self._error = jumps, cuts.copy(), error
        self._rows, self._voltages = rows, voltages

    def find(self, at_least: float | None) -> Cap | None:
        """Return the cap, after any cuts that it takes to reach a size. None if none is needed."""
        if at_least:
            self._cut_all_below(at_least)
        while (cap := self._least()) and at_least and cap.megawatts < at_least:
            first, second = sorted((cap.move.first, cap.move.second))
            holding = (r for r in reversed(self._runs) if r.start <= first and second < r.end)
            self.cuts[next(run.jump for run in holding if not self.cuts[run.jump])] = True
        return cap

    def _least(self) -> Cap | None:
        if not (moves := self._worst_moves()):
            return None
        estimate = self._error / moves[0].spread
        cap = Cap(self._bisect(moves[0], estimate), estimate, moves[0])
        for move in moves[1:]:  # A feeder's curvature can put another pair ahead in AC.
            if not self._holds(move, cap.megawatts):
                cap = Cap(self._bisect(move, cap.megawatts), estimate, move)
        return cap

    def _batches(self) -> Iterator[tuple[Ints, Floats]]:
        places = np.arange(len(self._jumps) + 1)
        for start in range(0, len(places), _BATCH):
            yield places[start : start + _BATCH], self._rows(places[start : start + _BATCH])

    def _worst_moves(self) -> list[Move]:
        """Return the moves that change some voltage most, the worst of all first."""
        if self.cuts.all():
            return []
        edges = np.flatnonzero(np.concatenate([[True], self.cuts, [True]]))
        found: dict[tuple[int, int], Move] = {}
        for _, rows in self._batches():
            spreads = np.maximum.reduceat(rows, edges[:-1], axis=1)
            spreads -= np.minimum.reduceat(rows, edges[:-1], axis=1)
            for row, area in zip(rows, spreads.argmax(axis=1), strict=True):
                move = _widest(row, edges[area], edges[area + 1])
                found[move[1:]] = max(move, found.get(move[1:], move))
        moves = sorted(found.values(), reverse=True)[:_MOST_SUSPECTS]
        return [m for m in moves if m.spread > max(_SUSPECT * moves[0].spread, _NO_SPREAD)]

    def _holds(self, move: Move, megawatts: float) -> bool:
        """Return whether so much can move in AC, both as load and as injection."""
        for power in (-megawatts, megawatts):
            here, there = self._voltages(move.first, power), self._voltages(move.second, power)
            if here is None or there is None or np.abs(here - there).max() > self._error:
                return False
        return True

    def _bisect(self, move: Move, guess: float) -> float:
        """Return the most whole watts that can move."""
        low, high = 0, max(round(guess / WATT), 1)
        for _ in range(_MOST_DOUBLINGS):
            if not self._holds(move, high * WATT):
                break
            low, high = high, 2 * high
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self._holds(move, middle * WATT) else (low, middle)
        return round(low * WATT, 6)

    @cached_property
    def _runs(self) -> list[_Run]:
        """Every area that cutting at the widest jump can make, each after those within it."""
        jump = np.flatnonzero(~self.cuts)
        # Of equal jumps, the roundest number counts as the widest. So equal scores are halved.
        order = jump[np.lexsort(((jump + 1) & -(jump + 1), self._jumps[jump]))]
        other_end, runs = list(range(len(self._jumps) + 1)), []
        for each in order.tolist():
            start, last = other_end[each], other_end[each + 1]
            other_end[start], other_end[last] = last, start
            runs.append(_Run(each, start, last + 1))
        return runs

    def _cut_all_below(self, megawatts: float) -> None:
        """Cut, from the top, every area in which so much cannot move. It reads K once."""
        spread, worst_row = self._spreads()
        whole = np.zeros(len(self._jumps) + 1, dtype=bool)
        for number in reversed(range(len(self._runs))):
            run, share = self._runs[number], spread[number] * megawatts / self._error
            if whole[run.start]:
                continue
            holds = share < 1 / _SUSPECT
            if holds and share > _SUSPECT:
                [row] = self._rows(worst_row[number : number + 1])
                holds = self._holds(_widest(row, run.start, run.end), megawatts)
            whole[run.start : run.end], self.cuts[run.jump] = holds, not holds

    def _spreads(self) -> tuple[Floats, Ints]:
        """Return for each run the largest spread of a row of K within it, and that row."""
        spread, worst_row = np.zeros(len(self._runs)), np.zeros(len(self._runs), dtype=np.int64)
        for places, rows in self._batches() if self._runs else ():
            high, low = rows.T.copy(), rows.T.copy()
            spans = np.empty((len(self._runs), len(places)))
            for span, (jump, start, _) in zip(spans, self._runs, strict=True):
                np.maximum(high[start], high[jump + 1], out=high[start])
                np.minimum(low[start], low[jump + 1], out=low[start])
                np.subtract(high[start], low[start], out=span)
            worst_row = np.where(
                spans.max(axis=1) > spread, places[spans.argmax(axis=1)], worst_row
            )
            spread = np.maximum(spread, spans.max(axis=1))
        return spread, worst_row


def _widest(row: Floats, start: int, end: int) -> Move:
    """Return the move within some places that changes one row's voltage most."""
    first, second = int(start + row[start:end].argmax()), int(start + row[start:end].argmin())
    return Move(float(row[first] - row[second]), first, second)
