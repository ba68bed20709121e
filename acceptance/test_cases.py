"""The reference cases, judged by the reference checker, which uses pandapower alone."""

import ast
from pathlib import Path

import pytest

from tests.support.stack import flexclear

SHARED = Path(__file__).parents[2] / "shared"
GRID_CASES = [
    "rural-mvlv-large",
    "meshed-hv-wind",
    "rural-mv-solar",
    "oberrhein-winter",
    "oberrhein-scarce",
]
POINT_CASES = ["kefalonia-line", "block-offer", "four-offers-common", "four-offers-multi-level"]


@pytest.fixture
def judge(checked):
    def judge(name, run, result):
        assert run.returncode == 0, run.stderr
        printed = checked("check_result.py", SHARED / "cases" / name, result)
        assert ast.literal_eval(printed.splitlines()[0]).get("cost_ratio", 1) <= 1.001

    return judge


@pytest.mark.parametrize("name", [*GRID_CASES, *POINT_CASES])
def test_clear(judge, name, tmp_path):
    out = tmp_path / "result.json"
    judge(name, flexclear("clear", SHARED / "cases" / name, "--out", out), out)


@pytest.mark.xdist_group("one platform of each kind")
@pytest.mark.parametrize("name", [*POINT_CASES, "oberrhein-winter"])
def test_play(stack, judge, name, tmp_path):
    out = tmp_path / "result.json"
    judge(name, stack.play(SHARED / "cases" / name, out), out)


def test_study(tmp_path):
    run = flexclear("study", SHARED / "cases" / "kefalonia-line", cwd=tmp_path)
    assert "first met in full at 0.995 of the offer sizes" in run.stdout
