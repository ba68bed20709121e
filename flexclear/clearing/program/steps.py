"""The variables and constraints of the free taps and shunts. `s` is a control's steps."""

import numpy as np

from flexclear.clearing.problem.coupling import CoupledPeriods
from flexclear.clearing.program.lp import ProgramBuilder
from flexclear.model.arrays import Floats, Ints

DISTANCE_COST = 1e-4
"""Charged for each step from the given position, so that at equal cost the nearest wins."""


def define_steps(builder: ProgramBuilder, group: CoupledPeriods, hours: float) -> Ints:
    """Let each control take whole steps. Returns their columns, as periods by controls.

    |s[t]| ≤ distance[t],  |given[t] + s[t] - given[t-1] - s[t-1]| ≤ move[t]
    Σ move ≤ max_moves,  at the step cost for each move
    """
    controls, (least, most) = group.controls, group.step_bounds
    flat = builder.add_variables(np.zeros(least.size), least.ravel(), most.ravel(), integer=True)
    distance = builder.add_variables(np.full(least.size, DISTANCE_COST), 0, np.inf)
    for side in (1, -1):
        builder.at_most(0, (side, flat), (-1, distance))
    steps, numbers = flat.reshape(least.shape), _with_closed(group)
    closed = (len(numbers) - len(steps), len(controls))
    held = builder.add_variables(np.zeros(closed).ravel(), 0, 0).reshape(closed)
    scheduled = np.diff(controls.given[numbers], axis=0)
    for control in np.flatnonzero(controls.couples_periods & (len(numbers) > 1)):
        own, cost = np.vstack([held, steps])[:, control], controls.step_cost[control] / hours
        moves = builder.add_variables(np.full(len(own) - 1, cost), 0, np.inf)
        for side in (1, -1):
            terms = (side, own[1:]), (-side, own[:-1]), (-1, moves)
            builder.at_most(-side * scheduled[:, control], *terms)
        if np.isfinite(controls.max_moves[control]):
            builder.at_most(controls.max_moves[control], (1, moves[None]))
    return steps


def steps_cost(group: CoupledPeriods, steps: Floats, hours: float) -> float:
    """Return what these steps cost in the objective."""
    controls = group.controls
    positions = controls.given[_with_closed(group)]
    positions[-len(steps) :] += steps
    moves = controls.moves(positions)
    return float(DISTANCE_COST * np.abs(steps).sum() + controls.step_cost @ moves / hours)


def _with_closed(group: CoupledPeriods) -> list[int]:
    """Return a group's periods, after any closed ones: the move out of those counts too."""
    closed = group.periods[0].book.closed_periods
    follows = group.numbers[0] == closed and not group.fixes_linked
    return [*range(closed * follows), *group.numbers]
