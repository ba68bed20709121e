"""The budget: a bound on what the providers are paid, which holds to the cent."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from flexclear.clearing.problem.coupling import CoupledPeriods
from flexclear.clearing.program.lp import ProgramBuilder
from flexclear.clearing.program.milp import NoSolutionError
from flexclear.model.arrays import Floats
from flexclear.model.money import exact, to_cents


@dataclass(frozen=True)
class Spending:
    """What some quantities cost as bid. A negative price adds nothing to a budget."""

    unrounded: Decimal
    paid: Decimal
    """With each activation and each start-up rounded to the cent."""


def spending_of(group: CoupledPeriods, quantities: Floats) -> Spending:
    """Return what these quantities of a group's offers cost as bid."""
    offers, book, on = group.offers, group.periods[0].book, np.flatnonzero(quantities)
    amounts = [
        offers.asked(n, exact(float(quantities[n])), least_price=0.0) * book.period_minutes / 60
        for n in on.tolist()
    ]
    amounts += map(exact, book.start_up_fees(offers.row[on], offers.period[on]).tolist())
    return Spending(sum(amounts, Decimal()), sum(map(to_cents, amounts), Decimal()))


class Budget:
    """Bounds the bids in the program, and lowers that bound wherever rounding overshoots."""

    def __init__(self, group: CoupledPeriods, amount: Decimal) -> None:
        self._group, self._amount = group, amount
        self._least = spending_of(group, group.joined(group.start)).unrounded
        """What the earlier stages bought, which cannot be undone."""
        self._bound = max(amount, self._least)

    def define(self, builder: ProgramBuilder) -> None:
        """Keep the payments within the budget.

        Σ (price · p + dearer segments) · hours + start-ups ≤ budget
        """
        offers, hours = self._group.offers, self._group.periods[0].book.hours
        terms = [(np.arange(len(offers)), offers.price.clip(0)), *builder.payments]
        builder.add_rows(
            np.array([float(self._bound) / hours]),
            *((np.zeros_like(columns), columns, prices) for columns, prices in terms),
        )

    def allows(self, quantities: Floats) -> bool:
        """Return whether quantities that the program did not choose can be paid for."""
        spending = spending_of(self._group, quantities)
        return spending.paid <= self._amount and spending.unrounded <= self._bound

    def cut(self, quantities: Floats) -> bool:
        """Lower the bound if these quantities are paid too much, and return whether they are."""
        spending = spending_of(self._group, quantities)
        if spending.paid <= self._amount:
            return False
        if self._bound == self._least:
            raise NoSolutionError("failed")
        lowered = min(self._bound, spending.unrounded) - (spending.paid - self._amount)
        self._bound = max(lowered, self._least)
        return True
