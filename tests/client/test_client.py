"""The client against a server that answers as each test says, and its generated part."""

import json
import pickle
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from types import SimpleNamespace

import numpy as np
import pytest

from app.core.context import Platform
from app.core.events.schemas import EventData
from app.core.settings import Settings
from app.main import create_app
from flexclear import ApiError, Client, InputError
from flexclear.client import retries
from tests.support.receivers import Receiver
from tools.generate_client import sources

OFFER = {"asset": "a", "direction": "up", "quantity": 1, "price": 1}
NO_OFFERS = (201, {}, b'{"items": []}')
HANG_UP = None


@pytest.fixture
def waits(monkeypatch):
    waited = []
    clock = SimpleNamespace(sleep=waited.append, monotonic=lambda: 1 + sum(waited))
    monkeypatch.setattr(retries, "time", clock)
    return waited


@pytest.fixture
def served(waits):
    with Receiver().listening() as server, Client(server.url, "key") as client:

        def answering(*answers):
            server.answer = iter(answers).__next__
            return client, server.calls

        yield answering


def test_the_generated_part_is_that_of_the_api_as_it_stands():
    for file, text in sources(create_app(Platform(Settings())).openapi()):
        assert file.read_text() == text, "run make client"


def test_importing_it_loads_no_numerical_library():
    heavy = "{'numpy', 'scipy', 'pandas', 'pandapower', 'highspy', 'sqlalchemy', 'fastapi'}"
    program = f"import sys; from flexclear import Client; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_a_creation_is_repeated_with_one_key_after_the_wait_that_is_asked_for(served, waits):
    date = format_datetime(datetime.now(UTC) + timedelta(seconds=30), usegmt=True)
    client, calls = served(
        HANG_UP, (503, {"Retry-After": 7}), (429, {"Retry-After": date}), NO_OFFERS
    )

    assert client.submit_offers("s", offers=[OFFER | {"quantity": np.array([1.5, 2])}]) == []

    assert (len(calls), len({headers["Idempotency-Key"] for _, headers in calls})) == (4, 1)
    assert json.loads(calls[3][0])["offers"][0]["quantity"] == [1.5, 2]
    assert waits[1:] == [7, pytest.approx(30, abs=10)]


@pytest.mark.parametrize("answer", [HANG_UP, (503, {})])
def test_a_call_that_could_be_done_twice_is_not_repeated(served, answer):
    client, calls = served(answer, answer)
    with pytest.raises(ApiError):
        client.clear_again("s", reason="x")
    with pytest.raises(ApiError):
        client.amend_offer("o", price=1, version=3)
    assert [headers.get("If-Match") for _, headers in calls] == [None, '"3"']


def test_it_gives_up_when_its_time_is_spent(served, waits):
    client, _ = served(*[HANG_UP] * 50)
    with pytest.raises(ApiError, match="No answer") as caught:
        client.get_me()
    assert (caught.value.code, 50 <= sum(waits) <= 60) == ("unreachable", True)


def test_an_error_carries_the_servers_faults(served):
    faults = [{"location": "price", "message": "too high"}]
    problem = {"type": "urn:x:invalid-input", "title": "T", "detail": "D", "errors": faults}
    client, _ = served((422, {}, json.dumps(problem).encode()), (200, {}, b"<html>"))
    with pytest.raises(InputError, match=r"^price: too high$") as caught:
        client.submit_offer("s", **OFFER)
    copied = pickle.loads(pickle.dumps(caught.value))
    assert (isinstance(copied, ApiError), copied.code, copied.status) == (
        True,
        "invalid-input",
        422,
    )
    with pytest.raises(ApiError, match="Is it Flexclear"):
        client.get_me()


def test_it_pages_and_takes_what_a_later_release_adds(served):
    def page(name, cursor):
        party = {"id": name, "name": name, "role": "new role", "sandbox": False, "tso": None}
        party |= {"created_at": "2031-01-01T00:00:00Z", "new_field": 1}
        party |= {"timezone": None, "country": None, "suspension": None}
        return 200, {}, json.dumps({"items": [party], "next_cursor": cursor}).encode()

    client, _ = served(page("a", "a"), page("b", None))
    assert [(each.id, each.new_field) for each in client.list_dsos()] == [("a", 1), ("b", 1)]


def test_a_torn_stream_yields_each_event_once(served):
    def event(cursor):
        own = {"id": "e", "cursor": cursor, "type": "t", "timestamp": "2031-01-01T00:00:00Z"}
        own |= {"message": "a\u2028b", "data": EventData().model_dump()}
        return f"data: {json.dumps(own, ensure_ascii=False)}\n\n".encode()

    stream = {"Content-Type": "text/event-stream"}
    torn = (200, stream | {"Content-Length": 9999}, event(1) + event(2)[:40])
    client, _ = served(torn, (200, stream, event(2)))
    events = client.follow_events()
    assert [next(events).cursor, next(events).cursor] == [1, 2]
    events.close()
