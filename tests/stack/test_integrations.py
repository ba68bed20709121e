"""Programs and commands of participants, against a platform that runs."""

import importlib
import json
import os
import re
import subprocess
import sys
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import pytest
from standardwebhooks import Webhook

from flexclear import ApiError, Client
from tests.support.cases import START, forecast_csv
from tests.support.market import GATE, Market
from tests.support.receivers import Receiver
from tests.support.servers import Process, wait_for
from tests.support.stack import embedded_stack, flexclear

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "aggregator.py"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with embedded_stack(folder, FLEXCLEAR_WEBHOOK_NETWORKS="127.0.0.1") as stack:
        yield stack


@pytest.fixture
def market(site):
    with site.client() as http:
        yield Market(http, site.key)


def settings(site, party):
    return {"FLEXCLEAR_URL": site.url, "FLEXCLEAR_API_KEY": party.key}


class Reader:
    """Someone in one role, who runs the Python examples of that role's pages in one interpreter."""

    def __init__(self, role, key, monkeypatch):
        self.key, self.monkeypatch, self.names = key, monkeypatch, {}
        self.unread = {
            page.stem: re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
            for page in (ROOT / "docs" / role).glob("*.md")
        }

    def step(self):
        """Run the tutorial's next example."""
        return self._run(self.unread["tutorial"].pop(0))

    def read(self, *pages):
        for page in pages:
            for example in self.unread.pop(page):
                self._run(example)
        return self.names

    @contextmanager
    def pause(self, page, before):
        """Run a page's examples, and let another role act before one of them."""
        examples = self.unread.pop(page)
        for example in examples[:before]:
            self._run(example)
        yield
        for example in examples[before:]:
            self._run(example)

    def _run(self, example):
        self.monkeypatch.setenv("FLEXCLEAR_API_KEY", self.key)
        exec(example, self.names)
        return self.names


