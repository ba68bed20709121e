"""Further forecasts, the schedule and the limits at risk, as a DSO meets them in the pages."""

from tests.app.workflows.test_schedules import FREE, session_on
from tests.support.cases import forecast_csv


def test_a_dso_adds_a_forecast_and_sees_what_a_later_tap_puts_at_risk(market, clock, visitor):
    grid, dso = market.grid(), visitor(market.dso)
    session = session_on(market, grid, [2], FREE | {"uncertainty": {"load": {"common": 0.3}}})
    path, name = f"{session}/further-forecasts", "<b>low</b>"
    files = {"file": ("low.csv", forecast_csv({"load.1.p_mw": [1]}))}
    assert dso.submit(path, {"name": ""}, files=files).status_code == 422
    assert "&lt;b&gt;low" in dso.submit(path, {"name": name}, files=files).text
    assert "&lt;b&gt;low" not in dso.submit(f"{path}/remove", {"name": name}).text
    [set_at] = market.clear(session)["measures"]
    clock.advance(minutes=1)

    later = session_on(market, grid, [2])
    assert "Taps and shunts as scheduled now" in dso.get(f"{later}/needs").text
    market.dso.amend(later, grid={"taps": {"trafo.0": set_at["tap_pos"] + 1}})
    market.clear(later)

    page = dso.get(session).text
    assert all(words in page for words in ("not secure at 95%", "Limits at risk now", later))
