"""Tables as people really have them."""

import csv
import shutil
from collections import Counter, defaultdict
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from flexclear import clear, read_case
from flexclear.formats.case_grid import open_grid
from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.meter_file import read_meters
from flexclear.formats.meters.tabular.reader import read_table
from tests.support.tables import WAYS

CASE = Path(__file__).parents[2] / "shared" / "cases" / "oberrhein-winter"


_outcomes = {}


def outcome(folder):
    """Clear a case, unless its forecast is read as the very bits of one that has been cleared."""
    case = read_case(folder)
    forecast = open_grid(case, []).forecasts[None]
    read = tuple((p.table, p.column, p.indices.tobytes(), p.values.tobytes()) for p in forecast)
    assert read
    if (key := (case.model_dump_json(), read)) not in _outcomes:
        _outcomes[key] = clear(case).model_dump(include={"activations", "totals", "validation"})
    return _outcomes[key]


@pytest.fixture(scope="module")
def clean():
    return outcome(CASE)


@pytest.mark.xdist_group("one clearing for equal forecasts")
@pytest.mark.parametrize("way", WAYS)
def test_the_forecast_clears_to_the_same_result(clean, way, tmp_path):
    for name in ("case.json", "grid.json"):
        shutil.copy(CASE / name, tmp_path)
    (tmp_path / "forecast.csv").write_bytes(WAYS[way]((CASE / "forecast.csv").read_text()))
    assert outcome(tmp_path) == clean


def test_a_real_meter_export():
    export = (CASE.parents[1] / "files" / "fluvius_kwartiertotalen.csv").read_bytes()
    mapping = MeterMapping(timezone="Europe/Brussels")
    file, registers = read_meters(export, mapping), read_table(export, mapping, None).registers

    midnight = datetime.fromisoformat("2021-10-31T00:00+02:00").timestamp() / 60
    last_day = Counter(t.sign for t in registers for minute in t.starts if minute >= midnight)
    assert last_day == {-1: 100, 1: 100}
    assert "Blank values, which are not taken for zero: 2,566." in file.notes
    volumes = defaultdict(list)
    for row in csv.reader(export.decode("utf-8-sig").splitlines()[1:], delimiter=";"):
        if row[8]:
            sign = -1 if row[7].startswith("Afname") else 1
            volumes[row[0], row[1]].append(sign * float(row[8].replace(",", ".")))
    [meter] = file.meters
    assert meter.name == "123456879123456789"
    assert 250 * sum(np.nansum(each.values) for each in meter.stretches) == pytest.approx(
        sum(sum(both) for both in volumes.values() if len(both) == 2)
    )