def test_the_three_tutorials_and_their_tasks_make_one_market(site, tmp_path, monkeypatch):
    """It comes first, since its aggregator takes the first DSO that there is."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLEXCLEAR_URL", site.url)

    operator = Reader("operator", site.key, monkeypatch)
    keys = operator.step()["keys"]
    dso = Reader("dso", keys["dso"], monkeypatch)
    aggregator = Reader("aggregator", keys["fsp"], monkeypatch)
    dso.step()
    with operator.names["market"] as host, aggregator.step()["market"] as fsp, dso.step()["market"]:
        dso.step()
        wait_for(lambda: list(fsp.list_needs()), "the needs")
        aggregator.step()
        operator.step()
        aggregator.step()
        assert [order.state for order in fsp.list_orders()] == ["acknowledged"]
        validation = dso.step()["result"].validation
        assert (validation.violations_before, validation.secure) == (2, True)

        aggregator.read("assets")
        session = dso.read("assets", "baselines", "sessions", "needs")["session"].id
        wait_for(lambda: list(fsp.list_needs(session=session)), "the single session's needs")
        aggregator.read("bidding")
        host.close_gate(session)
        assert dso.read("results")["result"].validation.secure
        with dso.pause("intraday", before=-1):
            aggregator.read("intraday")
        aggregator.read("orders", "standing-offers", "readings", "statements")
        dso.read("outlook", "today", "grids")
        [order] = fsp.list_orders(session=session)
        assert (order.state, len(order.releases)) == ("acknowledged", 1)
        operator.read("participants", "products")

    for reader in (operator, dso, aggregator):
        assert [page for page, examples in reader.unread.items() if examples] == []


def test_the_example_aggregator_bids_hears_its_award_and_acknowledges(site, market, tmp_path):
    market.asset()
    session, log = market.session(need=[1.5, 0]), tmp_path / "log"
    with Receiver().listening() as receiver:
        secret = market.dso.post("/subscriptions", {"url": receiver.url})["secret"]
        with Process(
            [sys.executable, EXAMPLE], log, env=os.environ | settings(site, market.fsp)
        ) as run:
            wait_for(lambda: market.fsp.items(f"{session}/offers") or run.popen.poll(), "its bid")
            market.operator.post(f"{session}/close")
            assert run.popen.wait(90) == 0, log.read_text()
        wait_for(lambda: receiver.calls[1:], "the webhooks")

    assert log.read_text() == "14 Jan 17:00 UTC: 1.5 MW up\n"
    assert [order["state"] for order in market.dso.items("/orders")] == ["acknowledged"]
    assert len(EXAMPLE.read_text().splitlines()) < 40
    told = [Webhook(secret).verify(*call)["type"] for call in receiver.calls]
    assert told == ["gate.closed", "result.published"]


def test_the_daily_commands(site, market, tmp_path):
    def run(party, *arguments, code=0):
        done = flexclear(*arguments, cwd=tmp_path, **settings(site, party))
        assert done.returncode == code, done.stderr
        return done.stderr if code else done.stdout

    grid = market.grid()
    market.asset(place={"grid": grid, "bus": 3}, metering_point="0042")
    path = market.session(grid={"id": grid, "detect_needs": True})
    session = path.rpartition("/")[2]
    (tmp_path / "load.csv").write_bytes(forecast_csv({"load.1.p_mw": [1, 4]}))
    (tmp_path / "bids.csv").write_text(
        "Reference;Asset;Direction;Quantity kW;Price\n[b]x;0042;up;1.500;80"
    )

    assert session in run(market.dso, "sessions")
    assert json.loads(run(market.dso, "forecast", session, "load.csv", "--json"))["violations"] == 1
    assert "2031-01-14 19:00+01:00  2031-01-14 20:00+01:00" in run(market.fsp, "needs")
    assert "row 2, column 'quantity kw'" in run(market.fsp, "bid", session, "bids.csv", code=2)
    assert "  1.5  " in run(market.fsp, "bid", session, "bids.csv", "--decimal", "comma")
    assert "No result yet" in run(market.fsp, "awards", session, code=1)
    market.operator.post(f"{path}/close")
    _, row = run(market.fsp, "awards", session, "--wait", "--acknowledge").splitlines()
    assert row.startswith("[b]x   2031-01-14 19:00+01:00  up")
    assert market.dso.items("/orders", state="pending") == []

    (tmp_path / "meter.csv").write_text(
        "Meter,Start,Consumption kWh\n0042,2025-01-14T18:00Z,250\n0042,2025-01-14T18:15Z,500"
    )
    [read] = json.loads(run(market.dso, "readings", "meter.csv", "--json"))["meters"]
    assert (read["readings"], abs(read["mean"])) == (2, 1.5)


def test_waiting_for_a_result_ends_with_the_time_or_the_session(site, market):
    session = market.session().rpartition("/")[2]
    with Client(site.url, market.dso.key) as dso:
        with pytest.raises(TimeoutError, match="still open"):
            dso.wait_for_result(session, timeout=0)
        dso.cancel_session(session, reason="Called off")
        with pytest.raises(ApiError, match="Called off") as caught:
            dso.wait_for_result(session)
        assert caught.value.code == "session-cancelled"
        assert [event.type for event in dso.follow_events(timeout=0)] == ["session.cancelled"]


def test_a_client_that_is_generated_from_the_openapi_document_runs_a_market(
    site, tmp_path, monkeypatch
):
    (tmp_path / "config.yml").write_text("post_hooks: []")  # They only format the code.
    with site.client() as http:
        (tmp_path / "openapi.json").write_bytes(http.get("/openapi.json").content)
    generate = [Path(sys.executable).with_name("openapi-python-client"), "generate", "--meta=none"]
    generate += [
        "--path=openapi.json",
        "--config=config.yml",
        "--output-path=made",
        "--fail-on-warning",
    ]
    done = subprocess.run(generate, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    monkeypatch.syspath_prepend(tmp_path)
    made, models = map(importlib.import_module, ("made", "made.models"))

    def call(key, operation, *ids, **more):
        options = {"raise_on_unexpected_status": True, "httpx_args": {"trust_env": False}}
        with made.AuthenticatedClient(site.url, key, **options) as client:
            reply = importlib.import_module(f"made.api.{operation}").sync(
                *ids, client=client, **more
            )
        assert not isinstance(reply, models.Problem), reply
        return reply

    def admit(role):
        new = models.NewParticipant(name=role, role=models.NewParticipantRole(role))
        party = call(site.key, "participants.admit_participant", body=new).id
        return party, call(site.key, "participants.issue_key", party, body=models.NewKey()).key

    (dso_id, dso), (_, fsp) = admit("dso"), admit("fsp")
    new = models.NewAsset(models.NewAssetTechnology.LOAD, dso_id, "1", max_up=2)
    asset = call(fsp, "assets.register_asset", body=new).id
    call(
        dso,
        "assets.approve_asset",
        asset,
        body=models.Approval.from_dict({"impact_factors": {"z": 0.5}}),
    )
    times = {"start": datetime.fromisoformat(START), "gate_closes": datetime.fromisoformat(GATE)}
    new = models.NewSession(name="S", period_minutes=60, periods=2, shortfall_price=999, **times)
    session = call(dso, "sessions.create_session", body=new).id
    need = {"point": "z", "direction": "up", "quantity": [0.5, 0]}
    call(dso, "requests.post_request", session, body=models.NewRequest.from_dict(need))
    assert call(fsp, "requests.list_needs").items[0].quantity == [0.5, 0]
    new = models.NewOffer(models.NewOfferDirection.UP, 2, [30, 40], asset=asset)
    call(fsp, "offers.submit_offer", session, body=new)
    call(site.key, "sessions.close_gate", session)
    [order] = wait_for(lambda: call(fsp, "orders.list_orders").items, "the order")

    assert call(fsp, "orders.acknowledge_order", order.id).state == "acknowledged"
    for party in (dso, fsp):
        assert call(party, "results.get_result", session).totals.payments == 30
