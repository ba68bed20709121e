"""From a first password to two-factor and single sign-on, with a real identity provider."""

import socket
import threading
from contextlib import closing
from datetime import UTC, datetime

import pytest
import uvicorn

from app.core.context import Platform
from app.core.settings import Settings
from app.hosting.bootstrap import initialise
from app.main import create_app
from tests.browser.conftest import Person
from tests.support import axe
from tests.support.authenticator import code_at, key_in, recovery_codes_in
from tests.support.identity_provider import PASSWORD, identity_provider, settings_for
from tests.support.in_process import Clock

OWN = "a phrase of my own"


@pytest.fixture
def site(sqlite_url):
    """A served platform, its address, and its identity provider."""
    clock = Clock()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        with identity_provider(f"{url}/sign-in/return") as provider:
            settings = Settings(database_url=sqlite_url, **settings_for(provider.url))
            with closing(Platform(settings, clock, isolates=False)) as platform:
                server = uvicorn.Server(uvicorn.Config(create_app(platform), log_config=None))
                thread = threading.Thread(target=server.run, args=([listener],))
                thread.start()
                yield platform, url, provider
                server.should_exit = True
                thread.join()


def test_the_first_operator_secures_its_account(browser, site):
    (platform, url, provider), complaints = site, []
    operator = Person(browser, url, complaints)
    page, clock = operator.page, platform.now

    def reads(text):
        operator.sees(text)
        assert axe.serious_findings(page) == [], text
        return page.locator("main").inner_text()

    def sign_out():
        clock.time = datetime.now(UTC)  # The provider's tokens go by the real clock.
        operator.send("Sign out")

    clock.time = datetime.now(UTC)
    page.goto("/users/two-factor-rule")
    reads("Continue with Grid ID")
    operator.send("Sign in", Username="operator", Password=initialise(platform).password)
    reads("Choose your own password")
    operator.send("Save the password", New_password=OWN, The_same=OWN)

    reads("With an app: 0 of 1")
    operator.send("Save the rule", Operator=True)
    key = key_in(reads("Set up two-factor sign-in"))
    assert page.get_by_alt_text("QR code").evaluate("picture => picture.naturalWidth") > 100
    operator.send("Turn it on", refused=True, Code="12345")
    operator.send("Turn it on", Code=code_at(key, clock()))
    recovery_codes = recovery_codes_in(reads("Keep these recovery codes"))
    operator.follow("Go on")

    page.goto("/account")
    page.get_by_role("button", name="Link to Grid ID").click()
    page.wait_for_url("**/accounts/login/**")
    operator.send("Log in", Username="anna", Password=PASSWORD)
    reads("Single sign-on Linked")

    sign_out()
    page.get_by_role("button", name="Continue with Grid ID").click()
    reads("Enter your code")
    operator.send("Go on", Code=recovery_codes[0])
    operator.sees("You have 9 left")
    operator.follow("Go on")
    operator.sees("operator", within=".who")

    sign_out()
    provider.kill()
    operator.send("Continue with Grid ID")
    operator.sees("the provider does not answer")
    operator.send("Sign in", Username="operator", Password=OWN)
    clock.advance(seconds=30)
    operator.send("Go on", Code=code_at(key, clock()))
    operator.sees("operator", within=".who")

    page.context.close()
    at_provider = provider.url.removesuffix("/o")
    [complaint] = [each for each in complaints if not each.startswith(at_provider)]
    assert "status of 502" in complaint
