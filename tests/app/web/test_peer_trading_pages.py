"""A window of peer-to-peer trading, played through its forms."""

import re
from datetime import timedelta

from tests.support.metering import EVENT, lines, meter, meter_history


def text_of(reply):
    assert reply.status_code == 200, reply.text
    return " ".join(re.sub(r"<[^>]+>", " ", reply.text).split())


def test_a_window_is_announced_traded_and_settled_in_the_pages(market, visitor, clock):
    market.platform._isolates = False
    parties = {name: market.admit("fsp", f"{name} Ltd") for name in ("Wind", "Hydro", "Boiler")}
    assets = {
        name: market.asset(
            parties[name],
            place={"impact_factors": {"mill": effect}},
            metering_point=f"mp-{name}",
            max_down=10,
        )
        for name, effect in (("Wind", 1), ("Hydro", 0.5), ("Boiler", 1))
    }
    dso, (wind, hydro, boiler) = visitor(market.dso), map(visitor, parties.values())

    assert "/sessions/new-window" in dso.get("/sessions/new").text
    new = {"name": "Works", "timezone": "Europe/Berlin", "start": "2031-01-14T18:00"}
    url = dso.submit("/sessions/new-window", new | {"period_minutes": 60, "periods": 2}).url.path
    dso.submit(f"{url}/export-limit", {"point": "mill", "quantity": "3.5"})
    refused = dso.submit(f"{url}/producers", {"forecasts": "mp-Wind = 1 2 3"})
    assert (refused.status_code, "p-Wind: has 3 values" in refused.text) == (422, True)
    shown = text_of(dso.submit(f"{url}/producers", {"forecasts": "mp-Wind = 10\nmp-Hydro = 8"}))
    assert "18:00 CET 10.000 MW 7.500 MW" in shown
    assert "mp-Wind = 10 mp-Hydro = 8" in shown

    assert "All or nothing" not in text_of(hydro.get(f"{url}/offers/new"))
    for seller, name, size, price in ((hydro, "Hydro", 4, 12), (boiler, "Boiler", 1, 30)):
        offer = {"asset": assets[name], "direction": "down", "quantity": size, "price": price}
        assert "is in the book" in text_of(seller.submit(f"{url}/offers/new", offer))
    page = wind.get(url)
    assert "4.000 MW 12.00 EUR/MWh 0.500 MW/MW 24.00 EUR/MWh" in text_of(page)
    cheap, dear = re.findall(rf'href="({url}/buy/[^"]+)"', page.text)
    assert not re.search("Hydro|Boiler", page.text + wind.get(cheap).text)
    assert "at most 4.0 MW" in wind.submit(cheap, {"quantity[0]": 5}).text
    bought = text_of(wind.submit(cheap, {"quantity[0]": 4, "max_price": "12 12"}))
    assert "rises by 2.000 MW, for 48.00 EUR to Hydro Ltd" in bought
    wind.submit(dear, {"quantity[0]": "0,5"})
    assert "You are paid 48.00 EUR" in text_of(hydro.get(url))

    clock.time = EVENT + timedelta(hours=3)
    dso, wind, hydro = map(visitor, (market.dso, parties["Wind"], parties["Hydro"]))
    meter(market.dso, assets["Hydro"], [-3, -6])
    meter_history(market.dso, assets["Boiler"], 2, [2.5, 2])
    market.work()
    market.settle()
    shown = text_of(dso.get(url))
    assert "Output above an allowance" in shown
    assert "mp-Hydro Hydro Ltd 18:00 CET 2.000 MW 3.000 MW 1.000 MW" in shown
    assert "48.00 EUR" in text_of(dso.get(url, params={"run": 1}))
    sums = [text_of(wind.get(f"/lines/{line['id']}")) for line in lines(parties["Wind"])]
    assert sorted("above the allowance" in each for each in sums) == [False, True]
    assert sorted(re.search(r"In all (\S+)", each)[1] for each in sums) == ["15.00", "36.00"]
    for browser in (dso, wind, hydro):
        for path in ("/", "/sessions", "/orders", "/statements", url):
            text_of(browser.get(path))
