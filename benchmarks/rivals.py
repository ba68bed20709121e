"""What an engineer would write without Flexclear. Nothing here imports it."""

import gzip
import json
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.pypower.makePTDF import makePTDF

_LIMITS = (
    ("bus", "min_vm_pu", 0.9),
    ("bus", "max_vm_pu", 1.1),
    ("line", "max_loading_percent", 100.0),
    ("trafo", "max_loading_percent", 100.0),
)


class Study:
    """A case as pandapower tables, with one static generator an offer."""

    def __init__(self, folder: Path) -> None:
        self.case = case = json.loads((folder / "case.json").read_text())
        raw = (folder / case["grid"]["file"]).read_bytes()
        text = gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
        self.net = net = pp.from_json_string(text.decode())
        forecast = pd.read_csv(folder / case["grid"]["forecast"], index_col=0)
        groups = defaultdict(dict)
        for title in forecast:
            table, index, column = title.split(".")
            groups[table, column][int(index)] = title
        self._forecast = {
            k: (list(g), forecast[list(g.values())].to_numpy()) for k, g in groups.items()
        }
        self.periods = range(case["session"]["periods"])
        self.hours = case["session"]["period_minutes"] / 60
        self.offers = offers = case["offers"]
        self.sign = np.array([1 if offer["direction"] == "up" else -1 for offer in offers])
        self.active = np.array([offer.get("product") != "reactive_power" for offer in offers])
        bus = {asset["id"]: asset["bus"] for asset in case["assets"]}
        self.buses = [bus[offer["asset"]] for offer in offers]
        self.sources: list[int] = []
        for table, name, default in _LIMITS:
            own = net[table].get(name, pd.Series(default, net[table].index)).fillna(default)
            net[table][name] = case["grid"].get(name, own)

    def add_sources(self) -> None:
        """Give each offer its generator."""
        self.sources = list(pp.create_sgens(self.net, self.buses, 0.0))

    def terms(self, name: str, period: int) -> np.ndarray:
        """Return every offer's quantity or price."""
        return np.array(
            [o[name][period] if isinstance(o[name], list) else o[name] for o in self.offers]
        )

    def set_forecast(self, period: int) -> None:
        """Write a period's powers into the net."""
        for (table, column), (indices, values) in self._forecast.items():
            self.net[table].loc[indices, column] = values[period]

    def flow(self, period: int, taken: np.ndarray | float = 0.0) -> None:
        """Run `runpp` on a period."""
        self.set_forecast(period)
        if self.sources:
            self.net.sgen.loc[self.sources, "p_mw"] = taken * self.sign * self.active
            self.net.sgen.loc[self.sources, "q_mvar"] = taken * self.sign * ~self.active
        pp.runpp(self.net, numba=False)

    def overload(self, table: str) -> pd.Series:
        """Return the percentage points by which each branch is past its limit."""
        return self.net[f"res_{table}"].loading_percent - self.net[table].max_loading_percent

    def violations(self) -> int:
        """Count the violations of the last power flow."""
        net, vm = self.net, self.net.res_bus.vm_pu
        overloads = sum((self.overload(t) > 0.1).sum() for t in ("line", "trafo"))
        out_of_band = (vm > net.bus.max_vm_pu + 1e-4) | (vm < net.bus.min_vm_pu - 1e-4)
        return int(overloads + out_of_band.sum())


def runpp_loop(study: Study, _: float) -> dict[str, Any]:
    """Call `runpp` once a period, and buy nothing."""
    left = 0
    for period in study.periods:
        study.flow(period)
        left += study.violations()
    return {"cost": 0.0, "violations": left}


def classical(study: Study, _: float) -> dict[str, Any]:
    """Power flow, overloads, DC PTDFs, one LP in PuLP, and a power flow again."""
    import pulp

    study.add_sources()
    net, cost, left, ptdf = study.net, 0.0, 0, None
    for period in study.periods:
        study.flow(period)
        if overloads := _overloads(study):
            internal = net._ppc["internal"]
            if ptdf is None:
                ptdf = makePTDF(
                    internal["baseMVA"],
                    internal["bus"],
                    internal["branch"],
                    using_sparse_solver=True,
                )
                ptdf = ptdf[:, net._pd2ppc_lookups["bus"][study.buses]] * study.sign * study.active
            prices, problem = study.terms("price", period), pulp.LpProblem()
            taken = [
                pulp.LpVariable(f"p{i}", 0, q)
                for i, q in enumerate(study.terms("quantity", period))
            ]
            short = [pulp.LpVariable(f"s{i}", 0) for i in range(len(overloads))]
            shortfall_price = study.case["session"]["shortfall_price"]
            problem += pulp.lpDot(prices, taken) + shortfall_price * pulp.lpSum(short)
            for (branch, direction, excess), shortfall in zip(overloads, short, strict=True):
                relief = -direction * ptdf[internal["branch_is"][:branch].sum()]
                terms = [(taken[i], relief[i]) for i in np.flatnonzero(np.abs(relief) > 1e-9)]
                problem += pulp.LpAffineExpression(terms) + shortfall >= excess
            problem.solve(pulp.PULP_CBC_CMD(msg=False))
            bought = np.array([each.value() or 0.0 for each in taken])
            cost += bought @ prices * study.hours
            study.flow(period, bought)
        left += study.violations()
    return {"cost": cost, "violations": left}


