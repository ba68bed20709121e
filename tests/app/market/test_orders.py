"""Activation orders, and the energy that they move."""

from tests.support.market import QUERY, awarded, code


def sold(market, asset, quantity=1, **more):
    session = market.session(need=[quantity, 0])
    market.bid(session, asset, quantity, **more)
    market.clear(session)
    return f"/orders/{market.fsp.items('/orders')[-1]['id']}"


def test_an_order_splits_a_portfolio_by_asset_and_is_acknowledged_once(market, clock):
    first, second = market.asset(), market.asset()
    order = sold(market, None, 2, portfolio={first: 0.75, second: 0.25})

    seen = market.dso.get(order)
    assert {step["asset"]: step["quantity"] for step in seen["schedule"]} == {
        first: 1.5,
        second: 0.5,
    }
    assert (seen["starts"], seen["ends"]) == ("2031-01-14T17:00:00Z", "2031-01-14T18:00:00Z")
    assert market.dso.items("/orders", state="pending") == [seen]
    answer = market.fsp.post(f"{order}/acknowledge")
    clock.advance(days=2, hours=4)
    market.work()

    assert market.fsp.post(f"{order}/acknowledge") == answer
    assert market.dso.items("/orders", state="pending") == []
    assert "delivery.reminder" not in str(market.dso.items("/events"))


def test_a_declined_order_is_told_to_its_buyer_and_can_be_bought_again(market):
    asset = market.asset()
    order = sold(market, asset, 2)
    market.fsp.post(f"{order}/decline", {"reason": "Compressor"})

    event = market.dso.items("/events")[-1]
    assert (event["type"], "Compressor" in event["message"]) == ("activation.declined", True)
    assert code(market.fsp.refused(409, "POST", f"{order}/acknowledge")) == "conflict"
    assert market.dso.items("/activated-energy", **QUERY) == []
    again = market.session(need=2)
    offer = market.bid(again, asset, 2)
    assert awarded(market.clear(again)) == {offer: 2}


def test_an_order_cannot_be_declined_once_delivery_has_begun(market, clock):
    order = sold(market, market.asset())
    clock.advance(days=2, hours=5)
    assert "begun" in market.fsp.refused(409, "POST", f"{order}/decline", {"reason": "x"})["detail"]
    clock.advance(hours=1)
    assert "ended" in market.fsp.refused(409, "POST", f"{order}/acknowledge")["detail"]


def test_a_brp_and_the_tso_above_read_the_energy_that_concerns_them(market):
    own, other, tso, far_tso = map(market.admit, ("brp", "brp", "tso", "tso"))
    market.operator.call("PUT", f"/participants/{market.dso.id}/tso", {"tso": tso.id})
    session = market.session(need=[3, 0], period_minutes=15)
    market.bid(session, market.asset(brp=own.id), [2, 0], 10, rebound={"latest": 1, "share": 0.5})
    market.bid(session, market.asset(brp=other.id), 2, 20)
    market.clear(session)

    def energy(party):
        rows = party.items("/activated-energy", **QUERY)
        return [(row["brp"], row["starts"][11:16], row["up_mwh"], row["down_mwh"]) for row in rows]

    assert energy(own) == [(own.id, "17:00", 0.5, 0), (own.id, "17:15", 0, 0.25)]
    assert energy(other) == [(other.id, "17:00", 0.25, 0)]
    assert sorted(energy(tso)) == sorted(energy(own) + energy(other))
    assert energy(far_tso) == own.items("/orders") == own.items("/assets") == []
