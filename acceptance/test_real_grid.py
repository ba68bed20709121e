"""Confidence, controllers, free taps, three phases and a hard book, by the reference checkers."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.stack import FLEXCLEAR, flexclear

SHARED = Path(__file__).parents[2] / "shared"
PHYSICS = SHARED / "small-grids" / "physics"
CHECKERS = {
    "oberrhein-uncertain": "check_risk.py",
    "rural-mv-taps": "check_result.py",
    "case300-lumpy": "check_result.py",
    "european-lv-evening": "check_phases.py",
}


def check(checker, *arguments):
    command = [sys.executable, SHARED / "tools" / checker, *map(str, arguments)]
    run = subprocess.run(command, text=True, capture_output=True)
    assert run.returncode == 0, run.stdout + run.stderr


def result_of(run, out):
    assert run.returncode == 0, run.stderr
    return json.loads(out.read_text())


@pytest.mark.parametrize("name", CHECKERS)
def test_clear(checked, name, tmp_path):
    case, out = SHARED / "cases" / name, tmp_path / "result.json"
    result_of(flexclear("clear", case, "--out", out), out)
    checked(CHECKERS[name], case, out)


@pytest.mark.xdist_group("one platform of each kind")
@pytest.mark.parametrize("name", CHECKERS)
def test_play(production, checked, name, tmp_path):
    case, out = SHARED / "cases" / name, tmp_path / "result.json"
    result_of(production.play(case, out), out)
    checked(CHECKERS[name], case, out)


def test_small_grids(tmp_path):
    for folder in PHYSICS.iterdir():
        if folder.name != "q-of-v":
            shutil.copytree(folder, tmp_path / folder.name, copy_function=shutil.copyfile)
    assert len(list(tmp_path.iterdir())) >= 2
    check("check_small_grids.py", FLEXCLEAR, tmp_path)


def test_a_curve_that_its_file_does_not_hold_is_named_and_not_guessed(tmp_path):
    """The file has only the name of this curve's class, so no reader can get its figure."""
    case, out = PHYSICS / "q-of-v", tmp_path / "result.json"
    has_curve = "points_pu" in (case / "grid.json").read_text()
    assert not has_curve, "the file has its curve now, so let the checker judge it"

    result = result_of(flexclear("clear", case, "--out", out), out)

    assert "controllers left out" in result["validation"]["verdict"]
    assert any("sgen.0" in each["elements"] for each in result["grid_warnings"])


@pytest.mark.xdist_group("one platform of each kind")
def test_play_with_a_tap_controller(production, tmp_path):
    case, out = PHYSICS / "tap-controller", tmp_path / "result.json"
    expected = json.loads((case / "expected.json").read_text())

    result = result_of(production.play(case, out), out)

    highest = result["validation"]["before"]["max_vm_pu"]
    assert highest == pytest.approx([expected["before"]["max_vm_pu"]], abs=5e-4)
    assert result["totals"]["payments"] == pytest.approx(expected["payments"], rel=0.01)
