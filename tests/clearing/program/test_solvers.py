from dataclasses import replace

import numpy as np
import pytest

from flexclear import InputError, clear
from flexclear.clearing import engine
from flexclear.clearing.program import milp
from flexclear.clearing.program.lp import ProgramBuilder, Solution
from flexclear.clearing.program.solvers import solver_named
from tests.support.cases import need, offer, point_case

BOTH = pytest.mark.parametrize("name", ["highs", "cbc"])


def cover(amount, costs=(10.0, 30.0), integer=False):
    """Minimise the cost of x0 + x1 ≥ amount, with each at most 1."""
    builder = ProgramBuilder()
    columns = builder.add_variables(np.array(costs), 0, 1, integer=integer)
    builder.add_rows(np.array([-amount]), (np.zeros(len(costs), dtype=int), columns, -1.0))
    return builder.build()


@BOTH
def test_a_price_is_the_marginal_cost_with_a_positive_sign(name):
    solution = solver_named(name).solve(cover(1.5), None)
    assert (solution.status, solution.values.tolist(), solution.duals.tolist()) == (
        "optimal",
        [1, 0.5],
        [30],
    )


@BOTH
@pytest.mark.parametrize("integer", [False, True])
def test_an_infeasible_program_comes_back_with_no_values(name, integer):
    solution = solver_named(name).solve(cover(3, integer=integer), None)
    assert (solution.status, solution.values) == ("infeasible", None)


def market_split():
    """A market split problem, which no solver proves optimal within a fraction of a second."""
    weights = np.random.default_rng(0).integers(0, 100, (6, 50)).astype(float)
    builder = ProgramBuilder()
    taken = builder.add_variables(np.zeros(50), 0, 1, integer=True)
    miss = builder.add_variables(np.ones(6), 0, np.inf)
    rows, columns = np.nonzero(weights)
    for side in (1, -1):
        terms = (rows, taken[columns], side * weights[rows, columns]), (np.arange(6), miss, -1.0)
        builder.add_rows(side * (weights.sum(axis=1) // 2), *terms)
    return builder.build()


@BOTH
def test_a_node_limit_ends_with_the_same_solution_every_time(name):
    program = replace(market_split(), max_nodes=5)

    first, second = (solver_named(name).solve(program, None) for _ in range(2))

    assert first.status == "node_limit"
    assert first.values.tolist() == second.values.tolist()


@BOTH
def test_a_time_out_is_not_called_optimal(name):
    solution = solver_named(name).solve(market_split(), 0.3)

    assert solution.status == "time_limit"
    assert solution.gap != 0


@BOTH
def test_with_a_binary_the_shadow_price_is_still_the_marginal_offers(name):
    offers = [offer("block", 2, 10, indivisible=True), offer("marginal", 5, 30)]
    [binding] = clear(point_case(offers, [need(3)]), solver=name).diagnostics.binding_limits
    assert binding.shadow_price == 30


def test_a_solver_that_is_not_installed_is_named():
    with pytest.raises(InputError, match="solver: cplex is not installed"):
        clear(point_case([], []), solver="cplex")


class Canned:
    name = "canned"

    def __init__(self, solution):
        self.solve = lambda program, seconds: solution


def test_an_award_that_oversells_an_asset_is_never_returned(monkeypatch):
    monkeypatch.setattr(
        engine, "solver_named", lambda _: Canned(Solution("optimal", np.array([2.0, 2, 0])))
    )
    offers = [offer("a", 2, 1, asset="x"), offer("b", 2, 2, asset="x")]
    with pytest.raises(RuntimeError, match="capacity"):
        clear(point_case(offers, [need(4)], assets={"x": {"max_up": 3}}))


def test_a_solver_failure_buys_nothing_and_says_so(monkeypatch):
    monkeypatch.setattr(engine, "solver_named", lambda _: Canned(Solution("failed")))
    result = clear(point_case([offer("a", 2, 1)], [need(1)]))
    assert (result.status, result.activations) == ("partial", ())
    assert (result.diagnostics.solver_status, result.diagnostics.gap) == ("failed", None)


def test_a_hard_milp_leaves_time_for_the_other_periods(monkeypatch):
    clock, highs = [0.0], solver_named("highs")

    class Slow:
        """Finds a solution at once, and spends all of its time on the proof."""

        name = "slow"

        def solve(self, program, seconds):
            solution = highs.solve(program, None)
            if not program.integer.any():
                return solution
            clock[0] += seconds
            return Solution("time_limit", solution.values, gap=0.02)

    monkeypatch.setattr(milp, "monotonic", lambda: clock[0])
    monkeypatch.setattr(engine, "solver_named", lambda _: Slow())
    case = point_case([offer("a", 2, 10, indivisible=True)], [need(1)], periods=3)
    terms = case.session.model_copy(update={"time_limit_seconds": 60})

    result = clear(case.model_copy(update={"session": terms}))

    assert [each.period for each in result.activations] == [0, 1, 2]
    assert (result.diagnostics.solver_status, result.diagnostics.gap) == ("time_limit", 0.02)
    assert clock[0] < 60
