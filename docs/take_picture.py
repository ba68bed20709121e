"""Run the demo, and save its result page as the README's picture."""

import re
import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from tests.support import chromium
from tests.support.servers import Process, wait_for
from tests.support.stack import FLEXCLEAR

PICTURE = Path(__file__).with_name("result.png")


def main() -> None:
    """Show the worst period before the activations, down to the merit order."""
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        log = Path(scratch, "demo.log")
        with Process([FLEXCLEAR, "demo", "--port", "0"], log):
            wait_for(lambda: "Serving" in log.read_text(), "the demo", seconds=480)
            [address] = re.findall(r"Result: +(\S+)", log.read_text())
            [password] = re.findall(r"as dso with the password (\S+)", log.read_text())
            page = chromium.launch(playwright).new_page(viewport={"width": 1440, "height": 900})
            page.goto(address)
            chromium.sign_in(page, "dso", password)
            page.get_by_label("Before", exact=True).check()
            expect(page.locator(".chart:has(.trace)")).to_have_count(4, timeout=30_000)
            bottom = page.locator("#relief").evaluate(
                "card => card.offsetTop + card.offsetHeight + 18"
            )
            clip = {"x": 0, "y": 0, "width": 1440, "height": bottom}
            page.screenshot(path=PICTURE, full_page=True, clip=clip)
    print(f"Wrote {PICTURE.name}")


if __name__ == "__main__":
    main()
