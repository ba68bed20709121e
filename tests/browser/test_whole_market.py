"""A market from an empty platform to its awards, with no call to the API."""

import csv
import io
from pathlib import Path

import openpyxl
from playwright.sync_api import expect

from tests.support.axe import serious_findings
from tests.support.cases import forecast_csv
from tests.support.market import feeder_json

MARKUP = "<img src=x onerror=alert(1)><b>Stores"
FORMULA = "=1+1"
PASSWORD = "a long enough password"


def admit(operator, newcomer, name, role, username):
    operator.follow("Participants")
    operator.send("Admit", Name=name, Role=role)
    operator.send("Invite", Username=username)
    operator.follow(f"Manage {username}")
    operator.send("Reset password")
    password = operator.page.locator(".secret").inner_text()
    operator.follow(name)
    return newcomer.sign_in(username, password)


def set_up_assets(dso, aggregator):
    dso.follow("Upload your grid")
    dso.send("Upload and check", Name="Feeder", Grid_file=feeder_json())
    dso.sees("past their limits")
    dso.sees("Automatic layout")
    dso.follow("Overview")
    for number, name in enumerate((FORMULA, MARKUP)):
        aggregator.follow("Assets", "Register an asset")
        aggregator.send("Register", Metering_point=f"DE{number}", Name=name, Upward="2")
    dso.sees("2 assets awaiting approval")  # with no reload
    dso.follow("See the assets")
    for name in (FORMULA, MARKUP):
        dso.follow(name)
        dso.send("Approve", Bus="99", refused=True)
        expect(dso.page.get_by_label("Bus")).to_be_focused()
        dso.sees("has no bus 99")
        dso.send("Approve", Bus="3")


def publish_needs(dso):
    dso.follow("Sessions", "New session")
    dso.page.get_by_text("Free tap changers").click()
    dso.page.get_by_role("button", name="Free another").click()
    dso.page.get_by_role("button", name="trafo.0").last.click()
    dso.send(
        "Create the session",
        Name="Evening",
        Delivery_starts="2031-01-14T18:00",
        Length_of_a_period="1 hour",
        Number_of_periods="2",
        Let_me_review=True,
    )
    dso.send("Upload the forecast", Forecast_file=forecast_csv({"load.1.p_mw": [4, 2]}))
    dso.sees("1 violation")
    dso.send("Draft from the forecast")
    dso.sees("line.1", "#needs")
    dso.send("Publish 1 draft")
    dso.follow("Settings")
    expect(dso.page.get_by_label("Free tap changer or shunt")).to_have_value("trafo.0")
    dso.follow("Overview", "Evening")


def bid(aggregator):
    aggregator.follow("Overview", "See the needs")
    aggregator.sees("18:00 to 19:00 CET", "#needs")
    for name, price in ((FORMULA, "90"), (MARKUP, "50"), (MARKUP, "1")):
        aggregator.follow(f"Bid {name}")
        aggregator.send("Submit the offer", Price=price)
    with aggregator.page.expect_navigation():
        aggregator.page.get_by_role("button", name="Withdraw").last.click()
    aggregator.follow(f"Amend {FORMULA}")
    aggregator.send("Save the offer", Price="80")
    expect(aggregator.page.locator("#offers tbody tr")).to_have_count(2)


def review(dso):
    dso.sees("The grid is secure at 95%")  # The page has followed the session by itself.
    dso.sees(MARKUP, "#awards")
    dso.follow("Review this proposal")
    dso.page.get_by_label(f"Next run: {MARKUP}").select_option("exclude")
    dso.page.get_by_label("Filter offers").fill(FORMULA)
    expect(dso.page.locator("#offers tbody tr")).to_have_count(1)
    dso.send("Clear again", Reason="Works on site")
    dso.sees("nothing of run 2")
    dso.sees("1 excluded")
    dso.send("Approve and publish")


def downloaded(person, kind):
    with person.page.expect_download() as download:
        person.page.get_by_label(f"Download awards as {kind}").click()
    return Path(download.value.path()).read_bytes()


def test_each_role_does_its_job_from_the_browser_alone(embedded, person):
    operator = person().sign_in("operator", embedded.password)
    dso = admit(operator, person(), "Networks", "DSO", "dora")
    aggregator = admit(operator, person(), MARKUP, "Aggregator", "agnes")
    operator.send("Issue a key")
    first_key = operator.page.locator(".secret").inner_text()
    operator.send("Rotate")
    assert operator.page.locator(".secret").inner_text() != first_key
    operator.send("Revoke")
    operator.sees("Revoked")

    set_up_assets(dso, aggregator)
    publish_needs(dso)
    bid(aggregator)
    operator.follow("Overview", "Evening")
    operator.send("Close the gate now")
    review(dso)

    aggregator.sees("Your awards")
    aggregator.sees("Excluded in the review", "#offers")
    [row] = csv.DictReader(io.StringIO(downloaded(dso, "CSV").decode("utf-8-sig")))
    assert (row["asset"], row["provider"], row["price"]) == (f"'{FORMULA}", MARKUP, "80.0")
    sheet = openpyxl.load_workbook(io.BytesIO(downloaded(aggregator, "Excel"))).active
    assert (sheet["D2"].value, sheet["D2"].data_type) == (FORMULA, "s")
    assert dso.page.locator("main img").count() == 0

    operator.follow("More", "Public")
    operator.send("Turn it on")
    anyone = person()
    anyone.page.goto("/")
    anyone.follow("See the market's public figures")
    anyone.sees("Active power bought")


def test_a_company_applies_is_admitted_and_invites_a_colleague(embedded, person):
    operator, applicant, colleague = person(), person(), person()
    operator.sign_in("operator", embedded.password).follow("Participants", "Applications")
    operator.send("Turn them on")

    def checked(someone):
        assert serious_findings(someone.page) == []

    def take_up(link, newcomer, username):
        newcomer.page.goto(link)
        expect(newcomer.page.get_by_label("Username")).to_have_value(username)
        newcomer.sees("Choose a password for your account at Valley Storage")
        assert "fxl_" not in newcomer.page.url
        checked(newcomer)
        newcomer.send("Set the password", New_password=PASSWORD, The_same_again=PASSWORD)
        newcomer.sign_in(username, PASSWORD).follow("More", "People and keys")

    applicant.page.goto("/")
    applicant.follow("Apply to take part")
    checked(applicant)
    who = {"Organisation": "Valley Storage", "Your_name": MARKUP, "mail_address": "a@example.org"}
    applicant.send("Apply", **who)
    applicant.sees("Your application is in")

    operator.page.reload()
    operator.follow("Notifications, 1 unread", "New application")
    operator.sees(MARKUP)
    checked(operator)
    operator.send("Admit and invite")
    take_up(operator.page.locator(".secret").inner_text(), applicant, "a@example.org")

    applicant.send("Invite", Username="analyst", Rights="Read-only")
    checked(applicant)
    link = applicant.page.locator(".secret").inner_text()
    applicant.send("Invite", Username="another")
    colleague.page.goto(applicant.page.locator(".secret").inner_text())
    expect(colleague.page.get_by_label("Username")).to_have_value("another")
    take_up(link, colleague, "analyst")  # In the same tab, only the part after the # changes.
    colleague.sees("Only an admin can change people and keys")
    assert colleague.page.locator("main").get_by_role("button").count() == 0
