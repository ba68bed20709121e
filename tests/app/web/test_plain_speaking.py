"""Pages say what is owed, what is left and who did what, in local time and the glossary's words."""

import re
from datetime import timedelta
from html import unescape
from pathlib import Path

import app.web
from app.web.shared.wording import anchor
from tests.support.cases import forecast_csv
from tests.support.metering import EVENT, meter, meter_history
from tests.support.populated import live_through
from tests.support.visitor import text_of


def test_an_award_stands_beside_what_was_settled_and_corrected(market, visitor, clock):
    asset, session = market.asset(), market.session(need=1.5, shortfall_price=1000)
    market.bid(session, asset, 1, 100)
    market.clear(session)
    before = text_of(visitor(market.dso).get(session))
    # Two hours of 1 MW at 100, and of 0.5 MW at 1,000.
    assert "Awarded 200.00 EUR" in before
    assert "Shortfall 1.000 MWh Weighed at 1,000.00 EUR in the clearing. No one pays" in before
    assert ("Settled" in before, "1,200.00" in before) == (False, False)

    for days, readings, owed in ((1, [2, 2.5], "150.00"), (60, [2.5, 2.5], "100.00")):
        clock.time = EVENT + timedelta(days=days)
        market.settle()
        meter_history(market.dso, asset, 3)
        meter(market.dso, asset, readings)
        market.settle()
        for party in (market.dso, market.fsp):
            page = visitor(party).get(session)
            assert f"Settled {owed} EUR" in text_of(page)
            assert f'/statements/{party.items("/statements")[-1]["id"]}"' in page.text


def test_unanswered_orders_lead_to_just_those_the_soonest_first(market, visitor, clock):
    for day in (14, 18, 16, 17):
        session = market.session(need=1, start=f"2031-01-{day}T18:00+01:00")
        market.bid(session, market.asset(name=f"Day {day}"))
        market.clear(session)
    market.fsp.post(f"/orders/{market.fsp.items('/orders')[-1]['id']}/acknowledge")
    clock.time = EVENT + timedelta(days=1)
    fsp = visitor(market.fsp)

    overview = fsp.get("/")
    assert "2 orders not acknowledged" in text_of(overview)
    link = re.search(r'href="(/orders\?[^"]+)"', overview.text)[1]
    assert re.findall(r">Day (\d+)<", fsp.get(link).text) == ["16", "18"]
    assert re.findall(r">Day (\d+)<", fsp.get("/orders").text) == ["16", "18", "17", "14"]


def test_the_worst_element_is_one_whose_violation_is_left(market, visitor):
    grid = market.grid()
    session = market.session(grid={"id": grid, "detect_needs": True}, periods=1)
    # Both lines carry about 3.4 MW. The worse one has an offer, and the spur has none.
    loads = {"load.1.p_mw": [5], "load.2.p_mw": [3.7]}
    market.dso.call("PUT", f"{session}/forecast", forecast_csv(loads))
    market.bid(session, market.asset(place={"grid": grid, "bus": 3}), 2)
    market.clear(session)

    chart = visitor(market.dso).get(session).text.partition('id="loading-element"')[2]
    assert re.findall(r"<option[^>]*>([^<]*)", chart)[:2] == [
        "Worst: line.2, still past its limit",
        "line.1",
    ]


def test_a_need_is_given_and_shown_by_clock_times(market, visitor):
    session = market.session(periods=6)
    dso, need = visitor(market.dso), {"point": "North", "direction": "up"}

    def rows(*each):
        names = ("quantity", "quantity_first", "quantity_last")
        return need | dict(zip(names, map(list, zip(*each, strict=True)), strict=True))

    for wrong, fault in (
        (rows(("1", "0", "2"), ("2", "2", "3")), "Two rows overlap"),
        (rows(("1", "3", "2")), "must end after it starts"),
        (rows(("1 2", "0", "2")), "one for each of the 3 periods, not 2"),
    ):
        assert fault in dso.submit(f"{session}/needs", wrong).text
    dso.submit(f"{session}/needs", rows(("0,5", "1", "2"), ("", "0", "5"), ("1 2", "4", "5")))
    (stored,) = market.dso.items(f"{session}/requests")
    assert stored["quantity"] == [0, 0.5, 0.5, 0, 1, 2]

    form = dso.get(f"{session}/needs/{stored['id']}").text
    assert re.findall(r'name="quantity" value="(.*?)"', form) == ["0.5", "1", "2", ""]
    times = re.findall(r'<option value="\d+" selected>(\d\d):', form)
    assert times[:6] == ["19", "21", "22", "23", "23", "00"]


def test_the_history_says_who_did_what_to_which_thing(market, visitor):
    asset, session = market.asset(name="<b>Dairy</b>"), market.session(need=1, name="Evening")
    (need,) = market.dso.items(f"{session}/requests")
    market.dso.amend(f"/requests/{need['id']}", max_price=80)
    market.bid(session, asset)
    market.clear(session)
    market.fsp.post(f"/orders/{market.fsp.items('/orders')[0]['id']}/decline", {"reason": "Ice"})
    dso, fsp = (party.get("/me")["name"] for party in (market.dso, market.fsp))

    page = visitor(market.operator).get("/history")
    for sentence in (
        f"{dso} approved the asset <b>Dairy</b> With the API key",
        f"{dso} changed the need at {need['point']}",
        f"{fsp} created the offer for <b>Dairy</b>",
        f"{fsp} declined the order for <b>Dairy</b>",
        "published the session Evening",
    ):
        assert sentence in text_of(page)
    assert not re.search(r"\b[a-z]{3}_[0-9a-z]{12}", text_of(page))


def test_every_kind_of_entry_has_its_sentence(market, visitor, clock):
    parties, _ = live_through(market, clock)
    for role, secrets in (("operator", ()), ("rival", ("grid-secret", "meter-secret"))):
        browser, path, said = visitor(parties[role]), "/history", ""
        while path:
            page = browser.get(path)
            assert page.is_success
            said += text_of(page)
            path = (older := re.search(r'href="([^"]+)">Older', page.text)) and unescape(older[1])
        assert ("created the calendar Daily" in said) == (role == "operator")
        assert not any(secret in said for secret in secrets)


def test_with_no_zone_set_every_page_keeps_the_sessions_clock(market, visitor):
    market.session(need=1, timezone="Asia/Tokyo")
    assert "JST" in text_of(visitor(market.dso).get("/history"))
    assert "UTC" not in text_of(visitor(market.dso).get("/history"))
    market.dso.call("PUT", f"/participants/{market.dso.id}/locale", {"timezone": "Europe/Oslo"})
    assert "CET" in text_of(visitor(market.dso).get("/history"))


def test_each_linked_term_is_in_the_glossary(market, visitor):
    glossary = visitor(market.fsp).get("/glossary").text
    templates = "".join(map(Path.read_text, Path(app.web.__file__).parent.rglob("*.html")))
    linked = {anchor(term) for term in re.findall(r'pieces\.term\("(.*?)"', templates)}

    assert set() < linked <= set(re.findall(r'<dt id="(.*?)"', glossary))
    source = Path("docs/glossary.md").read_text()
    assert glossary.count("<dt ") == source.count("\n| ") - source.count("\n| term |")
