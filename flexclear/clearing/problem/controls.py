"""The free controls as arrays. Each counts its *steps* from the position that a period gives it."""

from collections.abc import Sequence

import numpy as np

from flexclear.grid.grid_model import GridModel
from flexclear.grid.snapshot import Positions
from flexclear.model.arrays import Floats
from flexclear.model.measures import Control


class Controls:
    """The taps and shunts that the clearing may set. Tables are periods by controls."""

    def __init__(self, grid: GridModel | None, periods: int) -> None:
        terms: Sequence[Control] = grid.settings.controls if grid else ()
        self.elements = [control.elements for control in terms]
        self.step_cost = np.array([control.step_cost for control in terms])
        self.couples_periods = np.array([each.couples_periods for each in terms], dtype=bool)
        self._given = grid.schedule.positions if grid else [{}] * periods
        self.given, self.least, self.most = np.zeros((3, periods, len(terms)))
        """The position of each control's first element, and the range of its steps from there."""
        self.level = np.ones(len(terms), dtype=np.int64)
        for column, elements in enumerate(self.elements):
            assert grid
            given = np.array([[own[each] for each in elements] for own in self._given])
            low, high = np.array([grid.position_range(each) for each in elements]).T
            self.given[:, column] = given[:, 0]
            self.least[:, column] = np.ceil(low - given).max(axis=1)
            self.most[:, column] = np.floor(high - given).min(axis=1)
            if area := grid.area_of(grid.place_of(elements[0])):
                self.level[column] = area.level
        stated = [np.inf if each.max_moves is None else each.max_moves for each in terms]
        # Moves that an earlier session has scheduled may stay, so that doing nothing is allowed.
        self.max_moves: Floats = np.maximum(stated, self.moves(self.given))

    def __len__(self) -> int:
        return len(self.elements)

    def positions(self, period: int, steps: Floats) -> Positions:
        """Return the position of every free element after these steps."""
        pairs = zip(self.elements, steps.tolist(), strict=True)
        return {each: self._given[period][each] + step for own, step in pairs for each in own}

    def given_positions(self) -> dict[str, tuple[int, ...]]:
        """Return each free element's position in the base case of each period."""
        free = (each for own in self.elements for each in own)
        return {each: tuple(round(given[each]) for given in self._given) for each in free}

    @staticmethod
    def moves(positions: Floats) -> Floats:
        """Return how many steps each control takes between some periods in a row."""
        moves: Floats = np.abs(np.diff(positions, axis=0)).sum(axis=0)
        return moves
