"""The Dockerfile, as far as it can be checked with no engine. The demo's test runs the wheel."""

import re

from tests.support.wheel import ROOT


def test_the_image_does_not_run_as_root():
    assert re.findall(r"^USER (\S+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE) == ["10001"]
