import csv
import json
import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.cases import grid_case, need, offer, point_case, write_case
from tests.support.grids import feeder
from tests.support.servers import free_port
from tests.support.stack import FLEXCLEAR, flexclear

ROOT = Path(__file__).parents[2]


@pytest.fixture
def scarce(tmp_path):
    return write_case(grid_case(feeder(), [offer("a", 0.1, 80, bus=3)]), tmp_path / "case")


def test_clear_exits_0_with_a_partial_result(scarce, tmp_path):
    out = tmp_path / "new folder" / "result.json"

    run = flexclear("clear", scarce, "--out", out, "--solver", "cbc")

    assert (run.returncode, run.stdout) == (0, "")
    assert "NOT secure" in run.stderr
    result = json.loads(out.read_text())
    assert (result["status"], result["totals"]["payments"]) == ("partial", 8)
    assert result["diagnostics"]["solver"] == "cbc"


def test_clear_exits_2_on_bad_input_and_keeps_the_old_result(scarce, tmp_path):
    (scarce / "grid.json").write_text("{}")
    (out := tmp_path / "result.json").write_text("old")

    run = flexclear("clear", scarce, "--out", out)

    assert (run.returncode, out.read_text()) == (2, "old")
    assert run.stderr.startswith("grid.json: ")
    assert "Traceback" not in run.stderr


def test_clear_shows_progress_on_a_terminal(scarce, tmp_path):
    screen, terminal = pty.openpty()
    command = [FLEXCLEAR, "clear", scarce, "--out", tmp_path / "result.json"]
    with subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"}):
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # Linux ends a terminal's output with an error.
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert b"validating" in shown


def test_init_prints_a_key_once_and_again_only_to_recover(tmp_path):
    first, second, third = (
        flexclear("init", *more, cwd=tmp_path).stdout for more in ([], [], ["--recover"])
    )
    keys = [re.findall(r"^fxc_\w+\n\Z", text, re.MULTILINE) for text in (first, second, third)]
    assert [len(found) for found in keys] == [1, 0, 1]
    assert keys[0] != keys[2]


@pytest.mark.parametrize(
    ("command", "settings", "code", "advice"),
    [
        ("serve", {}, 1, "Run flexclear init"),
        ("worker", {}, 2, "FLEXCLEAR_BROKER_URL"),
        (
            "init",
            {"FLEXCLEAR_DATABASE_URL": "mysql://secret@host/db"},
            2,
            "FLEXCLEAR_DATABASE_URL: use",
        ),
        (
            "init",
            {"FLEXCLEAR_DATABASE_URL": "sqlite:///no/such/folder.db"},
            1,
            "Check FLEXCLEAR_DATABASE_URL",
        ),
    ],
)
def test_a_command_that_cannot_start_says_what_to_do(tmp_path, command, settings, code, advice):
    run = flexclear(command, cwd=tmp_path, **settings)
    assert (run.returncode, advice in run.stderr) == (code, True), run.stderr
    assert "secret" not in run.stderr


def test_the_walk_through_with_curl_runs(tmp_path):
    page = (ROOT / "docs" / "reference" / "curl.md").read_text()
    blocks = re.findall(r"```bash\n(.*?)```", page, re.DOTALL)
    script = "set -eo pipefail\n" + "".join(blocks).replace("8000", str(free_port()))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {
        "cwd": tmp_path,
        "env": os.environ | {"PATH": path, "no_proxy": "*"},
        "start_new_session": True,
    }

    with subprocess.Popen(["bash", "-c", script], **options) as shell:
        try:
            assert shell.wait(180) == 0
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)

    result = json.loads((tmp_path / "result.json").read_text())
    assert (result["validation"]["violations_before"], result["validation"]["secure"]) == (1, True)
    assert result["validation"]["after"]["max_loading_percent"] == pytest.approx([82], abs=0.01)


def test_study_answers_and_writes_tables_and_charts(tmp_path):
    offers = [offer("=a", 0.3, 10), offer("b", 0.0944, 20)]
    case = write_case(point_case(offers, [need(0.392253)]), tmp_path / "case")

    run = flexclear("study", case, "--price", "1,2", "--scheme", "none", cwd=tmp_path)

    assert "first met in full at 0.995 of the offer sizes" in run.stdout
    with (tmp_path / "study" / "indicators.csv").open(encoding="utf-8-sig") as table:
        costs = {
            (row["sweep"], row["value"]): row["activation_cost"] for row in csv.DictReader(table)
        }
    assert (costs["price", "1.0"], costs["price", "2.0"]) == ("4.85", "9.69")
    assert "scheme" not in {sweep for sweep, _ in costs}
    assert (tmp_path / "study" / "charts.html").read_text().count("<section>") == 5
    assert "'=a" in (tmp_path / "study" / "concentration.csv").read_text()

    refused = flexclear("study", case, "--offer-size", "1,lots", "--out", tmp_path / "other")
    assert (refused.returncode, refused.stderr[:15]) == (2, "--offer-size[1]")
    assert not (tmp_path / "other").exists()
