"""Short, seeded runs of `benchmarks.fuzz`."""

from collections import Counter

import pytest

from app.market.offers import service as offers
from benchmarks.fuzz.api import fuzz_api
from benchmarks.fuzz.files import fuzz_cases, fuzz_files
from benchmarks.fuzz.forms import fuzz_forms
from benchmarks.fuzz.readers import fuzz_readers
from benchmarks.fuzz.scene import scene_on

AFTER_A_GATE = {
    fuzz_api: [
        *("POST top-up", "PUT top-up-budget", "POST release-surplus", "GET book", "PUT producers"),
        *("POST confirm", "POST edit", "POST reject", "GET peer-offers", "POST peer-trades"),
    ],
    fuzz_forms: [
        *("POST top-up", "POST top-up-budget", "POST outage", "POST release", "POST intraday"),
        *("POST export-limit", "POST producers", "POST new-window"),
    ],
    fuzz_files: [],
}
"""What only a published auction, a proposal or a window takes, by the end of its address."""


@pytest.fixture(scope="module")
def scene(postgres):
    with scene_on(postgres) as scene:
        yield scene


@pytest.mark.parametrize(("fuzz", "examples"), [(fuzz_readers, 200), (fuzz_cases, 40)])
def test_the_library_refuses_what_it_cannot_use(fuzz, examples):
    tally = Counter()
    assert list(fuzz(1, examples, tally)) == []
    assert 0 < tally["refused"] < tally.total()


@pytest.mark.parametrize(("fuzz", "examples"), [(fuzz_api, 1), (fuzz_forms, 1), (fuzz_files, 4)])
def test_no_call_gets_a_5xx_or_a_reply_outside_the_schema(scene, fuzz, examples):
    tally, scene.clears = Counter(), fuzz is fuzz_files
    scene.reached.clear()
    assert list(fuzz(scene, 1, examples, tally)) == []
    reached = {f"{each.split()[0]} {each.rpartition('/')[2]}" for each in scene.reached}
    assert set(AFTER_A_GATE[fuzz]) - reached == set()
    assert min(tally["2xx"], tally["4xx"]) >= 8


def test_a_crash_would_be_found(scene, monkeypatch):
    monkeypatch.setattr(offers, "submit", None)
    assert "Server error" in next(fuzz_api(scene, 1, 1, Counter()))
