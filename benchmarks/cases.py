"""Benchmark cases, built from SimBench's and pandapower's grids, with generated offers."""

import gzip
import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
import simbench
from pandapower import networks
from pandapower.control import DiscreteTapControl

FOLDER = Path(__file__).parent / "cases"
_SUMMER_DAY, _WINTER_DAY = 206, 11  # of SimBench's year 2016, counted from 0
_COLUMNS = (("load", "p_mw"), ("load", "q_mvar"), ("sgen", "p_mw"), ("storage", "p_mw"))

_Case = tuple[dict[str, Any], pp.pandapowerNet, pd.DataFrame]


def built(name: str) -> Path:
    """Return a case's folder, and build it on first use."""
    folder = FOLDER / name
    if not (folder / "case.json").exists():
        case, net, forecast = _BUILDERS[name]()
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "grid.json.gz").write_bytes(gzip.compress(pp.to_json(net).encode()))
        times = pd.date_range(case["session"]["start"], periods=len(forecast), freq="15min")
        table = forecast.set_axis(times.rename("time")).round(6)
        table.to_csv(folder / "forecast.csv.gz", compression={"method": "gzip", "compresslevel": 3})
        (folder / "case.json").write_text(json.dumps(case))
    return folder


def _day(code: str, day: int) -> tuple[pp.pandapowerNet, pd.DataFrame]:
    net, columns = simbench.get_simbench_net(code), {}
    rows = slice(96 * day, 96 * day + 96)
    for table, column in _COLUMNS:
        shapes = _generation_shapes(net) if table == "sgen" else net.profiles[table]
        suffix = {"p_mw": "_pload", "q_mvar": "_qload"}[column] if table == "load" else ""
        for index, profile, size in net[table][["profile", column]].itertuples():
            columns[f"{table}.{index}.{column}"] = size * shapes[profile + suffix].to_numpy()[rows]
    for name in ("profiles", "loadcases"):
        del net[name]
    net.measurement = net.measurement.iloc[:0]
    return net, pd.DataFrame(columns)


def _generation_shapes(net: pp.pandapowerNet) -> pd.DataFrame:
    plants = net.profiles["powerplants"].drop(columns="time")
    return net.profiles["renewables"].join(plants)


def _case(start: str, offers: list[dict[str, Any]], buses: dict[str, int]) -> dict[str, Any]:
    return {
        "format": 1,
        "session": {"start": start, "period_minutes": 15, "periods": 96, "shortfall_price": 1e6},
        "grid": {"file": "grid.json.gz", "forecast": "forecast.csv.gz", "detect_needs": True},
        "assets": [
            {"id": name, "provider": f"p{bus % 20}", "bus": bus} for name, bus in buses.items()
        ],
        "requests": [],
        "offers": [{"id": f"offer-{row}"} | offer for row, offer in enumerate(offers)],
    }


def _curtailment(code: str, *, reactive: bool) -> _Case:
    """Every generator offers its whole output, and with `reactive` a third of that in Mvar."""
    (net, forecast), random = _day(code, _SUMMER_DAY), np.random.default_rng(1)
    offers, buses, products = [], {}, [("active_power", 1.0, (40, 160))]
    if reactive:
        products.append(("reactive_power", 0.33, (4, 20)))
    for index, bus in net.sgen.bus.items():
        output = forecast[f"sgen.{index}.p_mw"].clip(lower=0)
        buses[f"sgen-{index}"] = int(bus)
        for product, share, prices in products:
            offers.append(
                {
                    "asset": f"sgen-{index}",
                    "product": product,
                    "direction": "down",
                    "quantity": (share * output).round(6).tolist(),
                    "price": round(random.uniform(*prices), 2),
                }
            )
    return _case("2027-07-25T00:00:00+02:00", offers, buses), net, forecast


def _urban(growth: float) -> _Case:
    """Loads are raised until the grid congests, and the 10,000 largest offer half of theirs."""
    (net, forecast), random = _day("1-MVLV-urban-all-2-sw", _WINTER_DAY), np.random.default_rng(1)
    forecast = forecast * np.where(forecast.columns.str.startswith("load."), growth, 1.0)
    demand = forecast[[f"load.{index}.p_mw" for index in net.load.index]].set_axis(
        net.load.index, axis=1
    )
    largest = demand.sum().nlargest(10_000).index
    offers = [
        {
            "asset": f"load-{index}",
            "direction": "up",
            "quantity": (0.5 * demand[index].clip(lower=0)).round(6).tolist(),
            "price": round(random.uniform(60, 300), 2),
        }
        for index in largest
    ]
    buses = {f"load-{index}": int(net.load.bus[index]) for index in largest}
    return _case("2027-01-12T00:00:00+01:00", offers, buses), net, forecast


def _rural_taps(*, free: bool) -> _Case:
    """The substation's two tap changers are free, or else have their own controllers."""
    case, net, forecast = _curtailment("1-MV-rural--2-sw", reactive=False)
    net.trafo["tap_changer_type"] = "Ratio"
    if free:
        case["grid"]["controls"] = [{"elements": [f"trafo.{i}" for i in net.trafo.index]}]
    else:
        DiscreteTapControl(net, list(net.trafo.index), 1.0, 1.02)
        case["grid"]["run_controllers"] = True
    return case, net, forecast


