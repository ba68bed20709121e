"""Forms as people fill them in, and the times and tables that pages show."""

import re
from html import unescape

import pytest

from tests.support.market import feeder_json
from tests.support.named import named_json, with_auxiliary_mill
from tests.support.visitor import text_of

SESSION = {
    "name": "Sunday",
    "timezone": "Europe/Berlin",
    "period_minutes": "15",
    "shortfall_price": "5000",
    "start": "2031-03-30T00:00",
}


@pytest.fixture
def dso(market, visitor):
    return visitor(market.dso)


@pytest.mark.parametrize(
    ("day", "periods", "delivery", "around_two"),
    [
        ("2031-03-30", 92, "00:00 CET to 24:00 CEST", ["01:45 CET", "03:00 CEST"]),
        ("2031-10-26", 100, "00:00 CEST to 24:00 CET", ["02:45 CEST", "02:00 CET"]),
        ("2031-06-01", 96, "00:00 to 24:00 CEST", ["01:45 CEST", "02:00 CEST"]),
    ],
)
def test_a_local_day_keeps_its_true_length(
    market, visitor, dso, day, periods, delivery, around_two
):
    market.asset()
    created = dso.submit("/sessions/new", SESSION | {"start": f"{day}T00:00"})

    assert market.dso.get(created.url.path)["periods"] == periods
    assert delivery in text_of(created)
    assert " ".join(around_two) in text_of(
        visitor(market.fsp).get(f"{created.url.path}/offers/new")
    )


@pytest.mark.parametrize(
    ("gate", "cause"), [("03-30", "does not exist"), ("10-26", "happens twice")]
)
def test_a_refused_form_keeps_its_input_and_names_every_fault(market, dso, gate, cause):
    wrong = {"gate_closes": f"2031-{gate}T02:30", "shortfall_price": "5,000", "name": '"><b>'}

    reply = dso.submit("/sessions/new", SESSION | wrong | {"review": "on"})

    assert (reply.status_code, market.dso.items("/sessions")) == (422, [])
    assert cause in reply.text
    assert "Write 5,000 as 5.000 or 5000" in reply.text
    assert 'value="&#34;&gt;&lt;b&gt;"' in reply.text
    assert 'name="review" checked' in reply.text


def test_switching_typed_into_the_form_is_stored_and_survives_a_save(market, dso):
    typed = {
        "grid.switches": "switch.0 = Closed\r\n",
        "grid.taps": "trafo.0=-2",
        "grid.outages": "line.2 = 1-3, 7",
        "grid.contingencies": "North = line.0",
        "grid.min_vm_pu": "0,95",
    }
    session = dso.submit("/sessions/new", SESSION | typed | {"grid.id": market.grid()}).url.path
    stored = market.dso.get(session)["buyer"]["grid"]
    assert (stored["switches"], stored["taps"]) == ({"switch.0": "closed"}, {"trafo.0": -2})
    assert stored["outages"] == [{"element": "line.2", "periods": [1, 2, 3, 7]}]

    page = dso.get(f"{session}/settings").text
    shown = re.findall(r'name="([\w.]+)"[^>]*?(?: value="([^"]*)">|>([^<]*)</textarea)', page)
    saved = dso.submit(f"{session}/settings", {name: a or b for name, a, b in shown})

    assert "The session is changed." in saved.text
    assert market.dso.get(session)["buyer"]["grid"] == stored


def test_an_offer_for_some_periods_is_zero_in_the_others(market, visitor):
    asset, session, fsp = market.asset(), market.session(periods=4), visitor(market.fsp)
    fields = {"asset": asset, "direction": "up", "first": "1", "last": "2", "price": "-5"}

    too_many = fsp.submit(f"{session}/offers/new", fields | {"quantity": "1 1 1"})
    fsp.submit(f"{session}/offers/new", fields | {"quantity": "0,5\t1.5"})

    assert "3 numbers for 2 periods" in too_many.text
    [offer] = market.fsp.items(f"{session}/offers")
    assert (offer["quantity"], offer["price"]) == ([0, 0.5, 1.5, 0], -5)
    assert 'value="0.5 1.5"' in fsp.get(f"{session}/offers/{offer['id']}").text


def test_a_bid_after_the_gate_says_so_and_keeps_its_input(market, visitor):
    asset, session, fsp = market.asset(), market.session(), visitor(market.fsp)
    market.operator.post(f"{session}/close")
    fields = {"asset": asset, "direction": "up", "quantity": "1", "price": "77"}
    reply = fsp.submit(f"{session}/offers/new", fields)
    assert (reply.status_code, "The gate closed" in reply.text) == (409, True)
    assert 'value="77"' in reply.text


