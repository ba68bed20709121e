"""Play a case on an embedded platform, and time its result page in Chromium."""

import argparse
import statistics
import tempfile
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

from benchmarks.measure import folder_of, print_row
from tests.support import chromium
from tests.support.market import Party
from tests.support.stack import Stack, embedded_stack

_RUNS = 5

# Notes when the map is first painted, and when all four charts are.
_WATCH = """
window.marks = {};
new MutationObserver(() => {
  if (document.querySelector("canvas[data-drawn]")) marks.map ??= performance.now();
  const charts = document.querySelectorAll(".chart .main-svg:first-child .trace");
  if (new Set([...charts].map((each) => each.closest(".chart"))).size === 4) {
    marks.charts ??= performance.now();
  }
}).observe(document, { subtree: true, childList: true, attributeFilter: ["data-drawn"] });
"""

_LOADED = """() => {
  const all = ["navigation", "resource"].flatMap((kind) => performance.getEntriesByType(kind));
  const data = all.filter((entry) => !entry.name.endsWith(".js"));
  const megabytes = (size) => data.reduce((sum, entry) => sum + entry[size], 0) / 1e6;
  return {
    "verdict and tables shown, s": all[0].domInteractive / 1000,
    "map and slider usable, s": marks.map / 1000,
    "all charts drawn, s": marks.charts / 1000,
    "data as sent, MB": megabytes("transferSize"),
    "data unpacked, MB": megabytes("decodedBodySize"),
  };
}"""

# The time of each frame, while the slider stands still or moves by one period a frame.
_FRAMES = """async (moving) => {
  const [slider, times] = [document.getElementById("period"), []];
  await new Promise(requestAnimationFrame);
  for (let period = 0; period <= slider.max; period++) {
    const began = performance.now();
    if (moving) {
      slider.value = period;
      slider.dispatchEvent(new Event("input", { bubbles: true }));
    }
    await new Promise(requestAnimationFrame);
    times.push(performance.now() - began);
  }
  return times;
}"""


def main() -> None:
    """Print the median of several visits, each with an empty cache."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.result_page", description=__doc__)
    parser.add_argument("case", nargs="?", default="rural-mvlv-large", help="a name or a folder")
    case = folder_of(parser.parse_args().case)
    with tempfile.TemporaryDirectory() as scratch, embedded_stack(Path(scratch)) as stack:
        stack.play(case, Path(scratch, "result.json")).check_returncode()
        with stack.client() as http:
            [session] = Party(http, stack.key).items("/sessions")
        with sync_playwright() as playwright:
            browser = chromium.launch(playwright)
            visits = [_visit(browser, stack, session["id"]) for _ in range(_RUNS)]
    print(f"| result page of {case.name} | median | worst |\n|---|--:|--:|")
    for name in visits[0]:
        values = [visit[name] for visit in visits]
        print_row(name, f"{statistics.median(values):.2f}", f"{max(values):.2f}")


def _visit(browser: Browser, stack: Stack, session: str) -> dict[str, float]:
    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        page = context.new_page()
        page.goto(stack.url)
        chromium.sign_in(page, "operator", stack.password)
        context.new_cdp_session(page).send("Network.clearBrowserCache")
        page.add_init_script(_WATCH)
        page.goto(f"{stack.url}/sessions/{session}")
        while not page.evaluate("marks.map && marks.charts"):
            page.wait_for_timeout(200)
        figures = page.evaluate(_LOADED)
        still, moving = (page.evaluate(_FRAMES, is_moving) for is_moving in (False, True))
    return figures | {
        "frame with the slider still, ms": statistics.mean(still),
        "frame with the slider moving, ms": statistics.mean(moving),
        "95th percentile of those, ms": statistics.quantiles(moving, n=20)[-1],
    }


if __name__ == "__main__":
    main()
