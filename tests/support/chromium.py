"""Find a Chromium for the browser tests. Run as a module, it installs one if there is none."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.support import debian

# The headless shell is the same engine, but builds no browser window around each page.
_NAMES = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
_OPTIONS = [
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--disable-gpu",  # With no graphics card, Chromium would emulate one.
]


def find(playwright):
    """Return $CHROMIUM, else one on the PATH, else Playwright's own, else None."""
    candidates = [os.environ.get("CHROMIUM"), *map(shutil.which, _NAMES)]
    candidates.append(playwright.chromium.executable_path)
    return next((path for path in candidates if path and Path(path).exists()), None)


def launch(playwright):
    return playwright.chromium.launch(executable_path=find(playwright), args=_OPTIONS)


def sign_in(page, username, password):
    """Fill in the sign-in page that is open."""
    page.get_by_label("Username").fill(username)
    page.get_by_label("Password").fill(password)
    with page.expect_navigation():
        page.get_by_role("button", name="Sign in").click()
    if page.get_by_label("The same again").count():  # It is a first password.
        for label in ("New password", "The same again"):
            page.get_by_label(label).fill(f"{password} of my own")
        with page.expect_navigation():
            page.get_by_role("button", name="Save the password").click()


def _install():
    download = [sys.executable, "-m", "playwright", "install", "--no-shell", "chromium"]
    # Debian's package also brings the libraries that it needs.
    if debian.install("chromium-headless-shell"):
        return
    if subprocess.run(download, check=False).returncode:
        sys.exit("Install Chromium, or set CHROMIUM to the path of one.")


if __name__ == "__main__":
    with sync_playwright() as session:
        is_missing = find(session) is None
    if is_missing:
        print("Installing Chromium for the browser tests ...", flush=True)
        _install()