def test_the_faults_of_an_uploaded_file_are_listed(market, dso):
    session = market.session(grid={"id": market.grid()})
    table = b"time,load.99.p_mw\n2031-01-14T18:00+01:00,1\n"
    assert (
        "the grid has no load 99"
        in dso.submit(f"{session}/forecast", files={"forecast": table}).text
    )
    broken = dso.submit("/grids", {"name": "Cut short"}, files={"file": feeder_json()[:900]})
    assert (broken.status_code, len(market.dso.items("/grids"))) == (422, 1)


def test_a_table_sorts_numbers_in_names_filters_and_pages(market, dso):
    for number in range(1, 21):
        market.fsp.post("/assets", market.registration(name=f"Pump {number}", max_up=number))

    def pumps(**query):
        reply = dso.get(
            "/assets", params={f"assets.{name}": value for name, value in query.items()}
        )
        return [int(number) for number in re.findall(r">Pump (\d+)<", reply.text)]

    assert pumps(order="label") == list(range(1, 16))
    assert pumps(order="-max_up", page=2) == pumps(order="-max_up", page=99) == [5, 4, 3, 2, 1]
    assert pumps(search="PUMP pending", order="nonsense", page="x") == list(range(1, 16))
    assert pumps(search="no such") == []


def test_the_overview_puts_what_needs_a_person_first(market, dso):
    market.fsp.post("/assets", market.registration())
    market.clear(market.session(name="Held", review=True))
    market.clear(market.session(name="Short", need=1))
    market.clear(market.session(name="Trial", need=1, sandbox=True))

    def listed():
        attention = re.search(r'class="attention">.*?</ul>', dso.get("/").text, re.DOTALL)[0]
        return re.findall(r"<b>(.*?)</b>", attention)

    assert listed() == [
        "Short has a shortfall",
        "Held awaits a review",
        "1 asset awaiting approval",
    ]


def test_an_auxiliary_bus_is_neither_offered_nor_taken_nor_followed_to(market, dso):
    grid = market.dso.post("/grids", named_json())["id"]
    asset = market.asset(place={"grid": grid, "bus": "Mill"})
    market.dso.post(f"/grids/{grid}/versions", with_auxiliary_mill())

    assert [each["bus"] for each in market.dso.items(f"/grids/{grid}/moves")] == [None]
    for bus in ("Mill", 3):
        fault = market.dso.faults("POST", f"/assets/{asset}/approve", {"grid": grid, "bus": bus})
        assert "choose a real bus, such as Bus 4 (bus.2)" in fault["bus"]
    told = dso.get(f"/grids/{grid}/names", params={"text": "Mill", "kinds": "bus"}).json()
    assert (told["matches"], "exists only in the model" in told["problem"]) == ([], True)


def test_forms_take_names_and_say_which_element_they_took(market, dso):
    grid, asset = market.dso.post("/grids", named_json())["id"], market.asset()
    approve, place = f"/assets/{asset}/approve", {"grid": grid, "bus": "4"}
    assert "may mean: Bus 4 (bus.2) at 20 kV; Bus 9 (bus.4)" in dso.submit(approve, place).text
    assert "Its bus is Bus 4 (bus.2)." in dso.submit(approve, place | {"bus": "bus 4"}).text
    offered = dso.get(f"/grids/{grid}/names", params={"text": "sud", "kinds": "bus"}).json()
    assert [each["label"] for each in offered["matches"]] == ["Süd (bus.1)", "Süd 110 (bus.0)"]
    typed = {
        "grid.id": grid,
        "grid.outages": '=E01+Q0; "tie" = all',
        "grid.contingencies": 'N-2 = High St, north; "=E01+Q0; ""tie"""\nOld=line.1, line.2',
    }
    session = dso.submit("/sessions/new", SESSION | typed).url.path
    stored = market.dso.get(session)["buyer"]["grid"]
    failing = [each["elements"] for each in stored["contingencies"]]
    assert failing == [["line.0", "line.3"], ["line.1", "line.2"]]

    page = dso.get(f"{session}/settings").text
    shown = re.findall(r'name="([\w.]+)"[^>]*?(?: value="([^"]*)">|>([^<]*)</textarea)', page)
    saved = dso.submit(f"{session}/settings", {name: unescape(a or b) for name, a, b in shown})
    need = dso.submit(f"{session}/needs", {"element": "<b>spur</b>"}).text

    assert "The session is changed." in saved.text
    assert market.dso.get(session)["buyer"]["grid"] == stored
    assert "It is at &lt;b&gt;Spur&lt;/b&gt; (line.2)." in need
    assert "Mill Lane (line.1)" in dso.get(f"/grids/{grid}").text


