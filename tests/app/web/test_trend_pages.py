"""The pages of trends, for each role."""

import html
import re
from datetime import timedelta

from tests.support.metering import EVENT, meter
from tests.support.visitor import text_of


def link(reply, text):
    return html.unescape(re.search(rf'href="([^"]+)"[^>]*>{re.escape(text)}</a>', reply.text)[1])


def test_each_role_reads_filters_and_downloads_its_own(market, clock, visitor):
    asset = market.asset(name="<b>Cold store</b>")
    dso, fsp, operator = map(visitor, (market.dso, market.fsp, market.operator))
    for view in ("spend", "congestion", "revenue", "market"):
        assert "Try a longer range" in text_of(operator.get(f"/trends/{view}"))
    session = market.session(need=[1, 3], template=market.product(baseline="zero"))
    market.bid(session, asset, 2, 100)
    market.clear(session)
    clock.time = EVENT + timedelta(hours=4)
    meter(market.dso, asset, [-1, -1])
    market.settle()
    market.sum_up()
    dso, fsp, operator = map(visitor, (market.dso, market.fsp, market.operator))

    spend = dso.get("/trends")
    (statement,) = market.fsp.items("/statements")
    for figure in ("Awarded 300.00", f"Settled {statement['total']}", "Shortfall 1.000", "66.7 %"):
        assert figure in text_of(spend)
    assert '"300.00"' not in (file := dso.get(link(spend, "↓ CSV")).text)
    assert '"2031-01-14","2031-01-14",300.00,' in file
    assert "Nothing was needed" in text_of(dso.get(link(spend, "Last month")))
    assert "Nothing was needed" in text_of(dso.get(link(spend, "Sandbox trends")))
    calendar = dso.get(link(spend, "Congestion"))
    assert "14 January 2031: 2\N{NO-BREAK SPACE}h, 1\N{NO-BREAK SPACE}h not" in calendar.text
    assert "from 14 Jan 2031 to 14 Jan 2031" in text_of(dso.get(link(calendar, "14")))
    assert "show zone alone" in text_of(dso.get(link(calendar, "zone")))

    own = fsp.get(link(fsp.get("/trends"), "&lt;b&gt;Cold store&lt;/b&gt;"))
    assert "This shows <b>Cold store</b> alone" in text_of(own)
    assert "Win rate 100.0 %" in text_of(own)
    assert "Cover 1.00" in text_of(operator.get("/trends?direction=&first_day="))
    assert "No sign in this range" in text_of(operator.get("/trends/signs"))
    for person, view in ((dso, "signs"), (dso, "revenue"), (fsp, "congestion"), (fsp, "market")):
        assert person.get(f"/trends/{view}").status_code == 403
    assert visitor(market.admit("brp")).get("/trends").status_code == 403
    for query, fault in (
        ("first_day=2031-02-01&last_day=2031-01-01", "Last day: is before the first day"),
        ("first_day=soon", "First day: "),
    ):
        refused = dso.get(f"/trends/spend?{query}")
        assert (refused.status_code, fault in text_of(refused)) == (422, True)
    assert dso.get("/trends/congestion?first_day=1900-01-01&last_day=8999-12-31").is_success
