"""Amounts of money, exact to the cent."""

from collections.abc import Mapping
from decimal import ROUND_DOWN, ROUND_HALF_UP, Decimal
from fractions import Fraction

_CENT = Decimal("0.01")


def exact(value: float) -> Decimal:
    """Return a number as it was written, so that 0.5 MW at 20.01 is 10.005 and rounds up."""
    return Decimal(str(value))


def to_cents(amount: Decimal) -> Decimal:
    """Round to the cent, with halves away from zero."""
    return amount.quantize(_CENT, ROUND_HALF_UP) + 0  # Adding 0 turns -0.00 into 0.00.


def whole_cents(amount: Decimal) -> Decimal:
    """Drop what is less than a cent."""
    return amount.quantize(_CENT, ROUND_DOWN)


def apportion(amount: Decimal, weights: Mapping[str, float]) -> dict[str, Decimal]:
    """Split whole cents by weight. The odd ones go to the largest remainders, so none is lost."""
    if len(weights) == 1:
        return dict.fromkeys(weights, amount)
    cents, total = int(abs(amount) * 100), sum(map(Fraction, weights.values()))
    due = {name: cents * Fraction(weight) / total for name, weight in weights.items()}
    odd = cents - sum(map(int, due.values()))
    lucky = sorted(due, key=lambda name: (-(due[name] % 1), name))[:odd]
    unit = _CENT.copy_sign(amount)
    return {name: (int(part) + (name in lucky)) * unit + 0 for name, part in due.items()}
