"""A MILP whose rows are tangents that come one at a time, against trying every set of lumps."""

from itertools import product

import numpy as np
import pytest

from flexclear.clearing.program.integer_trials import IntegerTrials
from flexclear.clearing.program.lp import ProgramBuilder
from flexclear.clearing.program.milp import Deadline, MilpStrategy
from flexclear.clearing.program.region import Region
from flexclear.clearing.program.solvers import solver_named

PRICE = 100


def lumps(count):
    """Return a current that is outside the unit circle, and each lump's cost and effect on it."""
    random = np.random.default_rng(count)
    effects = random.uniform(0.2, 1, count) * np.exp(1j * random.uniform(1.5, 4.8, count))
    return 3 + 0.5j, random.uniform(1, 9, count), effects * 3 / count


def true_cost(current, costs, effects, taken):
    return taken @ costs + PRICE * np.maximum(abs(current + taken @ effects) - 1, 0)


def search(current, costs, effects):
    """Return the lumps taken, the solution, and how many MILPs that took."""
    builder, strategy = ProgramBuilder(), MilpStrategy(solver_named("highs"), Deadline(None))
    on = builder.add_variables(costs, 0, 1, integer=True)
    short = builder.add_variables(np.array([PRICE]), 0, np.inf)
    trials, milps = IntegerTrials(strategy, Region((costs, costs))), 0
    builder.at_most(0, (-1, short))
    while True:
        program = builder.build()
        if not (found := trials.solve_held(program)):
            found, milps = strategy.solve_exactly(program), milps + 1
            trials.begin(program, *found, is_short=True)
        values, solution = found
        flow = current + values[on] @ effects
        if abs(flow) > 1 + values[short[0]] + 1e-7:
            turn = abs(flow) / flow
            terms = (
                (np.zeros(len(on), int), on, (effects * turn).real),
                (np.zeros(1, int), short, -1.0),
            )
            builder.add_rows(np.array([1 - (current * turn).real]), *terms)
        elif trials.accepts():
            return values[on].round(), solution, milps


def test_a_few_lumps_are_chosen_as_well_as_by_trying_all():
    problem = lumps(8)
    taken, solution, _ = search(*problem)

    every = np.array([*product((0, 1), repeat=8)])
    assert true_cost(*problem, taken) == pytest.approx(true_cost(*problem, every).min())
    assert solution.status == "optimal"


def test_many_lumps_get_three_milps_and_a_gap_that_covers_the_rest(monkeypatch):
    problem = lumps(42)
    taken, solution, milps = search(*problem)
    monkeypatch.setattr("flexclear.clearing.program.integer_trials._FEW_INTEGERS", np.inf)
    best, proof, more = search(*problem)

    assert milps == 3 < more
    assert (solution.status, proof.status) == ("node_limit", "optimal")
    cost, least = true_cost(*problem, taken), true_cost(*problem, best)
    assert cost * (1 - solution.gap) <= least <= cost
