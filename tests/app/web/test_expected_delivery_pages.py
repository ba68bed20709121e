"""A DSO sets phases and expected deliveries, and a provider sees what that did to its offers."""

from tests.support.market import awarded


def test_an_override_is_frozen_and_moves_an_offer_down_the_merit_order(market, visitor):
    grid, rival = market.grid(), market.admit("fsp")
    place = {"grid": grid, "bus": 3}
    erratic = market.asset(place=place, name="<b>Dairy</b>")
    steady = market.asset(rival, place=place | {"delivery": {"mean": 1, "spread": 0}})
    dso, fsp, page = visitor(market.dso), visitor(market.fsp), f"/assets/{erratic}/delivery"
    fields = {"delivery.mean": "80", "delivery.spread": "20,0 %", "reason": "<i>Old</i>"}
    assert "from 0 to 200" in dso.submit(page, fields | {"delivery.mean": "800"}).text
    assert fsp.submit(page, fields).status_code == 403
    dso.submit(page, fields)
    shown = fsp.get(page).text
    assert ("80.0\xa0±\xa020.0\xa0%" in shown, "&lt;i&gt;Old" in shown) == (True, True)

    settings = {"id": grid, "detect_needs": True, "uncertainty": {"confidence": 0.95}}
    session = market.session(grid=settings, periods=1)
    cheap, dear = market.bid(session, erratic, 2, 50), market.bid(session, steady, 2, 77.77, rival)
    result = market.clear(session)
    dso.submit(page, fields | {"take_back": "yes", "reason": ""})
    assert market.fsp.get(f"/assets/{erratic}")["delivery"]["source"] == "prior"

    # At one bus the effects are equal. 0.8 - 1.64485 · 0.2 is 0.47103.
    own = market.fsp.get(f"{session}/result")
    assert own["ranks"] == [
        {
            "offer": cheap,
            "period": 0,
            "delivery": {"mean": 0.8, "spread": 0.2},
            "confidence": 0.95,
            "as_asked": {"share": 1, "price": 50, "place": 1},
            "expected": {"share": 0.8, "price": 62.5, "place": 1},
            "dependable": {"share": 0.471, "price": 106.15, "place": 2},
        }
    ]
    assert list(awarded(result)) == [dear]
    (theirs,) = rival.get(f"{session}/result")["ranks"]
    assert (theirs["as_asked"]["place"], theirs["dependable"]["place"]) == (2, 1)
    shown = fsp.get(session).text
    assert ("106.15" in shown, "Down 0 to 1 place" in shown) == (True, True)
    assert not any(secret in shown for secret in ("<b>Dairy", dear, steady, "line.1"))


def test_the_form_sets_a_phase_and_a_hand_over_keeps_it(market, visitor):
    dso, grid, rival = visitor(market.dso), market.grid(), market.admit("fsp")
    asset, place = market.asset(metering_point="P"), {"grid": grid, "bus": "bus.3"}
    assert "bus.3, phase b" in dso.submit(f"/assets/{asset}/approve", place | {"phase": "b"}).text
    assert 'value="b" selected' in dso.get(f"/assets/{asset}").text
    assert "phase b" not in visitor(market.fsp).get(f"/assets/{asset}").text

    new = f"/assets/{rival.post('/assets', market.registration(metering_point='P'))['id']}"
    assert 'value="" selected>As the old asset' in dso.get(new).text
    dso.submit(f"{new}/approve", {"hand_over": "yes", "grid": grid, "phase": ""})
    assert market.dso.get(new)["placement"]["phase"] == "b"
    dso.submit(f"{new}/approve", place | {"phase": "all"})
    assert market.dso.get(new)["placement"]["phase"] is None
