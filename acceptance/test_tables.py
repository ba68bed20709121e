"""A reference case's forecast, saved as people would save it."""

import shutil
from pathlib import Path

import pytest

from flexclear import clear, read_case
from tests.support.tables import WAYS

CASE = Path(__file__).parents[2] / "shared" / "cases" / "oberrhein-winter"


def outcome(folder):
    return clear(read_case(folder)).model_dump(include={"activations", "totals", "validation"})


@pytest.fixture(scope="module")
def clean():
    return outcome(CASE)


@pytest.mark.parametrize("way", WAYS)
def test_the_forecast_clears_to_the_same_result(clean, way, tmp_path):
    for name in ("case.json", "grid.json"):
        shutil.copy(CASE / name, tmp_path)
    (tmp_path / "forecast.csv").write_bytes(WAYS[way]((CASE / "forecast.csv").read_text()))
    assert outcome(tmp_path) == clean
