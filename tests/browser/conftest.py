"""Real Chromium on a real platform. A console error or an outside request fails the test."""

import itertools

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import chromium
from tests.support.market import Market

expect.set_options(timeout=30_000)
_numbers = itertools.count()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        running = chromium.launch(playwright)
        yield running
        running.close()


class Person:
    """Someone at a browser, who finds things by their labels."""

    def __init__(self, browser, url, complaints):
        context = browser.new_context(base_url=url, timezone_id="Europe/Berlin")
        self.page = page = context.new_page()
        self._refusals = 0

        def on_console(message):
            # Chromium logs the status of a refused form's own page, which is no fault of the page.
            if "status of 422" in message.text and self._refusals:
                self._refusals -= 1
            elif message.type in ("error", "warning"):
                complaints.append(message.text)

        def on_request(request):
            if not request.url.startswith((url, f"blob:{url}")):
                complaints.append(request.url)

        page.on("console", on_console)
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("dialog", lambda dialog: dialog.accept())
        context.on("request", on_request)  # `route` would turn the browser's cache off.

    def sign_in(self, username, password):
        self.page.goto("/")
        chromium.sign_in(self.page, username, password)
        return self

    def follow(self, *links):
        for link in links:
            if link == "More":
                self.page.locator(".more summary").click()
                continue
            self.page.get_by_role("link", name=link, exact=True).first.click()
            self.page.wait_for_load_state()

    def send(self, button, refused=False, **fields):
        """Fill fields, each named by the start of its label, and press a button."""
        for label, value in fields.items():
            field = self.page.get_by_label(label.replace("_", " ")).locator("visible=true").first
            if isinstance(value, bytes):
                field.set_input_files({"name": "upload", "mimeType": "text/plain", "buffer": value})
            elif value is True:
                field.check()
            elif field.evaluate("field => field.tagName") == "SELECT":
                field.select_option(label=value)
            else:
                field.fill(value)
        self._refusals += refused
        with self.page.expect_navigation():
            self.page.get_by_role("button", name=button).first.click()

    def expects_refusal(self):
        self._refusals += 1

    def sees(self, text, within="main"):
        expect(self.page.locator(within)).to_contain_text(text)


@pytest.fixture
def person(browser, embedded):
    complaints = []
    yield lambda: Person(browser, embedded.url, complaints)
    for context in browser.contexts:
        context.close()
    assert complaints == []


@pytest.fixture(scope="module")
def market(embedded):
    with embedded.client() as http:
        yield Market(http, embedded.key)


@pytest.fixture
def signed_in(person, market):
    def as_member_of(party):
        new = {"username": f"person-{next(_numbers)}"}
        user = market.operator.post(f"/participants/{party.get('/me')['id']}/users", new)
        return person().sign_in(user["username"], user["password"])

    return as_member_of
