"""The wheel, and the Dockerfile as far as it can be checked with no engine."""

import os
import re
import shutil
import statistics
import subprocess
import sys
import zipfile
from pathlib import Path

import httpx
import pytest

from tests.support.servers import Process, wait_for

ROOT = Path(__file__).parents[2]


@pytest.fixture
def unpacked_wheel(tmp_path):
    """A wheel built from only those files that an image's build would get."""
    source = tmp_path / "source"
    source.mkdir()
    for name in re.findall(r"^!(.+)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE):
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    build = [
        sys.executable,
        "-m",
        "build",
        "--wheel",
        "--no-isolation",
        "--outdir",
        tmp_path,
        source,
    ]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    return tmp_path / "site"


def test_the_demo_runs_from_the_wheel(unpacked_wheel, tmp_path):
    log, start = tmp_path / "demo.log", "import app.cli.main as m; print(m.__file__); m.cli()"
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(unpacked_wheel)}}

    with Process(
        [sys.executable, "-u", "-c", start, "demo", "--port", "0"], log, **options
    ) as demo:
        wait_for(
            lambda: "Serving" in log.read_text() or demo.popen.poll() is not None, "the demo", 240
        )
        printed = log.read_text()
        assert printed.startswith(str(unpacked_wheel))
        assert re.search(r"Secure at 95%\. .*: [1-9]\d+ before, 0 after", printed), printed
        assert re.search(r"bought [1-9].* the schedule saves [1-9]", printed, re.DOTALL), printed
        site, result = re.search(r"Result: +(http://[^/]+)(\S+)", printed).groups()
        password = re.search(r"as dso with the password (\S+)", printed)[1]
        key = re.findall(r"API key: (\S+)", printed)[-1]
        with httpx.Client(base_url=site, follow_redirects=True, trust_env=False) as browser:
            token = re.search(r'name="csrf_token" value="(\w+)"', browser.get("/sign-in").text)[1]
            form = {"username": "dso", "password": password, "csrf_token": token, "next": result}
            page = browser.post("/sign-in", data=form)
            assert (page.url.path, "The grid is secure at 95%" in page.text) == (result, True)
            for asset in re.findall(r'(?:src|href)="(/static/[^"]+)"', page.text):
                assert browser.get(asset).is_success, asset

            browser.headers["Authorization"] = f"Bearer {key}"
            (statement,) = browser.get("/api/v1/statements").json()["items"]
            lines = browser.get(f"/api/v1/statements/{statement['id']}/lines").json()["items"]
            assert statement["sandbox"]
            assert 0.5 < statistics.median(line["delivery"] for line in lines) < 0.7
            need = browser.get("/api/v1/needs").json()["items"][0]
            offer = {
                "asset": need["assets"][0]["asset"],
                "direction": "up",
                "quantity": 0.01,
                "price": 9,
            }
            assert (
                browser.post(f"/api/v1/sessions/{need['session']}/offers", json=offer).status_code
                == 201
            )
    assert demo.popen.returncode == 0


def test_the_image_does_not_run_as_root():
    assert re.findall(r"^USER (\S+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE) == ["10001"]
