"""Continuous trading and remainders in the pages."""

from tests.support.intraday import FIRST_CLOSES, ask, continuous, id_of, trades
from tests.support.visitor import text_of

OFFER = {"product": "active_power", "direction": "up", "quantity": "1", "price": "50"}


def test_a_dso_creates_a_continuous_session_and_changes_its_mode(market, visitor):
    dso = visitor(market.dso)
    fields = {"name": "Intraday", "timezone": "Europe/Berlin", "start": "2031-01-14T00:00"}
    fields |= {"period_minutes": "60", "shortfall_price": "1000", "mode": "manual"}
    assert "Is for continuous trading" in dso.submit("/sessions/new", fields).text

    page = dso.submit("/sessions/new", fields | {"trading": "continuous"})
    assert "Opens Mon 13 Jan 2031, 15:00 CET" in text_of(page)
    assert "Open periods 24 of 24" in text_of(page)
    gates = {"gate_opens": "2031-01-13T15:00", "gate_closes": "2031-01-14T21:00"}
    change = gates | {"name": "Intraday", "mode": "automatic", "version": "1"}
    assert "Continuous, automatic" in dso.submit(f"{page.url.path}/settings", change).text


def test_the_lists_show_a_continuous_session_whose_grid_is_overloaded(market, visitor):
    session = continuous(market, grid={"id": market.grid()})
    market.work()
    dso = visitor(market.dso)

    assert "not secure" in text_of(dso.get("/sessions"))
    market.clear(session)
    assert "Violations: 2 left." in text_of(dso.get("/"))


def test_a_buyer_tells_what_it_has_missed_from_what_it_can_still_buy(market, visitor, clock):
    session = continuous(market)
    ask(market, session, [0.6, 1.5])
    clock.time = FIRST_CLOSES

    page = text_of(visitor(market.dso).get(f"{session}/trading?period=0"))
    assert "Open periods 1 of 2" in page
    assert "Still needed 1.500 MWh" in page
    assert "Shortfall 0.600 MWh" in page


def test_the_offer_form_leaves_closed_periods_as_they_were(market, visitor, clock):
    session, asset = continuous(market, periods=3), market.asset()
    early = market.bid(session, asset, [2, 1, 1], [70, 60, 60])
    clock.time = FIRST_CLOSES
    fsp = visitor(market.fsp)

    assert 'value="0"' not in fsp.get(f"{session}/offers/{early}").text.partition("Until")[0]
    change = OFFER | {"first": "1", "last": "2", "price": "55 45", "version": "1"}
    fsp.submit(f"{session}/offers/{early}", change)
    # This form was opened before the first period closed.
    fsp.submit(f"{session}/offers/new", OFFER | {"asset": asset, "first": "0", "last": "1"})

    amended, new = market.fsp.items(f"{session}/offers")
    assert (amended["quantity"], amended["price"]) == ([2, 1, 1], [70, 55, 45])
    assert new["quantity"] == [0, 1, 0]


def test_a_remainder_goes_from_its_auction_into_intraday_trading(market, visitor):
    auction, asset = market.session(need=0.5), market.asset(name="Cold store")
    dso, fsp, rival = visitor(market.dso), visitor(market.fsp), market.admit("fsp")
    fsp.submit(f"{auction}/offers/new", OFFER | {"asset": asset, "stay_open": "on"})
    market.bid(auction, market.asset(rival, name="Rival's"), 1, 77.77, rival, stay_open=True)
    market.clear(auction)
    (offer,) = (each["id"] for each in market.fsp.items(f"{auction}/offers"))

    page = fsp.submit(
        f"{auction}/offers/{offer}", OFFER | {"price": "60", "stay_open": "on", "version": "1"}
    )
    assert "60.00 EUR/MWh 1.000 MWh 1.000 MWh" in text_of(page)
    assert "50.00 EUR/MWh" in text_of(page)
    assert "did NOT take part" not in page.text

    assert "Open intraday trading" in dso.get(auction).text
    session = dso.submit(f"{auction}/intraday", {"mode": "automatic"}).url.path
    assert f'href="{session}">Intraday trading' in fsp.get(auction).text
    ask(market, session, [0.2, 0])
    assert trades(market.fsp, session) == [(offer, {0: 0.2}, 12)]

    bought, sold = text_of(dso.get(session)), text_of(fsp.get(session))
    assert "In 1 trade, for 12.00 EUR" in bought
    assert bought.index("1. Cold store") < bought.index("2. Rival's")
    assert "Awarded 12.00 EUR" in sold
    assert "1.200 MWh 0.800 MWh" in sold
    assert "77.77" not in sold
    assert fsp.get(f"{session}/trading").status_code == 403

    page = fsp.submit(f"{session}/offers/{offer}/withdraw")
    assert id_of(page.url.path) == id_of(session)
    assert "What is sold stands" in page.text
    assert "1. Rival's" in text_of(dso.get(session))


def test_a_proposal_is_edited_and_confirmed_and_a_stale_one_buys_nothing(market, visitor):
    session, dso = continuous(market, mode="manual", periods=1), visitor(market.dso)
    cheap, dear = (market.bid(session, market.asset(), 1, price) for price in (10, 30))

    def proposal():
        market.work()
        return f"{session}/proposals/{market.dso.items(f'{session}/matches')[-1]['id']}"

    ask(market, session, 1)
    first = proposal()
    assert "waits for you: 1.000 MWh for 10.00 EUR" in text_of(dso.get(session))
    assert "Not taken" in dso.get(first).text
    edit = {f"offer.{cheap}": "limit", f"offer.{dear}": "", "reason": "Spread the risk"}
    assert "Give the most to take" in dso.submit(first, edit).text
    dso.submit(first, edit | {f"quantity.{cheap}": "0,4"})

    second = proposal()
    assert "for 22.00 EUR" in text_of(dso.get(session))
    assert "Nothing was bought" in dso.submit(f"{first}/confirm").text
    assert "no longer waits" in dso.get(first).text
    assert "In 2 trades, for 22.00 EUR" in text_of(dso.submit(f"{second}/confirm"))

    ask(market, session, 0.1)
    assert "waits for you" not in dso.submit(f"{proposal()}/reject").text
    assert sorted(trades(market.dso, session)) == [(cheap, {0: 0.4}, 4), (dear, {0: 0.6}, 18)]