def _overloads(study: Study) -> list[tuple[int, float, float]]:
    """List each overloaded branch's internal number, direction of flow, and excess in MW."""
    net = study.net
    line_mva = np.sqrt(3) * net.bus.vn_kv[net.line.from_bus].to_numpy() * net.line.max_i_ka
    found = []
    for table, mva, flow in (
        ("line", line_mva, "p_from_mw"),
        ("trafo", net.trafo.sn_mva, "p_hv_mw"),
    ):
        results, first = net[f"res_{table}"], net._pd2ppc_lookups["branch"][table][0]
        excess = study.overload(table) / 100 * mva * net[table].parallel
        for row in np.flatnonzero(study.overload(table) > 0.1):
            found.append((first + row, np.sign(results[flow].iloc[row]), excess.iloc[row]))
    return found


def ac_opf(study: Study, cap_seconds: float) -> dict[str, Any]:
    """Call `runopp` on each violated period until the time cap. Only those calls are timed."""
    study.add_sources()
    net, sources, cost, left, spent = study.net, study.sources, 0.0, 0, 0.0
    for table in ("load", "sgen", "storage", "ext_grid"):
        net[table]["controllable"] = False
    net.sgen.loc[sources, "controllable"] = True
    net.ext_grid[["min_p_mw", "min_q_mvar"]], net.ext_grid[["max_p_mw", "max_q_mvar"]] = -1e4, 1e4
    net.trafo["shift_degree"] = 0.0 if len(net.ext_grid) == 1 else net.trafo.shift_degree
    pp.create_poly_costs(net, sources, "sgen", 0.0)
    outcomes = dict.fromkeys(("solved", "failed", "not reached"), 0)
    for period in study.periods:
        study.flow(period)
        if (before := study.violations()) and spent < cap_seconds:
            reach = study.sign * study.terms("quantity", period)
            prices = study.terms("price", period)
            for unit, own, rate in (
                ("p_mw", study.active, "cp1_eur_per_mw"),
                ("q_mvar", ~study.active, "cq1_eur_per_mvar"),
            ):
                net.sgen.loc[sources, f"min_{unit}"] = np.minimum(reach, 0) * own
                net.sgen.loc[sources, f"max_{unit}"] = np.maximum(reach, 0) * own
                net.poly_cost[rate] = prices * study.sign * own
            began = time.perf_counter()
            converged = _runopp(net)
            spent += time.perf_counter() - began
            outcomes["solved" if converged else "failed"] += 1
            if converged:
                found = net.res_sgen.loc[sources]
                taken = np.where(study.active, found.p_mw, found.q_mvar) * study.sign
                cost += taken @ prices * study.hours
                study.flow(period, taken)
            left += study.violations() if converged else before
        elif before:
            outcomes["not reached"] += 1
            left += before
    note = ", ".join(f"{count} periods {outcome}" for outcome, count in outcomes.items() if count)
    return {"cost": cost, "violations": left, "call_seconds": spent, "note": note}


def _runopp(net: pp.pandapowerNet) -> bool:
    try:
        pp.runopp(net, numba=False, init="pf")
    except pp.OPFNotConverged:
        return False
    return True


def runpp_3ph_loop(study: Study, cap_seconds: float) -> dict[str, Any]:
    """Run one three-phase power flow a period, and nothing else."""
    for period in study.periods:
        study.set_forecast(period)
        pp.runpp_3ph(study.net, numba=False)
    return {}


RIVALS = {
    "runpp loop": runpp_loop,
    "runpp_3ph loop": runpp_3ph_loop,
    "classical, PuLP": classical,
    "AC OPF": ac_opf,
}
