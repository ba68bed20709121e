"""Sessions on the test feeder that get news, and pandapower's word on how they then stand."""

from datetime import UTC, datetime, timedelta
from functools import cache

import pandapower as pp
import pytest

from tests.support.cases import START, forecast_csv
from tests.support.grids import feeder


def hour(number):
    """Return the time at which an hourly period starts."""
    return datetime.fromisoformat(START).astimezone(UTC) + timedelta(hours=number)


def forecast(market, session, far_load, first=0, **more):
    """Send the load at bus 3, from some hour on."""
    table = forecast_csv({"load.1.p_mw": far_load}, hour(first).isoformat(), **more)
    return market.dso.call("PUT", f"{session}/forecast", table)


def on_feeder(market, grid, far_load, settings=None, **more):
    new = {"id": grid, "detect_needs": True} | (settings or {})
    session = market.session(grid=new, periods=len(far_load), **more)
    forecast(market, session, far_load)
    return session


def outlook(market, session, party=None):
    market.work()
    return (party or market.dso).get(f"{session}/outlook")


def causes(seen):
    return [each["cause"] for each in seen["differences"]]


def missing(seen):
    return [(each["period"], each["quantity"]) for each in seen["shortfalls"]]


def peaks(seen):
    names = ("max_loading_percent", "min_vm_pu", "max_vm_pu")
    return [tuple(each[name] for name in names) for each in seen["periods"]]


@cache
def by_runpp(far_load_mw, out=None, *, ring=False, tap=0):
    """Return the highest loading, and the lowest and the highest voltage."""
    net = feeder()
    net.load.loc[1, "p_mw"], net.switch["closed"], net.trafo["tap_pos"] = far_load_mw, ring, tap
    net.line["in_service"] = net.line.index != out
    pp.runpp(net, numba=False)
    loading = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
    voltages = (pytest.approx(each, abs=2e-6) for each in net.res_bus.vm_pu.agg(["min", "max"]))
    return (pytest.approx(loading, abs=2e-3), *voltages)
