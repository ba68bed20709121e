import json
import shutil
import subprocess
import sys

import pytest

from flexclear import InputError, read_case
from flexclear.formats.case_folder import unzip_case, zip_case
from tests.support.cases import document, grid_case, need, offer, write_case
from tests.support.grids import feeder


def faults_of(tmp_path, content):
    (tmp_path / "case.json").write_text(
        content if isinstance(content, str) else json.dumps(content)
    )
    with pytest.raises(InputError) as refusal:
        read_case(tmp_path)
    return {f.location.removeprefix("case.json: "): f.message for f in refusal.value.faults}


def test_a_case_reads_alike_from_a_folder_its_file_and_a_zip(tmp_path):
    case = grid_case(feeder(), [offer("a", 1, 2, bus=3)], forecast={"load.1.p_mw": [1]})
    folder = write_case(case, tmp_path / "case")
    (folder / "case.json").write_text((folder / "case.json").read_text(), encoding="utf-16")
    archive = shutil.make_archive(tmp_path / "packed", "zip", tmp_path, "case")

    assert read_case(folder) == read_case(folder / "case.json") == read_case(archive) == case
    assert zip_case(unzip_case(zip_case(case))) == zip_case(case)


def test_every_faulty_field_is_named(tmp_path):
    offers = [offer("a", -1, 5, "sideways"), offer("b", [1, "2"], 5, colour="red")]
    requests = [
        {"id": "r", "point": "p"},
        {"id": "s", "element": "bus.1", "direction": "up", "quantity": 1},
    ]
    faults = faults_of(tmp_path, document(offers, requests, session={"pricing": "vickrey"}))
    assert faults.keys() == {
        "session.pricing",
        "requests[0].quantity",
        "requests[1].quantity",
        "offers[0].direction",
        "offers[0].quantity",
        "offers[1].quantity[1]",
        "offers[1].colour",
    }


def test_every_broken_reference_is_named(tmp_path):
    case = document(
        [offer("a", [1, 2, 3], 5), offer("a", 1, 5)],
        [need(1, "nowhere"), {"id": "e", "element": "line.1"}],
        impact_factors={"zone": {"ghost": 1}},
    )
    case["offers"][1]["asset"] = "ghost"
    assert faults_of(tmp_path, case).keys() == {
        "offers[1].id",
        "offers[0].quantity",
        "offers[1].asset",
        "impact_factors.zone",
        "requests[0].point",
        "requests[1].element",
    }


@pytest.mark.parametrize("name", ["../grid.json", "/etc/hostname", "C:\\grid.json", "missing.json"])
def test_a_case_reads_only_files_of_its_own(tmp_path, name):
    assert list(faults_of(tmp_path, document([], [], grid={"file": name}))) == ["grid.file"]


def test_broken_json_names_its_line_and_a_repeated_field_its_name(tmp_path):
    assert list(faults_of(tmp_path, '{\n"format": 1\n"a": 2}')) == ["line 3, column 1"]
    assert list(faults_of(tmp_path, '{"format": 1, "format": 1}')) == ["format"]


def test_importing_the_package_loads_no_numerical_library():
    check = "import sys, flexclear; assert not {'numpy', 'pandas', 'scipy'} & sys.modules.keys()"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_a_whole_number_may_be_written_with_a_point_but_not_with_a_fraction(tmp_path):
    content = document([offer("a", 1, 2)], [], session={"periods": 2.0})
    content["assets"][0]["bus"] = 3.0
    (tmp_path / "case.json").write_text(json.dumps(content))
    case = read_case(tmp_path)
    assert (repr(case.session.periods), repr(case.assets[0].bus)) == ("2", "3")

    for wrong in (3.5, True, "3", 1e17):
        content["assets"][0]["bus"] = wrong
        assert faults_of(tmp_path, content).keys() == {"assets[0].bus"}
