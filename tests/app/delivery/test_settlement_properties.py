"""What must hold of any book, curve and meter data."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as some
from sqlalchemy import func, select, update

from app.delivery.settlement.models import Line, StatementRun
from app.market.orders.models import Order
from tests.support.metering import EVENT, lines, meter

pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
quick = settings(
    max_examples=10,
    deadline=None,
    derandomize=True,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)

_curves = some.sampled_from(
    [{"kind": kind} for kind in ("pro_rata", "grace_and_slope", "linear_band", "tolerance")]
    + [{"kind": "penalty", "penalty_price": 33.33}]
)
_prices = some.integers(-2_000, 40_000).map(lambda cents: cents / 100)
_kilowatts = some.lists(some.integers(-200, 1200), min_size=8, max_size=8)
_BEFORE = datetime(2031, 1, 12, 12, tzinfo=UTC)


def trade(market, clock, curve, prices, *, joint):
    """Have new parties buy 0.7 MW from each of some generators. Return parties and assets."""
    clock.time = _BEFORE
    buyers, brp = [market.admit("dso"), market.admit("tso")], market.admit("brp")
    product = {"name": brp.id, "baseline": "zero", "payment_curve": curve}
    terms = {"template": market.operator.post("/templates", product)["id"]}
    if joint:
        terms["buyers"] = [{"participant": each.id} for each in buyers]
    host = market.operator if joint else buyers[0]
    session, providers, assets = market.session(host, **terms), [], []
    for buyer, need in zip(buyers[: 1 + joint], (0.7 * len(prices), 0.31), strict=False):
        request = {"point": "zone" if buyer is buyers[0] else "system", "direction": "up"}
        buyer.post(f"{session}/requests", request | {"quantity": round(need, 3)})
    for price in prices:
        providers.append(market.admit("fsp"))
        assets.append(market.asset(providers[-1], buyers[0], brp=brp.id))
        market.bid(session, assets[-1], 0.7, price, fsp=providers[-1])
    if joint:
        factors = {"points": {"system": dict.fromkeys(assets, 1)}}
        buyers[1].call("PUT", f"{session}/impact-factors", factors)
    market.clear(session)
    host.call("PUT", f"{session}/day-ahead-prices", {"prices": [77.77, -3.33]})
    clock.time = EVENT + timedelta(days=1)
    return buyers, [*providers, brp], assets


def total(parties):
    return sum(Decimal(each["total"]) for party in parties for each in party.items("/statements"))


def stored(market, *, final=False):
    query = select(Line.__table__).join(StatementRun).order_by(Line.id)
    with market.platform.reading() as context:
        return context.db.execute(query.where(StatementRun.is_final) if final else query).all()


@quick
@given(_curves, some.lists(_prices, min_size=1, max_size=3), _kilowatts, _kilowatts)
def test_the_books_balance_and_what_is_final_stays(market, clock, curve, prices, early, late):
    buyers, sellers, assets = trade(market, clock, curve, prices, joint=True)

    def settle_on(kilowatts):
        for asset in assets:
            meter(buyers[0], asset, [-each for each in kilowatts], minutes=15, unit="kW")
        market.settle()
        assert total(buyers) + total(sellers) == 0
        for party in buyers:  # A statement's stored total is that of its lines.
            own = lines(party) + lines(party, "brp_compensation")
            signed = (Decimal(e["amount"]) * (1 if e["payee"] == party.id else -1) for e in own)
            assert total([party]) == sum(signed)
        for provider in sellers[:-1]:
            # A correction's periods show all that is owed, for all of the buyers together.
            own = lines(provider)
            latest = [line for line in own if line["statement"] == own[-1]["statement"]][-1]
            owed = sum(Decimal(period["amount"]) for period in latest["workings"]["periods"])
            assert sum(Decimal(line["amount"]) for line in own) == owed

    settle_on(early)
    once = stored(market)
    with market.platform.writing() as context:
        context.db.execute(update(Order).values(settle_due=Order.ends))
    market.settle()
    assert stored(market) == once

    with market.platform.reading() as context:  # Earlier examples have left rounds of their own.
        clock.time = context.db.scalar(select(func.max(StatementRun.final_at)))
    market.settle()
    final = stored(market, final=True)
    assert {line.payer_id for line in final} & {buyer.id for buyer in buyers}
    settle_on(late)
    assert stored(market, final=True) == final


@quick
@given(_curves, _prices, _kilowatts)
def test_every_unit_settles_alike(market, clock, curve, price, kilowatts):
    (dso, _), sellers, assets = trade(market, clock, curve, [price] * 3, joint=False)
    for asset, (unit, divisor) in zip(assets, {"kW": 1, "kWh": 4, "MW": 1000}.items(), strict=True):
        meter(dso, asset, [-each / divisor for each in kilowatts], minutes=15, unit=unit)
    market.settle()
    found = [(line["state"], line["amount"]) for fsp in sellers[:3] for line in lines(fsp)]
    assert found == [("settled", found[0][1])] * 3
