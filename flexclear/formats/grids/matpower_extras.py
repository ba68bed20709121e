"""What a MATPOWER case holds beside its grid: its solution, and the limits that are left out."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from flexclear.formats.grids.matpower_script import Variables
from flexclear.model.arrays import Complexes
from flexclear.model.grid_summary import GridWarning

_ROUGHLY = 0.1
"""The share of the injected power by which a solution with few decimals may miss its equations."""
_NO_LIMIT_MVAR = 9999
_EXTENSIONS = {
    "if.map": "Limits on interface flows",
    "A": "Custom constraints",
    "bus3p": "Three-phase buses and their elements",
    "busdc": "DC grids",
    "dcbus": "DC grids",
    "storage": "The units in the storage matrix",
    "switch": "The switches in the switch matrix",
}


def keep_solution(
    net: pandapowerNet, bus: pd.DataFrame, gen: pd.DataFrame, branch: pd.DataFrame
) -> None:
    """Put the case's voltages and flows into the result tables, if they are an AC solution.

    Most cases hold only a start in Vm and Va, and no flows.
    """
    voltage = bus.Vm * np.exp(1j * np.deg2rad(bus.Va))
    has_flows = (branch.QF.abs() > 0).any()
    is_flat = bus.Va.nunique() == 1 and bus.Vm[bus["type"] == 1].nunique() <= 1
    if is_flat or not (has_flows or _balances(net.sn_mva, bus, gen, branch, voltage.to_numpy())):
        return
    net["res_bus"] = pd.DataFrame({"vm_pu": bus.Vm, "va_degree": bus.Va})[net.bus.in_service]
    if not has_flows:
        return
    net["res_line"] = pd.DataFrame({"p_from_mw": branch.PF, "q_from_mvar": branch.QF}).loc[
        net.line.index
    ]
    trafos = branch.loc[net.trafo.index]
    at_from = trafos.fbus == net.trafo.hv_bus
    # Its charging has become a shunt at each bus, so that is no part of a transformer's flow.
    inner_vm = net.trafo.hv_bus.map(bus.Vm) / trafos.ratio.replace(0, 1).where(at_from, 1)
    half = inner_vm**2 * net.sn_mva / 2 * (trafos.status > 0)
    net["res_trafo"] = pd.DataFrame(
        {
            "p_hv_mw": trafos.PF.where(at_from, trafos.PT) - trafos.g * half,
            "q_hv_mvar": trafos.QF.where(at_from, trafos.QT) + trafos.b * half,
        }
    )


def left_out(
    net: pandapowerNet, case: Variables, gen: pd.DataFrame, branch: pd.DataFrame
) -> Iterator[GridWarning]:
    """Report what bears on the power flow or on a limit, and is not in the net."""

    def named(chosen: "pd.Series[bool]", *tables: str) -> list[str]:
        return [
            f"{t}.{row}" for t in tables for row in net[t].index.intersection(chosen.index[chosen])
        ]

    on, branches = branch.status > 0, ("line", "trafo", "switch")
    angles = branch[["angmin", "angmax"]].abs()
    concerned = {
        "Qmin and Qmax are not enforced, as in MATPOWER's own power flow.": named(
            (gen.status > 0) & (gen[["Qmin", "Qmax"]].abs() < _NO_LIMIT_MVAR).any(axis=1), "gen"
        ),
        "Branches have a rateB or rateC but no rateA, which alone counts. Give them one.": named(
            on & ~(branch.rateA > 0) & (branch[["rateB", "rateC"]] > 0).any(axis=1), *branches
        ),
        "The limits on the angle across a branch, angmin and angmax, are not watched.": named(
            on & ((angles > 0) & (angles < 360)).any(axis=1), *branches
        ),
    }
    yield from (GridWarning.not_taken_over(*each) for each in concerned.items() if each[1])
    if (
        on & (branch.rateA > 0) & branch[["rateB", "rateC"]].gt(branch.rateA, axis=0).any(axis=1)
    ).any():
        yield GridWarning.note("rateA applies in contingencies too, and not rateB or rateC.")

    links = case.get("dcline")
    if isinstance(links, np.ndarray) and links.shape[-1] > 2 and (running := links[:, 2] > 0).any():
        yield GridWarning.not_taken_over(
            "DC lines are left out, as in MATPOWER's own power flow. Give their power as loads at "
            "the buses where they end.",
            dict.fromkeys(f"bus.{end:.0f}" for end in links[running, :2].ravel()),
        )
    for field, what in _EXTENSIONS.items():
        if np.size(case.get(field, [])):
            yield GridWarning.not_taken_over(f"{what} are left out (the case's field {field}).")


def _balances(
    base_mva: float, bus: pd.DataFrame, gen: pd.DataFrame, branch: pd.DataFrame, voltage: Complexes
) -> bool:
    """Return whether these voltages roughly meet the case's equations, by MATPOWER's own model."""
    gen, branch = gen[gen.status > 0], branch[branch.status > 0]
    scheduled = -(bus.Pd + 1j * bus.Qd).to_numpy()
    np.add.at(
        scheduled, bus.index.get_indexer(pd.Index(gen.bus)), (gen.Pg + 1j * gen.Qg).to_numpy()
    )
    found = (bus.Gs - 1j * bus.Bs).to_numpy() * np.abs(voltage) ** 2
    ends = np.array([bus.index.get_indexer(pd.Index(branch[end])) for end in ("fbus", "tbus")])
    tap = (branch.ratio.replace(0, 1) * np.exp(1j * np.deg2rad(branch.angle))).to_numpy()
    inner = np.array([voltage[ends[0]] / tap, voltage[ends[1]]])
    with np.errstate(all="ignore"):  # With a branch of no impedance, nothing can be said.
        current = (inner - inner[::-1]) / (branch.r + 1j * branch.x).to_numpy()
        current += inner * (branch.g + 1j * branch.b).to_numpy() / 2
        np.add.at(found, ends, inner * np.conj(current) * base_mva)
    kind, miss = bus["type"].to_numpy(), found - scheduled
    missed = np.abs(miss.real[kind <= 2]).sum() + np.abs(miss.imag[kind == 1]).sum()
    return bool(missed < _ROUGHLY * np.abs(scheduled).sum())