def _uncertain(base: Callable[[], _Case]) -> _Case:
    """A confidence of 95%, with assets of mixed reliability."""
    (case, net, forecast), random = base(), np.random.default_rng(3)
    errors = {"load": {"common": 0.02, "own": 0.05}, "sgen": {"common": 0.05, "own": 0.05}}
    case["grid"]["uncertainty"] = {"confidence": 0.95} | errors
    for asset in case["assets"]:
        spread = round(random.uniform(0.02, 0.2), 2)
        asset["delivery"] = {"mean": 1 - spread, "spread": spread}
    return case, net, forecast


def _evening(net: pp.pandapowerNet, peaks: np.ndarray, share: float, **terms: Any) -> _Case:
    """Each load follows a profile, a little apart from the others, and offers a share of itself."""
    random, columns, offers, buses = np.random.default_rng(1), {}, [], {}
    table = "asymmetric_load" if len(net.asymmetric_load) else "load"
    for index, load in net[table].iterrows():
        factor, name = peaks * random.uniform(0.97, 1.03, len(peaks)), f"load-{index}"
        powers = load.filter(regex=r"^(p|q)(_[abc])?_m(w|var)$") * load.scaling
        columns |= {f"{table}.{index}.{c}": power * factor for c, power in powers.items() if power}
        if (active := powers.filter(like="_mw").sum()) > 0:
            quantity, price = (share * active * factor).round(6), round(random.uniform(60, 300), 2)
            own = {"asset": name, "direction": "up", "quantity": quantity.tolist(), "price": price}
            buses[name] = int(load.bus)
            offers.append(own | terms)
    case = _case("2027-01-12T00:00:00+01:00", offers, buses)
    case["session"]["periods"] = len(peaks)
    return case, net, pd.DataFrame(columns)


def _day_with_peak(low: float, high: float) -> np.ndarray:
    return low + (high - low) * np.exp(-(((np.arange(96) / 4 - 18.5) / 3) ** 2))


def _oberrhein() -> _Case:
    case, net, forecast = _evening(networks.mv_oberrhein(), _day_with_peak(0.7, 1.3), 0.5)
    case["grid"] |= {"min_vm_pu": 0.95, "max_vm_pu": 1.05}
    return case, net, forecast


def _european_lv() -> _Case:
    """Every house is on one phase."""
    net = networks.ieee_european_lv_asymmetric("on_peak_566")
    case, net, forecast = _evening(net, _day_with_peak(0.4, 1.4), 0.6)
    powers = net.asymmetric_load[["p_a_mw", "p_b_mw", "p_c_mw"]]
    for asset in case["assets"]:
        asset["phase"] = "abc"[powers.loc[int(asset["id"].removeprefix("load-"))].argmax()]
    case["grid"]["min_vm_pu"] = 0.98
    return case, net, forecast


def _lumpy() -> _Case:
    """The offers are all or nothing, and too few to hold the band."""
    peaks = np.array([0.98, 0.99, 1.0, 1.01])
    case, net, forecast = _evening(networks.case300(), peaks, 0.25, indivisible=True)
    case["grid"] |= {"min_vm_pu": 0.95, "max_vm_pu": 1.08}
    return case, net, forecast


def _tenfold(base: Callable[[], _Case], what: str) -> _Case:
    (case, net, forecast), random = base(), np.random.default_rng(2)
    if what == "periods":
        case["session"]["periods"] *= 10
        for offer in case["offers"]:
            offer["quantity"] *= 10
        return case, net, pd.concat([forecast] * 10)
    case["offers"] = [
        offer
        | {
            "id": f"{offer['id']}-{part}",
            "quantity": [round(size / 10, 6) for size in offer["quantity"]],
            "price": round(offer["price"] * random.uniform(0.8, 1.2), 2),
        }
        for offer in case["offers"]
        for part in range(10)
    ]
    return case, net, forecast


_LARGE = partial(_curtailment, "1-MVLV-rural-all-2-sw", reactive=False)
_BUILDERS: dict[str, Callable[[], _Case]] = {
    "rural-mv-solar": partial(_curtailment, "1-MV-rural--2-sw", reactive=True),
    "meshed-hv-wind": partial(_curtailment, "1-HV-mixed--2-sw", reactive=True),
    "rural-mvlv-large": _LARGE,
    "rural-mvlv-large-10x-offers": partial(_tenfold, _LARGE, "offers"),
    "rural-mvlv-large-10x-periods": partial(_tenfold, _LARGE, "periods"),
    "urban-mvlv-winter": partial(_urban, 3.0),
    "oberrhein-uncertain": partial(_uncertain, _oberrhein),
    "rural-mv-uncertain": partial(
        _uncertain, partial(_curtailment, "1-MV-rural--2-sw", reactive=True)
    ),
    "rural-mv-taps": partial(_rural_taps, free=True),
    "rural-mv-controllers": partial(_rural_taps, free=False),
    "case300-lumpy": _lumpy,
    "european-lv-day": _european_lv,
}


if __name__ == "__main__":
    print(built(sys.argv[1]))
