"""The payment curves, on their operators' published examples."""

from decimal import Decimal

import pytest

from flexclear.delivery import payment
from flexclear.delivery.payment import OrderedPeriod
from flexclear.delivery.rules import PaymentCurve

CURVES = [
    PaymentCurve(kind=kind, penalty_price=11 if kind == "penalty" else None)
    for kind in ("pro_rata", "grace_and_slope", "linear_band", "penalty", "tolerance")
]
PRO_RATA, GRACE, BAND, PENALTY, TOLERANCE = CURVES


@pytest.mark.parametrize(
    ("curve", "paid"),
    [
        (PRO_RATA, {-10: 0, 37: 37, 100: 100, 150: 100}),
        (GRACE, {95: 100, 94: 92, 80: 50, 63: 0, 150: 100}),
        (BAND, {80: 100, 60: 50, 40: 0, 0: 0}),
    ],
)
def test_a_curve_turns_delivery_into_the_paid_share(curve, paid):
    call = OrderedPeriod(Decimal(1), Decimal(100))
    assert {d: payment.settle(curve, call, Decimal(d) / 100) for d in paid} == paid


def test_one_minute_under_grace_and_slope():
    delivered = payment.delivery(-0.712, -5, 5, "up")
    assert (
        str(payment.settle(GRACE, OrderedPeriod(Decimal(5) / 60, Decimal("2.08")), delivered))
        == "1.40"
    )


def test_the_penalty_curve():
    shares = [payment.delivery(-load, -10, 2, "up") for load in (7, 8, 9, 10, 11)]
    call = OrderedPeriod(Decimal(2), Decimal(14))
    assert [payment.settle(PENALTY, call, d) for d in shares] == [14, 14, -4, -22, -33]


def test_the_tolerance_curve_with_the_brps_compensation():
    call = OrderedPeriod(Decimal("0.25"), Decimal(50), highest_price=Decimal(300))
    owed = payment.brp_compensation(call.energy, 120, "up")
    shares = [payment.delivery(mwh, 0, 0.25, "up") for mwh in (0.25, 0.24, 0.2)]
    assert [payment.settle(TOLERANCE, call, d) - owed for d in shares] == [20, 18, 5]
    assert payment.settle(TOLERANCE, call, Decimal("0.95")) == Decimal("47.50")
    assert payment.brp_compensation(call.energy, 120, "down") == -30


@pytest.mark.parametrize("curve", CURVES, ids=lambda curve: curve.kind)
@pytest.mark.parametrize("price", [80, 0, -30])
def test_delivering_less_never_pays_more(curve, price):
    call = OrderedPeriod(Decimal(1), Decimal(price), highest_price=Decimal(price))
    paid = [payment.settle(curve, call, Decimal(d) / 100) for d in range(-50, 151)]
    assert (paid, paid[150], paid[-1]) == (sorted(paid), price, price)


def test_downward_delivery_is_less_injection():
    assert payment.delivery(0.5, 2, 3, "down") == Decimal("0.5")


def test_availability_is_paid_by_the_mean_delivery():
    def pay(*shares):
        mean = payment.mean_delivery([Decimal(each) for each in shares])
        return payment.availability_pay(100, [0.035] * 80, 15, mean)

    assert (pay(), pay("1.4", "0.5"), pay("-1")) == (70, Decimal("52.50"), 0)
