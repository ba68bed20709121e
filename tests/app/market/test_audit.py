"""The history, offers' receipts, and replays."""

import hashlib
import json

import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from app.market.audit.replay import check, stored_evidence
from tests.support.cases import forecast_csv
from tests.support.market import bid, code


def deeds(party, **filters):
    return [(e["kind"], e["action"], e["state"]) for e in party.items("/history", **filters)]


def test_the_history_says_who_did_what_and_when(market, clock):
    session, asset = market.session(need=1), market.asset()
    traced = {"X-Request-ID": "bid-00001"}
    offer = market.fsp.call("POST", f"{session}/offers", bid(asset, price=76.54), traced)
    clock.advance(minutes=5)
    amended = market.fsp.amend(f"/offers/{offer['id']}", price=43.21)

    made, changed = market.fsp.items("/history", subject=offer["id"])

    key = market.fsp.items(f"/participants/{market.fsp.id}/keys")[0]["id"]
    assert (made["actor"], made["credential"], made["request_id"]) == (
        market.fsp.id,
        key,
        "bid-00001",
    )
    assert [(e["at"], e["action"], e["fields"], e["hash"]) for e in (made, changed)] == [
        ("2031-01-12T12:00:00Z", "created", [], offer["receipt"]),
        ("2031-01-12T12:05:00Z", "changed", ["terms"], amended["receipt"]),
    ]
    market.clear(session)
    of_session = market.operator.items("/history", subject=session.rpartition("/")[2])
    assert [(e["actor"], e["state"]) for e in of_session] == [
        (market.dso.id, "open"),
        (market.operator.id, "closed"),
        (None, "clearing"),
        (None, "cleared"),
        (None, "published"),
    ]
    everything = market.operator.send("GET", "/history", limit=1000).text
    assert not any(secret in everything for secret in ("76.54", "43.21", market.fsp.key))


def test_offers_stay_out_of_anothers_history_until_the_gate_closes(market):
    session = market.session()
    offer = market.bid(session, market.asset())
    assert deeds(market.operator, subject=offer) == []
    market.clear(session)
    assert deeds(market.operator, subject=offer) == [("offer", "created", "active")]
    assert deeds(market.dso, subject=offer) == []


def test_a_refused_call_and_a_dry_run_leave_no_entry(market):
    session, asset = market.session(), market.asset()
    before, table = deeds(market.fsp), f"asset,direction,quantity,price\n{asset},up,1,5".encode()
    market.fsp.faults("POST", f"{session}/offers/bulk", {"offers": [bid(asset), bid("ast_0")]})
    market.fsp.post(f"{session}/offers/file", table, dry_run=True)
    assert deeds(market.fsp) == before


@pytest.mark.parametrize("change", ["UPDATE history SET actor_id = NULL", "DELETE FROM history"])
def test_the_database_refuses_to_rewrite_the_history(market, change):
    with pytest.raises(DBAPIError, match="append-only"), market.platform.writing() as context:
        context.db.execute(text(change))


def test_a_receipt_is_the_hash_that_the_manual_describes(market):
    asset = market.asset()
    new = bid(asset, [1, 0.5], 80, indivisible=True, reference="mine")
    offer = market.fsp.post(f"{market.session()}/offers", new)
    stated = (
        f'{{"asset":"{asset}","direction":"up","id":"{offer["id"]}",'
        '"indivisible":true,"price":80.0,"quantity":[1.0,0.5]}'
    )
    assert offer["receipt"] == hashlib.sha256(stated.encode()).hexdigest()


def test_each_provider_finds_its_latest_receipts_in_the_list_and_no_others_of_its_own(market):
    auction = market.session(need=1, long_term={"days": 1, "activation_probability": 1})
    market.bid(auction, market.asset(), availability_price=3)
    market.clear(auction)
    session, rival = market.session(need=1), market.admit("fsp")
    one, other = market.asset(), market.asset()
    market.bid(session, one, reference="first", min_quantity=0.5, rebound={"latest": 1})
    market.bid(session, one, parent="first", price_curve=[{"above": 0.5, "price": 60}])
    market.bid(session, None, portfolio={other: 0.6, one: 0.4})
    market.fsp.amend(f"/offers/{market.bid(session, other)}", price=[7, 8])
    market.fsp.call("DELETE", f"/offers/{market.bid(session, other)}")
    market.bid(session, market.asset(rival), fsp=rival)
    assert code(market.fsp.refused(409, "GET", f"{session}/receipts")) == "no-result"

    market.operator.post(f"{session}/close")

    held = [offer for party in (market.fsp, rival) for offer in party.items(f"{session}/offers")]
    listed = rival.get(f"{session}/receipts")
    assert listed["receipts"] == sorted(o["receipt"] for o in held if o["status"] == "active")
    assert len(listed["receipts"]) == 6
    case = market.dso.send("GET", f"{session}/case").content
    assert listed["case_sha256"] == hashlib.sha256(case).hexdigest()


@pytest.fixture
def published(market):
    grid = market.grid()
    session = market.session(grid={"id": grid})
    market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": [4, 4]}))
    market.dso.post(f"{session}/requests", {"element": "line.1"})
    market.bid(session, market.asset(place={"grid": grid, "bus": 3}), 2)
    assert market.clear(session)["activations"]
    return session.rpartition("/")[2]


def broken_claims(market, session):
    with market.platform.reading() as context:
        claims = list(check(stored_evidence(context, session), "highs"))
    return [claim for holds, claim in claims if not holds]


def cheaper(result):
    result["totals"]["bid_cost"] -= 1


def less_secure(result):
    result["validation"]["secure"] = False


def more_paid(offer):
    offer["price"] += 1


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
@pytest.mark.parametrize(
    ("column", "change", "claim"),
    [
        ("clearings.case_sha256", "'0'", "The case has the hash"),
        ("clearings.receipts", "'[]'", "The published receipts"),
        ("offers.terms_json", more_paid, "Its offers are those in the book"),
        ("clearings.result", cheaper, "It differs in totals"),
        ("clearings.result", less_secure, "The AC power flow"),
        ("awards.payment_cents", "payment_cents + 1", "The awards that are settled"),
    ],
)
def test_a_replay_notices_what_was_tampered_with(market, published, column, change, claim):
    assert broken_claims(market, published) == []
    table, name = column.split(".")
    with market.platform.writing() as context:
        if callable(change):
            change(stored := json.loads(context.db.scalar(text(f"SELECT {name} FROM {table}"))))
            context.db.execute(text(f"UPDATE {table} SET {name} = :v"), {"v": json.dumps(stored)})
        else:
            context.db.execute(text(f"UPDATE {table} SET {name} = {change}"))

    [broken] = broken_claims(market, published)
    assert claim in broken