def as_shown(page):
    """Return the fields of a page as a browser would send them."""
    texts = re.findall(r'name="([^"]+)"[^>]*?(?: value="([^"]*)">|>([^<]*)</textarea)', page.text)
    lists = re.findall(r'<select[^>]* name="([^"]+)"(.*?)</select>', page.text, re.DOTALL)
    ticks = re.findall(r'type="checkbox" name="([^"]+)" checked', page.text)
    chosen = {name: re.search(r'value="([^"]*)" selected|$', rest)[1] or "" for name, rest in lists}
    return {name: unescape(a or b) for name, a, b in texts} | chosen | dict.fromkeys(ticks, "on")


def test_the_form_proposes_a_confidence_and_frees_a_tap_by_its_name(market, dso):
    grid = market.dso.post("/grids", named_json())["id"]
    offered = dso.get(f"/grids/{grid}/names", params={"kinds": "stepped"}).json()["matches"]
    fields = as_shown(dso.get("/sessions/new")) | SESSION | {"periods": "1"}
    fields |= {"grid.uncertainty.sgen.own": "7,1", "grid.controls[2].max_moves": "0"}

    def created(more):
        session = dso.submit("/sessions/new", fields | more).url.path
        return market.dso.get(session)["buyer"]["grid"]

    refused = dso.submit("/sessions/new", fields | {"grid.controls[2].elements": "Mill Lane"})
    assert "Mill Lane (line.1) is no trafo or shunt" in refused.text
    assert as_shown(refused)["grid.controls[0].elements"] == "Mill Lane"
    stored = created({"grid.controls[2].elements": offered[0]["label"]})
    assert stored["controls"] == [
        {"elements": ["trafo.0"], "mode": "free", "step_cost": 0, "max_moves": 0}
    ]
    assert stored["uncertainty"] == {
        "confidence": 0.95,
        "load": {"common": 0.03, "own": 0.05},
        "sgen": {"common": 0.05, "own": 0.071},
    }
    plain = created({"grid.uncertainty.confidence": "", "grid.controls[2].max_moves": ""})
    assert (plain["uncertainty"], plain["controls"]) == (None, [])
    assert "T1 (trafo.0) between Süd 110 and Süd -9 9 0" in text_of(dso.get(f"/grids/{grid}"))


def test_a_save_changes_only_what_was_edited_of_all_that_the_api_has_set(market, dso):
    settings = {
        "id": market.grid(),
        "uncertainty": {"confidence": 0.975, "load": {"own": 0.07}},
        "controls": [{"elements": ["trafo.0"], "step_cost": 0.25, "max_moves": 0}],
        "run_controllers": True,
        "phases": 1,
        "outages": [{"element": "line.3", "periods": [each]} for each in (1, 0)],
        "contingencies": [{"id": "a = b", "elements": ["line.3"]}],
    }
    session = market.session(grid=settings)
    stored = market.dso.get(session)["buyer"]["grid"]

    def saved(change):
        page = f"{session}/settings"
        assert "is changed." in dso.submit(page, as_shown(dso.get(page)) | change).text
        return market.dso.get(session)["buyer"]["grid"]

    assert saved({"grid.min_vm_pu": "0.92"}) == (stored := stored | {"min_vm_pu": 0.92})
    cleared = dict.fromkeys((f"grid.controls[0].{name}" for name in settings["controls"][0]), "")
    edits = {"grid.uncertainty.confidence": "0.9", "grid.run_controllers": "no", "grid.phases": ""}
    assert saved(cleared | edits) == stored | {
        "uncertainty": stored["uncertainty"] | {"confidence": 0.9},
        "controls": [],
        "run_controllers": False,
        "phases": None,
    }


def test_notice_and_a_budget_are_typed_in_and_shown(market, visitor, dso):
    asset, provider, operator = market.asset(), visitor(market.fsp), visitor(market.operator)
    product = {"name": "Slow", "notice_minutes": "45", "baseline": "mean_of_5"}
    assert "45 min of notice" in text_of(operator.submit("/products", product))
    session = dso.submit("/sessions/new", SESSION | {"budget": "250"}).url.path
    terms = {"asset": asset, "direction": "up", "quantity": "1", "price": "50"}

    listed = provider.submit(f"{session}/offers/new", terms | {"notice_minutes": "30"})

    [offer] = market.fsp.items(f"{session}/offers")
    assert (offer["notice_minutes"], market.dso.get(session)["buyer"]["budget"]) == (30, 250)
    assert "30 min of notice" in text_of(listed)
    assert 'value="30"' in provider.get(f"{session}/offers/{offer['id']}").text
    assert "for each clearing" in text_of(dso.get(f"{session}/settings"))
