"""What is bought of one offer, in the figures that its conditions bound."""

from itertools import groupby

import numpy as np

from flexclear.clearing.problem.obligations import LEEWAY
from flexclear.model.arrays import Floats, Ints
from flexclear.model.inherited import NOTHING, Inherited
from flexclear.model.tolerances import ROUNDING


class Award:
    """What is bought of one offer in each period, and the figures that conditions bound.

    What it inherits counts toward them. What it leaves unfinished of that is told apart.
    """

    def __init__(
        self, taken: Floats, offered: Floats, hours: float, day: Ints, before: Inherited
    ) -> None:
        past = [before.last_quantity] * before.periods_on
        if before.periods_off:
            past = [1.0] + [0.0] * before.periods_off
        whole = np.trim_zeros(np.array([*past, *taken])).tolist()
        stretches = [list(each) for _, each in groupby(whole, key=bool)]
        self.taken, self.runs, self.rests = taken, stretches[::2], stretches[1::2]
        self.new_runs = self.runs[bool(past) :]
        self.runs = self.runs[bool(past and not (before.periods_on and taken[0])) :]
        self.may_go_on = False
        """Whether its last run may continue past the session's end."""
        noise = ROUNDING + LEEWAY * (before != NOTHING)

        share = taken[offered.argmax()] / offered.max()
        self.is_block = np.abs(taken - share * offered).max() <= 2 * ROUNDING
        if before.block_share is not None:
            self.is_block &= (share - before.block_share) * offered.max() <= 2 * noise
        self.is_flat = all(max(run) - min(run) <= 2 * noise for run in self.runs)
        steps = np.diff(taken, prepend=before.last_quantity)
        self._steps = np.append(np.abs(steps[1:]), steps[0]) - 2 * noise

        starts = (taken > 0) & (np.append(before.last_quantity, taken[:-1]) == 0)
        energy, runs = np.bincount(day, (taken - noise) * hours), np.bincount(day, starts)
        # A cap that was lowered below what is used is broken only by taking more.
        energy[0] += before.energy_used * taken[day == 0].any()
        runs[0] += before.runs_used * bool(runs[0])
        self.energy, self.starts = energy.max(), runs.max()

    @property
    def ramp(self) -> float:
        """Its largest change of power."""
        last = 0.0 if self.may_go_on else self.taken[-1] - 2 * ROUNDING
        return float(max(self._steps.max(), last))

    @property
    def shortest_run(self) -> float:
        """The length of the shortest run that starts and ends within the session."""
        is_open = bool(self.may_go_on and self.taken[-1])
        return min(map(len, self.new_runs[: -1 if is_open else None]), default=np.inf)
