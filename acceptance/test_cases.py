"""The reference cases, judged by the reference checker, which uses pandapower alone."""

import ast
import subprocess
import sys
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


def judge(name, run, result):
    assert run.returncode == 0, run.stderr
    checker = [
        sys.executable,
        SHARED / "tools" / "check_result.py",
        SHARED / "cases" / name,
        result,
    ]
    verdict = subprocess.run(checker, text=True, capture_output=True)
    assert verdict.returncode == 0, verdict.stdout + verdict.stderr
    assert ast.literal_eval(verdict.stdout.splitlines()[0]).get("cost_ratio", 1) <= 1.001


@pytest.mark.parametrize("name", [*GRID_CASES, *POINT_CASES])
def test_clear(name, tmp_path):
    out = tmp_path / "result.json"
    judge(name, flexclear("clear", SHARED / "cases" / name, "--out", out), out)


@pytest.mark.xdist_group("one platform of each kind")
@pytest.mark.parametrize("name", [*POINT_CASES, "oberrhein-winter"])
def test_play(stack, name, tmp_path):
    out = tmp_path / "result.json"
    judge(name, stack.play(SHARED / "cases" / name, out), out)


def test_study(tmp_path):
    run = flexclear("study", SHARED / "cases" / "kefalonia-line", cwd=tmp_path)
    assert "first met in full at 0.995 of the offer sizes" in run.stdout
