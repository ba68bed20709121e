"""The reference scenarios, in which something changes after a bid or an award."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[2] / "shared" / "scenarios"
NAMES = sorted(file.stem for file in FOLDER.glob("*.py") if file.stem != "life")

pytestmark = pytest.mark.xdist_group("one platform for the scenarios")


@pytest.fixture(scope="module")
def runs(production):
    """Several wait minutes for a delivery in real time, so all run side by side."""

    def run(name):
        command = [sys.executable, FOLDER / f"{name}.py", production.url, production.key]
        return subprocess.run(command, text=True, capture_output=True, timeout=600)

    with ThreadPoolExecutor(len(NAMES)) as pool:
        yield {name: pool.submit(run, name) for name in NAMES}


@pytest.mark.parametrize("name", NAMES)
def test_scenario(runs, name):
    run = runs[name].result()
    assert run.returncode == 0, run.stdout + run.stderr
