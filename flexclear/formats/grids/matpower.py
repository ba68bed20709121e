"""A MATPOWER case as a pandapower net that has the same power flow.

pandapower's `from_ppc` is not used. It puts a step-up transformer's ratio on the wrong side,
turns a transformer's charging into magnetising current, and makes a transformer of nominal ratio
an impedance, whose loading nobody watches.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower import create
from pandapower.auxiliary import pandapowerNet

from flexclear.formats.grids.detection import MAT_HEADER
from flexclear.formats.grids.matpower_extras import keep_solution, left_out
from flexclear.formats.grids.matpower_mat import mat_variables
from flexclear.formats.grids.matpower_script import Variables, script_variables
from flexclear.formats.grids.pandapower_net import empty_net
from flexclear.formats.unpack import decode
from flexclear.grid.data_checks import LARGEST_INDEX, UNRATED
from flexclear.model.errors import Fault, InputError, refuse
from flexclear.model.grid_summary import GridWarning

_COLUMNS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status",
}
_OPTIONAL_COLUMNS = {"branch": "angmin angmax PF QF PT QT"}
_MAY_BE_BLANK = "area Vm zone Vmax Vmin Qmax Qmin mBase rateA rateB rateC angmin angmax PF QF PT QT"
_SOLVED_IN_VERSION_1 = 15
_PQ, _PV, _REFERENCE, _ISOLATED = 1, 2, 3, 4
_NEGLIGIBLE_OHM = 1e-6
"""Below this, rounding errors exceed the power flow's tolerance."""


def read_matpower(data: bytes, notes: list[GridWarning]) -> pandapowerNet:
    """Build the net of a case, from its `.m` or `.mat` file."""
    is_mat = MAT_HEADER.match(data)
    variables = mat_variables(data) if is_mat else script_variables(decode(data, legacy=True))
    case = _fields_of_case(variables)
    base_mva = np.ravel(case.get("baseMVA", []))
    if base_mva.dtype != float or base_mva.size != 1 or not 0 < base_mva[0] < np.inf:
        raise InputError.at("baseMVA", "set it to one number above 0")
    bus, gen, branch = (_table(case, name) for name in _COLUMNS)
    refuse(_value_faults({"bus": bus, "gen": gen, "branch": branch}))
    refuse(_reference_faults(bus, gen, branch))
    for kind, table in (("bus", bus), ("gen", gen), ("branch", branch)):
        names = case.get(f"{kind}_name")
        table["name"] = names if isinstance(names, list) and len(names) == len(table) else None
    gen, branch = gen.astype({"bus": np.int64}), branch.astype({"fbus": np.int64, "tbus": np.int64})
    bus.index = pd.Index(bus.bus_i.to_numpy(np.int64))
    conductance = np.ravel(case.get("branch_g", []))  # pandapower's `to_mpc` adds it.
    branch["g"] = conductance if conductance.size == len(branch) else 0.0

    notes.append(
        GridWarning.note(
            "bus.N and load.N are at the file's bus number N. line.N and trafo.N are row N of its "
            "branch matrix, and gen.N, sgen.N and ext_grid.N row N of its gen matrix, counted "
            "from 1."
        )
    )
    net = empty_net()
    net.sn_mva = float(base_mva[0])
    _add_buses(net, bus, notes)
    _add_generators(net, gen, bus)
    _add_branches(net, branch, notes)
    for rows, tables in ((gen, ("ext_grid", "gen", "sgen")), (branch, ("line", "trafo", "switch"))):
        for name in tables:
            net[name]["name"] = rows["name"].reindex(net[name].index)
    notes.extend(left_out(net, case, gen, branch))
    keep_solution(net, bus, gen, branch)
    return net


def _fields_of_case(variables: Variables) -> Variables:
    """Return the fields of the case struct, whatever its name. Version 1 has no struct."""
    prefixes = [n.removesuffix("bus") for n in variables if n.count(".") == 1 and n[-4:] == ".bus"]
    if len(prefixes) > 1 and "mpc." not in prefixes:
        raise InputError.at("", f"the file holds {len(prefixes)} cases; name the one to read mpc")
    prefix = "mpc." if "mpc." in prefixes else "".join(prefixes)
    return {n.removeprefix(prefix): v for n, v in variables.items() if n.startswith(prefix)}


