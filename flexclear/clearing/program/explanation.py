"""The program's view of a dispatch that it did not choose, for its prices and its gap."""

from collections.abc import Sequence
from dataclasses import replace

from flexclear.clearing.problem.needs import Constraints
from flexclear.clearing.program.allocation import Allocation
from flexclear.clearing.program.market_model import AddViolated, MarketModel
from flexclear.clearing.program.milp import (
    Deadline,
    gap_between,
)
from flexclear.clearing.program.region import Region
from flexclear.model.arrays import Floats
from flexclear.model.tolerances import ROUNDING


def explain(
    model: MarketModel,
    rows: Sequence[Constraints],
    quantities: Floats,
    steps: Floats,
    cost: float,
    add_violated: AddViolated,
) -> tuple[Sequence[Constraints], Allocation]:
    """Return the allocation of choices that were made elsewhere, and cost so much in AC.

    Its shadow prices are those of the LP at their integers, and its gap is to the relaxation.
    """
    strategy = replace(model.strategy, deadline=Deadline(None))
    while True:
        built = model.build(rows, Region(model.group.bounds))
        relaxed, _ = strategy.solve_lp(built.program.relaxed())
        if not (extended := add_violated(relaxed[: len(quantities)], relaxed[built.steps])):
            break
        rows = extended
    near = ROUNDING * (quantities > 0)
    held = model.build(rows, Region((quantities - near, quantities + near), (steps, steps)))
    integers = strategy.solve_exactly(held.program)[0][held.program.integer].round()
    allocation = model.allocation(built, *strategy.solve_lp(built.program.fixed(integers)))
    model.show(built)
    gap = gap_between(cost, float(built.program.cost @ relaxed))
    return rows, replace(allocation, quantities=quantities, objective=cost, gap=gap)
