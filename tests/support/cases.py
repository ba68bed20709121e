"""Short ways to write cases."""

import copy
from datetime import datetime, timedelta

import numpy as np
import pandapower as pp

from flexclear import Case

START = "2031-01-14T18:00:00+01:00"


def offer(name, quantity, price, direction="up", **more):
    return {
        "id": name,
        "asset": name,
        "direction": direction,
        "quantity": quantity,
        "price": price,
    } | more


def need(quantity, point="zone", direction="up", **more):
    return {"id": point, "point": point, "direction": direction, "quantity": quantity} | more


def document(offers, requests, *, periods=1, assets=None, session=None, **more):
    details = {each["asset"]: {} for each in offers if each["asset"]} | (assets or {})
    timing = {"start": START, "period_minutes": 60, "periods": periods, "shortfall_price": 10_000}
    return {
        "format": 1,
        "session": timing | (session or {}),
        "assets": [{"id": name, "provider": name} | own for name, own in details.items()],
        "requests": requests,
        "offers": offers,
    } | more


def point_case(offers, requests, factors=None, **more):
    """Every asset has the factor 1 at `zone`, unless `factors` is given."""
    factors = factors or {"zone": {each["asset"]: 1 for each in offers if each["asset"]}}
    return Case.model_validate(document(offers, requests, impact_factors=factors, **more))


def four_offers(scheme="common", **session):
    """A local need of 3 MW within a regional one of 36 MW. Two offers serve both."""
    offers = [
        offer("l1", 15, 10),
        offer("l2", 15, 8, min_quantity=5),
        offer("r1", 20, 6),
        offer("r2", 20, 7),
    ]
    regional = {"l1": 0.7, "l2": 0.7, "r1": 0.8, "r2": 0.8}
    return point_case(
        offers,
        [need(3, "local", buyer="dso"), need(36, "regional", buyer="tso", level=2)],
        {"local": {"l1": 1, "l2": 1}, "regional": regional},
        assets={"r1": {"level": 2}, "r2": {"level": 2}},
        session={"scheme": scheme} | session,
    )


def grid_case(
    net, offers, requests=(), *, forecast=None, grid=None, assets=None, save=None, **more
):
    """Each offer names its asset's `bus`. `forecast` maps columns to their values."""
    assets = copy.deepcopy(assets or {})
    for each in filter(lambda each: "bus" in each, offers):
        assets.setdefault(each["asset"], {})["bus"] = int(each["bus"])
    offers = [{k: v for k, v in each.items() if k != "bus"} for each in offers]
    files = {"grid.json": save(net) if save else pp.to_json(net).encode()}
    settings = {"file": "grid.json", "detect_needs": not requests} | (grid or {})
    if forecast:
        files["forecast.csv"] = forecast_csv(forecast)
        settings["forecast"] = "forecast.csv"
        more["periods"] = len(next(iter(forecast.values())))
    fields = document(offers, list(requests), assets=assets, grid=settings, **more)
    return Case.model_validate(fields).with_files(files)


def forecast_csv(columns, start=START, minutes=60):
    first = datetime.fromisoformat(start)
    lines = [",".join(["time", *columns])]
    for period, values in enumerate(zip(*columns.values(), strict=True)):
        time = first + timedelta(minutes=minutes * period)
        lines.append(",".join([time.isoformat(), *map(str, values)]))
    return "\n".join(lines).encode()


def accepted(result, period=0):
    return {a.offer: a.quantity for a in result.activations if a.period == period}


def schedule(entries, name, periods):
    """Return one offer's activations or rebounds as a list by period."""
    own = {each.period: each.quantity for each in entries if each.offer == name}
    return [own.get(period, 0) for period in range(periods)]


def reasons(result, period=0):
    return {each.offer: each.reason for each in result.reasons if period in each.periods}


def missing(result, period=0):
    return {s.request: s.quantity for s in result.shortfalls if s.period == period}


def random_market(net, seed, *, reactive=True, scarce=False, **more):
    """Return a two-period case whose limits the base case breaks, with offers at every load."""
    random = np.random.default_rng(seed)
    solved = copy.deepcopy(net)
    pp.runpp(solved, numba=False, max_iteration=30)
    loading = solved.res_line.loading_percent
    net = copy.deepcopy(net)
    tight = loading > 0.6 * loading.max()
    factor = random.uniform(0.85, 1.1, tight.sum())
    net.line.loc[tight, "max_i_ka"] *= factor * loading[tight] / 100
    offers = []
    for row, load in enumerate(net.load.itertuples()):
        size = round(load.p_mw * (0.05 if scarce else 0.8), 4)
        price = round(random.uniform(20, 200), 2)
        offers.append(offer(f"up{row}", size, price, bus=load.bus))
        offers.append(offer(f"down{row}", size, price / 2, "down", asset=f"up{row}", bus=load.bus))
        for direction in ("up", "down") if reactive and row % 2 else ():
            name, terms = f"q{direction}{row}", {"product": "reactive_power", "bus": load.bus}
            offers.append(offer(name, size, price / 20, direction, asset=f"up{row}", **terms))
    forecast = {
        f"load.{load.Index}.p_mw": (load.p_mw * load.scaling * random.uniform(0.9, 1.1, 2)).round(5)
        for load in net.load.itertuples()
    }
    lowest = round(float(solved.res_bus.vm_pu.min()) + random.uniform(-0.002, 0.002), 4)
    return grid_case(net, offers, forecast=forecast, grid={"min_vm_pu": lowest}, **more)


def write_case(case, folder):
    folder.mkdir(exist_ok=True)
    (folder / "case.json").write_text(case.model_dump_json(exclude_defaults=True))
    grid = case.grid
    names = (grid.file, grid.forecast, *grid.further_forecasts.values()) if grid else ()
    for name in filter(None, names):
        (folder / name).write_bytes(case.file(name))
    return folder