def _table(case: Variables, name: str) -> pd.DataFrame:
    """Return a matrix's leading columns under MATPOWER's names, with rows counted from 1."""
    matrix, columns = case.get(name), _COLUMNS[name].split()
    if not isinstance(matrix, np.ndarray) or not matrix.size:
        raise InputError.at(name, "the case lacks this matrix; write it out with savecase")
    if matrix.ndim != 2 or matrix.shape[1] < len(columns):
        raise InputError.at(name, f"the matrix needs {len(columns)} columns: {_COLUMNS[name]}")
    columns += _OPTIONAL_COLUMNS.get(name, "").split()
    given, rows = matrix[:, : len(columns)], np.arange(1, len(matrix) + 1)
    if name == "branch" and matrix.shape[1] == _SOLVED_IN_VERSION_1:  # No limits on angles
        given = np.insert(matrix[:, :15], [11, 11], np.nan, axis=1)
    return pd.DataFrame(given, rows, columns[: given.shape[1]]).reindex(columns=columns)


def _value_faults(tables: dict[str, pd.DataFrame]) -> Iterator[Fault]:
    for name, table in tables.items():
        for column in table.columns.difference(_MAY_BE_BLANK.split()):
            for row, value in table[column][~np.isfinite(table[column])].items():
                yield Fault(f"{name}, row {row}", f"{column} is {value}; set it to a number")


def _reference_faults(
    bus: pd.DataFrame, gen: pd.DataFrame, branch: pd.DataFrame
) -> Iterator[Fault]:
    numbers = bus.bus_i
    unusable = numbers.duplicated() | (numbers % 1 != 0) | ~numbers.between(0, LARGEST_INDEX)
    for row, number in numbers[unusable].items():
        message = f"bus_i is {number:.12g}; give it a whole number of its own, to {LARGEST_INDEX:,}"
        yield Fault(f"bus, row {row}", message)
    for number in numbers[bus.baseKV <= 0]:
        yield Fault(f"bus.{number:.0f}", "baseKV must be above 0; give the bus's voltage in kV")
    for number in numbers[~bus["type"].isin((_PQ, _PV, _REFERENCE, _ISOLATED))]:
        yield Fault(f"bus.{number:.0f}", "type must be 1 (PQ), 2 (PV), 3 (slack) or 4 (isolated)")
    for name, ends in (("gen", gen.bus), ("branch", branch.fbus), ("branch", branch.tbus)):
        for row, number in ends[~ends.isin(numbers)].items():
            yield Fault(f"{name}, row {row}", f"{ends.name} is {number:.12g}; there is no such bus")
    if not numbers[bus["type"] == _REFERENCE].isin(gen.bus[gen.status > 0]).any():
        yield Fault("bus", "there is no slack; give type 3 to a bus with a generator in service")


def _add_buses(net: pandapowerNet, bus: pd.DataFrame, notes: list[GridWarning]) -> None:
    create.create_buses(
        net,
        len(bus),
        vn_kv=bus.baseKV.to_numpy(),
        index=bus.index,
        name=bus["name"].to_numpy(),
        in_service=(bus["type"] != _ISOLATED).to_numpy(),
    )
    # Cases pin a setpoint with Vmin = Vmax, and leave a limit open with 0.
    pinned = (bus.Vmin >= bus.Vmax) & (bus.Vmax > 0)
    net.bus["min_vm_pu"] = bus.Vmin.where(~pinned & (bus.Vmin > 0))
    net.bus["max_vm_pu"] = bus.Vmax.where(~pinned & (bus.Vmax > 0))
    if len(unheld := bus.index[pinned & (bus["type"] != _REFERENCE)]):
        notes.append(
            GridWarning.not_taken_over(
                "Vmin is not below Vmax, which no market can meet. The default band applies there.",
                (f"bus.{number}" for number in unheld),
            )
        )
    loads = bus[(bus.Pd != 0) | (bus.Qd != 0)]
    create.create_loads(net, loads.index, loads.Pd, loads.Qd, index=loads.index)
    shunts = bus[(bus.Gs != 0) | (bus.Bs != 0)]
    create.create_shunts(net, shunts.index, -shunts.Bs, shunts.Gs, index=shunts.index)


