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
    steps, scheduled = flat.reshape(least.shape), np.diff(controls.given[group.numbers], axis=0)
    for control in np.flatnonzero(controls.couples_periods & (len(steps) > 1)):
        own, cost = steps[:, control], controls.step_cost[control] / hours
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
    moves = controls.moves(controls.given[group.numbers] + steps)
    return float(DISTANCE_COST * np.abs(steps).sum() + controls.step_cost @ moves / hours)
