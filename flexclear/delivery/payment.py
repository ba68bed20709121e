"""What a delivery is paid under each payment curve. All is in Decimal, and rounded once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal

from flexclear.delivery.rules import PaymentCurve, ReleaseTier
from flexclear.model.fields import Direction
from flexclear.model.money import exact, to_cents

_NONE, _ALL = Decimal(0), Decimal(1)


@dataclass(frozen=True)
class OrderedPeriod:
    """One period of an order: its energy, and what it pays."""

    energy: Decimal
    """MWh."""
    payment: Decimal
    """The payment for full delivery."""
    highest_price: Decimal = _NONE
    """The highest price that was accepted in the period. Only the tolerance curve uses it."""


def delivery(metered: float, baseline: float, awarded: float, direction: Direction) -> Decimal:
    """Return the delivered share, from MW with injection positive.

    d = ± (metered - baseline) / awarded
    """
    moved = exact(metered) - exact(baseline)
    return (moved if direction == "up" else -moved) / exact(awarded)


def credited(delivered: Decimal) -> Decimal:
    """Return a share within 0 and 1, since over-delivery is unpaid."""
    return min(max(delivered, _NONE), _ALL)


def paid_share(curve: PaymentCurve, delivered: Decimal) -> Decimal:
    """Return the share of the award that is paid, before any charge on the gap."""
    match curve.kind:
        case "pro_rata" | "penalty":
            return credited(delivered)
        case "grace_and_slope":
            edge = 1 - exact(curve.grace)
            sloped = edge - exact(curve.slope) * (edge - delivered)
            return _ALL if delivered >= edge else credited(sloped)
        case "linear_band":
            low, high = exact(curve.nothing_at), exact(curve.full_from)
            return credited((delivered - low) / (high - low))
        case "tolerance":
            return _ALL


def gap_price(curve: PaymentCurve, ordered: OrderedPeriod, delivered: Decimal) -> Decimal:
    """Return what each missing MWh is charged."""
    if curve.kind != "tolerance":
        return exact(curve.penalty_price or 0)
    own, is_small = ordered.payment / ordered.energy, 1 - delivered <= exact(curve.grace)
    return max(own, _NONE, _NONE if is_small else ordered.highest_price)


def settle(curve: PaymentCurve, ordered: OrderedPeriod, delivered: Decimal) -> Decimal:
    """Return what the buyer owes for one period.

        share · payment - gap price · max(1 - d, 0) · energy

    A provider that bid below zero owes its whole payment. Otherwise it would gain by failing.
    """
    paid = min(ordered.payment * paid_share(curve, delivered), ordered.payment)
    gap = max(1 - delivered, _NONE) * ordered.energy
    return to_cents(paid - gap * gap_price(curve, ordered, delivered))


def without_penalty(
    curve: PaymentCurve, ordered: OrderedPeriod, delivered: Decimal
) -> PaymentCurve:
    """Return the curve for a period that had begun when it was ordered: at worst pro rata."""
    return max(curve, PaymentCurve(), key=lambda each: settle(each, ordered, delivered))


def share_after_release(tiers: Iterable[ReleaseTier], notice: timedelta) -> float:
    """Return the share of its payment that a period keeps when it is released."""
    holding = (each for each in tiers if notice <= timedelta(minutes=each.notice_minutes))
    nearest = min(holding, key=lambda each: each.notice_minutes, default=None)
    return nearest.share if nearest else 0.0


def brp_compensation(energy: Decimal, day_ahead_price: float, direction: Direction) -> Decimal:
    """Return what a provider owes the balance responsible party whose energy it moved."""
    return to_cents(energy * exact(day_ahead_price) * (1 if direction == "up" else -1))


def mean_delivery(shares: Sequence[Decimal]) -> Decimal:
    """Return the mean of what was credited in each period, or 1 with no calls."""
    return sum(map(credited, shares), _NONE) / len(shares) if shares else _ALL


def availability_pay(
    price: float, available_mw: Iterable[float], period_minutes: int, mean: Decimal
) -> Decimal:
    """Return a month's pay for availability, given the MW that were available in each period.

    price · hours · Σ MW · mean delivery
    """
    return to_cents(exact(price) * sum(map(exact, available_mw)) * period_minutes * mean / 60)