def _add_generators(net: pandapowerNet, gen: pd.DataFrame, bus: pd.DataFrame) -> None:
    """At each bus the first generator in service holds the voltage. The others only inject."""
    gen = gen.assign(on=gen.status > 0, kind=gen.bus.map(bus["type"]))
    leads = ~gen.sort_values("on", ascending=False, kind="stable").bus.duplicated().sort_index()
    # Where setpoints at a bus differ, MATPOWER takes the last.
    gen["Vg"] = gen.bus.map(gen[gen.on].groupby("bus").Vg.last()).fillna(1.0)
    for row, slack in gen[leads & (gen.kind == _REFERENCE)].to_dict("index").items():
        angle = bus.Va[slack["bus"]]
        create.create_ext_grid(
            net, slack["bus"], slack["Vg"], angle, in_service=slack["on"], index=row
        )
    held = gen[leads & (gen.kind == _PV)]
    create.create_gens(net, held.bus, held.Pg, held.Vg, in_service=held.on, index=held.index)
    rest = gen[~(leads & gen.kind.isin((_PV, _REFERENCE)))]
    create.create_sgens(net, rest.bus, rest.Pg, rest.Qg, in_service=rest.on, index=rest.index)


def _add_branches(net: pandapowerNet, branch: pd.DataFrame, notes: list[GridWarning]) -> None:
    branch = branch.assign(
        on=branch.status > 0,
        ratio=branch.ratio.replace(0, 1),
        from_kv=branch.fbus.map(net.bus.vn_kv),
        to_kv=branch.tbus.map(net.bus.vn_kv),
        rateA=branch.rateA.where(np.isfinite(branch.rateA) & (branch.rateA > 0)),
    )
    branch["base_ohm"] = branch.to_kv**2 / net.sn_mva
    is_line = (branch.from_kv == branch.to_kv) & (branch.ratio == 1) & (branch.angle == 0)
    is_link = is_line & (np.hypot(branch.r, branch.x) * branch.base_ohm < _NEGLIGIBLE_OHM)
    _add_lines(net, branch[is_line & ~is_link])
    _add_transformers(net, branch[~is_line])
    _add_charging(net, branch[(is_link | ~is_line) & ((branch.b != 0) | (branch.g != 0))])
    if len(links := branch[is_link]):
        create.create_switches(net, links.fbus, links.tbus, "b", links.on, index=links.index)
        net.switch["in_ka"] = links.rateA / links.to_kv / np.sqrt(3)
        notes.append(
            GridWarning.note(
                f"Branches with no impedance are switches: switch.{links.index[0]} "
                f"({len(links)} in all)."
            )
        )


def _add_lines(net: pandapowerNet, lines: pd.DataFrame) -> None:
    create.create_lines_from_parameters(
        net,
        lines.fbus,
        lines.tbus,
        length_km=1.0,
        r_ohm_per_km=lines.r * lines.base_ohm,
        x_ohm_per_km=lines.x * lines.base_ohm,
        c_nf_per_km=lines.b / lines.base_ohm / (2 * np.pi * net.f_hz) * 1e9,
        g_us_per_km=lines.g / lines.base_ohm * 1e6,
        max_i_ka=(lines.rateA / lines.to_kv / np.sqrt(3)).fillna(UNRATED),
        in_service=lines.on,
        index=lines.index,
    )


def _add_transformers(net: pandapowerNet, trafos: pd.DataFrame) -> None:
    """The ratio goes into the rated voltage of the `from` winding, where MATPOWER has it."""
    steps_down = trafos.from_kv >= trafos.to_kv
    from_rated_kv = trafos.from_kv * trafos.ratio
    sn_mva = trafos.rateA.fillna(UNRATED)
    to_percent = 100 * sn_mva / net.sn_mva
    create.create_transformers_from_parameters(
        net,
        trafos.fbus.where(steps_down, trafos.tbus),
        trafos.tbus.where(steps_down, trafos.fbus),
        sn_mva=sn_mva,
        vn_hv_kv=from_rated_kv.where(steps_down, trafos.to_kv),
        vn_lv_kv=trafos.to_kv.where(steps_down, from_rated_kv),
        vkr_percent=trafos.r * to_percent,
        vk_percent=np.copysign(np.hypot(trafos.r, trafos.x), trafos.x) * to_percent,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=trafos.angle.where(steps_down, -trafos.angle),
        in_service=trafos.on,
        index=trafos.index,
    )


def _add_charging(net: pandapowerNet, branches: pd.DataFrame) -> None:
    """Put half of each branch's shunt admittance at either end, where only a line could hold it."""
    for buses, ratio in ((branches.fbus, branches.ratio), (branches.tbus, 1.0)):
        mva = net.sn_mva / 2 / ratio**2
        q_mvar, p_mw = (-branches.b * mva).to_numpy(), (branches.g * mva).to_numpy()
        create.create_shunts(net, buses.to_numpy(), q_mvar, p_mw, in_service=branches.on.to_numpy())
