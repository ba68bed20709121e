"""The forms from a product to a resolved dispute, checked through the API."""

from datetime import timedelta

from tests.support.metering import EVENT, amounts, lines, meter_history

EXPORT = b"time;kWh\n14.01.2031 19:00;2000\n14.01.2031 20:00;2500\n"


def test_a_file_is_settled_disputed_and_resolved(market, visitor, clock):
    dso = visitor(market.dso)
    place = {"timezone": "Europe/Berlin", "country": "de"}
    assert "place is saved" in dso.submit(f"/participants/{market.dso.id}/locale", place).text
    asset, session = market.asset(name="<b>Dairy</b>"), market.session(need=1)
    market.bid(session, asset, 1, 100)
    market.clear(session)
    clock.time = EVENT + timedelta(days=1)
    meter_history(market.dso, asset, 3)
    market.settle()
    dso, fsp, operator = map(visitor, (market.dso, market.fsp, market.operator))
    assert "1 statement line pending" in fsp.get("/").text

    how, file = {"asset": asset, "stamp": "end", "positive": "consumption"}, {"file": EXPORT}
    checked = fsp.submit("/metering", how | {"dry_run": "yes"}, files=file).text
    assert ("Nothing is stored yet" in checked, 'value="end" selected' in checked) == (True, True)
    assert "Stored 2 readings" in fsp.submit("/metering", how | {"name": "Log"}, files=file).text
    assert market.fsp.items("/meter-mappings")[0]["stamp"] == "end"
    market.settle()
    (line,) = lines(market.fsp)
    page = f"/lines/{line['id']}"
    for path in (page, f"/statements/{line['statement']}?whole=1"):
        shown = fsp.get(path).text
        assert ("150.00" in shown, "&lt;b&gt;Dairy" in shown, "<b>Dairy" in shown) == (1, 1, 0)
    assert "75.0" in dso.get(f"/assets/{asset}/delivery").text

    fsp.submit(f"{page}/disputes", {"reason": "Too low"})
    ruling = f"{page}/disputes/{market.operator.items('/disputes')[0]['id']}"
    assert operator.submit(ruling, {"answer": "Yes", "amount": "160.005"}).status_code == 422
    assert "upheld" in operator.submit(ruling, {"answer": "Yes", "amount": "160,5"}).text
    assert amounts(market.dso) == ["160.50"]


def test_a_product_keeps_a_baseline_that_its_form_cannot_spell(market, visitor):
    rule = {"method": "x_of_y", "x": 5, "y": 10}
    product = market.operator.post("/templates", {"name": "P", "baseline": rule})["id"]
    operator = visitor(market.operator)
    assert 'value="keep" selected' in operator.get(f"/products/{product}").text
    curve = {"payment_curve.kind": "penalty", "payment_curve.penalty_price": "11"}
    fields = {"name": "P", "baseline": "keep", "by_portfolio": "on", "prequalification": "on"}
    operator.submit(f"/products/{product}", fields | curve)
    stored = market.operator.get(f"/templates/{product}")
    assert stored["baseline"].items() >= (rule | {"scope": "portfolio"}).items()
    assert (stored["payment_curve"]["penalty_price"], stored["prequalification"]) == (11, True)


def test_a_contract_is_won_lowered_and_taken_out(market, visitor):
    dso, fsp, asset = visitor(market.dso), visitor(market.fsp), market.asset()
    timing = {"timezone": "Europe/Berlin", "start": "2031-01-14T18:00", "period_minutes": "60"}
    term = {"long_term.days": "3", "long_term.activation_probability": "0.5", "weekdays": "2"}
    new = timing | term | {"name": "Tuesdays", "periods": "2", "shortfall_price": "1000"}
    auction = f"/sessions/{dso.submit('/sessions/new', new).url.path.split('/')[2]}"
    market.dso.post(f"{auction}/requests", {"point": "zone", "direction": "up", "quantity": 1})
    offer = {"asset": asset, "direction": "up", "quantity": "1", "price": "100"}
    fsp.submit(f"{auction}/offers/new", offer | {"availability_price": "10"})
    market.clear(auction)
    assert ("60.00" in fsp.get(auction).text, "360.00" in dso.get(auction).text) == (True, True)

    contract = f"/contracts/{market.fsp.items('/contracts')[0]['id']}"
    assert "28 Jan 2031" in dso.get("/contracts").text
    fsp.submit(contract, {"price": "80"})
    outage = {"starts": "2031-01-21T19:00", "ends": "2031-01-22T00:00", "reason": "Repair"}
    assert "Repair" in fsp.submit(f"{contract}/outages", outage).text
    session = market.session(start="2031-01-21T18:00+01:00")
    (entered,) = market.fsp.items(f"{session}/offers")
    assert (entered["quantity"], entered["price"]) == ([1, 0], [80, 80])
    assert "Withdraw" not in fsp.get(session).text


def test_a_dso_sets_a_baseline_and_a_test(market, visitor):
    dso, asset = visitor(market.dso), f"/assets/{market.asset()}"
    dso.submit(f"{asset}/baseline", {"baseline": "middle_8_of_10"})
    assert market.fsp.get(asset)["baseline"]["y"] == 10
    dso.submit(f"{asset}/baseline", {"baseline": ""})
    assert market.fsp.get(asset)["baseline"] is None
    window = {"starts": "2031-01-14T10:00", "ends": "2031-01-14T11:00"}
    dso.submit(f"{asset}/tests", window | {"direction": "up", "quantity": "0,5"})
    assert [test["quantity"] for test in market.fsp.items(f"{asset}/tests")] == [0.5]
