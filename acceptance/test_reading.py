"""Invented grids and meter exports with one trap each, judged by the reference checkers."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.stack import FLEXCLEAR

SHARED = Path(__file__).parents[2] / "shared"


def passes(checker, *arguments):
    command = [sys.executable, SHARED / "tools" / checker, *arguments]
    run = subprocess.run(command, text=True, capture_output=True)
    assert run.returncode == 0, run.stdout + run.stderr
    return int(run.stdout.splitlines()[-1].split()[0])


def test_small_grids():
    assert passes("check_small_grids.py", FLEXCLEAR, SHARED / "small-grids" / "reading") >= 12


@pytest.mark.xdist_group("one platform of each kind")
def test_meter_exports(stack):
    assert passes("check_meters.py", stack.url, stack.key, SHARED / "meters") >= 22
