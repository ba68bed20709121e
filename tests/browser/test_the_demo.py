"""The demo, run from the wheel, and a tour of every page on it."""

import os
import re
import statistics
import sys
from datetime import UTC, datetime, timedelta
from functools import partial
from types import SimpleNamespace

import httpx
import pytest

from tests.browser.conftest import Person
from tests.support.axe import serious_findings
from tests.support.market import Market, Party
from tests.support.peers import Window
from tests.support.servers import Process, wait_for
from tests.support.tour import ROUTES, tour
from tests.support.wheel import unpacked_wheel

_START = "import app.cli.main as m; print(m.__file__); m.cli()"
_IS_TOO_WIDE = "document.documentElement.scrollWidth > innerWidth"
# A part of another page. The steps of signing in are checked where they are tested.
_NOT_TOURED = {"/sessions/{session_id}/state"}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    site, log = unpacked_wheel(folder), folder / "demo.log"
    options = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(site)}}
    with Process(
        [sys.executable, "-u", "-c", _START, "demo", "--port", "0"], log, **options
    ) as run:
        for awaited in ("Serving", "The history is complete"):
            wait_for(
                lambda text=awaited: text in log.read_text() or run.popen.poll() is not None,
                awaited,
                600,  # Other tests' servers compete for the processor.
            )
        printed = log.read_text()
        assert printed.startswith(str(site))
        assert printed.endswith("The history is complete.\n"), printed
        url = re.search(r"Result: +(http://[^/]+)", printed)[1]
        accounts = re.findall(r"as (\w+) with the password (\S+)\n +API key: (\S+)", printed)
        with httpx.Client(base_url=url, trust_env=False, timeout=60) as http:
            yield SimpleNamespace(
                url=url,
                http=http,
                printed=printed,
                passwords={name: password for name, password, _ in accounts},
                paths=re.findall(r"http://[^/]+(/sessions/\S+)", printed),
                **{name: Party(http, key) for name, _, key in accounts},
            )
    assert run.popen.returncode == 0


def test_the_first_result_is_secure_and_a_visitor_can_bid(demo):
    assert re.search(r"Secure at 95%\. .*: [1-9]\d+ before, 0 after", demo.printed)
    assert re.search(r"bought [1-9].* the schedule saves [1-9]", demo.printed, re.DOTALL)
    need = demo.aggregator.items("/needs")[0]
    offer = {"asset": need["assets"][0]["asset"], "direction": "up", "quantity": 0.01, "price": 9}
    assert demo.aggregator.post(f"/sessions/{need['session']}/offers", offer)["status"] == "active"


def test_the_history_is_real_secure_and_settled(demo):
    sessions = demo.dso.items("/sessions", state="published")
    assert len(sessions) == 1 + 1 + 9 + 2  # The winter day, the contracts, the past and the coming
    assert {(s["sandbox"], s["buyer"]["indicators"]["secure"]) for s in sessions} == {(False, True)}
    for path in ("/calendars", "/contracts", "/templates", "/zones", "/pools"):
        assert demo.dso.items(path), path

    def delivered():
        statements = demo.aggregator.items("/statements")
        lines = [demo.aggregator.items(f"/statements/{s['id']}/lines") for s in statements]
        shares = [line["delivery"] for own in lines for line in own if line["delivery"] is not None]
        return shares if len(shares) >= 50 else None

    assert 0.5 < statistics.median(wait_for(delivered, "the settlement")) < 0.7


def beyond_the_demo(demo):
    """Add what the demo lacks, and return each role's paths to it."""
    market = Market(demo.http, demo.operator.key)
    now = datetime.now(UTC)
    start = f"{now + timedelta(days=40):%Y-%m-%d}T12:00Z"
    market.dso, market.fsp = demo.dso, demo.aggregator
    for party in (market.dso, market.fsp):
        party.id = party.get("/me")["id"]
    opens = {"gate_opens": now.isoformat(), "start": start}
    asset = market.asset(technology="wind", max_up=9, max_down=9)
    window = Window(market, **opens)
    window.party["own"], window.asset["own"], window.forecasts["own"] = market.fsp, asset, 4
    market.dso.call("PUT", f"{window.path}/impact-factors", {"points": {"export": {asset: 1}}})
    market.dso.call("PUT", f"{window.path}/producers", window.producers())
    purchase = f"{window.path}/buy/{asset}/{window.offer('H', 2)}"
    later = {"start": f"{now + timedelta(days=42):%Y-%m-%d}T12:00Z"}
    manual = market.session(
        need=1, trading="continuous", mode="manual", gate_closes=None, **opens | later
    )
    market.bid(manual, asset)
    matches = partial(market.dso.items, f"{manual}/matches")
    wait_for(lambda: any(each["state"] == "proposed" for each in matches()), "a proposal")
    hook = market.dso.post(
        "/subscriptions", {"url": "https://tour.invalid/", "types": ["calendar.failed"]}
    )
    grid = {"id": market.dso.items("/grids")[0]["id"], "load_areas": {}}
    with_areas = market.session(
        grid=grid, gate_closes=(now + timedelta(days=9)).isoformat(), **later
    )
    product = market.operator.items("/templates")[0]["id"]
    return {
        "operator": [f"/products/{product}", f"{with_areas}/load-areas", "/welcome"],
        "dso": [manual, window.path, f"/events/subscriptions/{hook['id']}"],
        "aggregator": [manual, window.path, purchase, "/assets/new", "/assets/upload"],
    }


def test_every_page_fits_a_phone_and_has_no_serious_barrier(demo, browser):
    more, complaints, seen = beyond_the_demo(demo), [], set(_NOT_TOURED)
    starts = {
        None: ["/sign-in", "/public", "/apply", "/recover"],
        "dso": ["/", "/trends/spend", "/trends/congestion", *demo.paths, *more["dso"]],
        "aggregator": ["/", "/today", "/trends/revenue", *demo.paths, *more["aggregator"]],
        "operator": ["/", "/trends/market", "/trends/signs", *more["operator"]],
    }
    for name, paths in starts.items():
        person = Person(browser, demo.url, complaints)
        page = (person.sign_in(name, demo.passwords[name]) if name else person).page
        page.set_viewport_size({"width": 390, "height": 800})
        for path in tour(page, paths, seen):
            flaws = serious_findings(page) + ["too wide"] * page.evaluate(_IS_TOO_WIDE)
            complaints += (f"{name} at {path}: {flaw}" for flaw in flaws)
        page.context.close()

    assert complaints == []
    assert {route.path for route in ROUTES if route.name.startswith("show_")} - seen == set()
