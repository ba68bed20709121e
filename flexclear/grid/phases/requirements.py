"""Whether a grid calls for three phases, and whether `runpp_3ph` can model it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet
from scipy.sparse.csgraph import connected_components

from flexclear.grid.elements.switches import graph_of
from flexclear.grid.snapshot import Connection
from flexclear.model.arrays import Bools
from flexclear.model.errors import Fault, refuse
from flexclear.model.grid_summary import GridWarning

ASYMMETRIC_TABLES = ("asymmetric_load", "asymmetric_sgen")
INJECTING_TABLES = ("load", "sgen", "storage", "motor", "ward", *ASYMMETRIC_TABLES)
UNMODELLED_TABLES = {
    "trafo3w": "three-winding transformers",
    "gen": "generators that hold a voltage",
    "xward": "extended wards",
    "dcline": "DC lines",
    **dict.fromkeys(("svc", "ssc", "tcsc"), "FACTS devices"),
    **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar"), "converters"),
}
ZERO_SEQUENCE = {
    "ext_grid": ["s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max"],
    "line": ["r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"],
    "trafo": ["vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial"],
    "impedance": ["rft0_pu", "xft0_pu", "rtf0_pu", "xtf0_pu"],
}
_EARTHED_SIDES = {"dyn": ["lv_bus"], "yzn": ["lv_bus"], "ynyn": ["hv_bus", "lv_bus"]}
_UNEARTHED = ("yy", "yd", "dy", "dd")
_ABOVE_ZERO = ("s_sc_max_mva", "x0x_max", "mag0_percent", "si0_hv_partial")
_NAMED = 3


@dataclass(frozen=True)
class Obstacle:
    """One reason why a grid cannot be modelled phase by phase."""

    problem: str
    elements: tuple[str, ...] = ()

    def __str__(self) -> str:
        more = len(self.elements) - _NAMED
        named = ", ".join(self.elements[:_NAMED]) + f" and {more:,} more" * (more > 0)
        return f"{self.problem} ({named})" if named else self.problem


@dataclass(frozen=True)
class PhaseChoice:
    """The model in which a session's grid is cleared."""

    phases: Literal[1, 3]
    balanced_only: bool
    """The grid or an asset is unbalanced, but the model is not."""
    warnings: tuple[GridWarning, ...]


def is_unbalanced(net: pandapowerNet) -> bool:
    """Return whether the grid has an asymmetric load or generator in service."""
    return any(len(_in_service(net, table)) for table in ASYMMETRIC_TABLES)


def choose_phases(
    net: pandapowerNet, asked: int | None, connections: Collection[Connection] = ()
) -> PhaseChoice:
    """Choose the model for a grid with assets at these connections.

    Raises:
        InputError: Three phases are asked for, and the grid cannot be modelled so.
    """
    unbalanced = is_unbalanced(net) or any(each.phase for each in connections)
    if asked == 1 or not (unbalanced or asked):
        return PhaseChoice(1, unbalanced, ())
    if not (found := obstacles(net, [each.bus for each in connections])):
        return PhaseChoice(3, False, tuple(each for each in _doubts(net) if each.count))
    if asked:
        refuse(each.within("grid") for each in _faults(found))
    warning = GridWarning.about(
        "balanced_only",
        "The grid is unbalanced, but only the balanced model is checked, so one phase may be past "
        f"a limit unseen. To check each phase, mend this: {'; '.join(map(str, found))}.",
        dict.fromkeys(element for each in found for element in each.elements),
    )
    return PhaseChoice(1, True, (warning,))


def phase_faults(net: pandapowerNet, asked: int | None) -> Iterator[Fault]:
    """Yield why the setting `phases` cannot be served on this grid."""
    return _faults(obstacles(net) if asked == 3 else [])


def obstacles(net: pandapowerNet, asset_buses: Collection[int] = ()) -> list[Obstacle]:
    """Return all that keeps the grid from being modelled phase by phase."""
    found = [*_unmodelled(net), *_missing_data(net)]
    found = [each for each in found if each.elements] or list(_unearthed(net, asset_buses))
    if net.user_pf_options.get("tdpf"):
        found.append(Obstacle("the power flow option tdpf is not modelled by phase"))
    return found


def vector_groups(trafos: pd.DataFrame) -> "pd.Series[str]":
    """Return each transformer's windings, like `dyn`. Its clock number is in `shift_degree`."""
    cells = trafos.reindex(columns=["vector_group"]).vector_group.astype(object)
    texts = [cell.strip().lower() if isinstance(cell, str) else "" for cell in cells]
    bare = [text.rstrip("0123456789 ") if text not in ("nan", "none") else "" for text in texts]
    return pd.Series(bare, trafos.index, dtype=object)


def in_delta(elements: pd.DataFrame) -> Bools:
    """Return which elements are connected between the phases. Any other `type` means wye."""
    kinds = elements.reindex(columns=["type"])["type"].astype(str)
    return np.array(kinds.str.strip().str.lower() == "delta", dtype=bool)


def _faults(found: list[Obstacle]) -> Iterator[Fault]:
    for each in found:
        yield Fault("phases", f"cannot be 3, as {each}; mend the grid file, or set phases to 1")


def _unmodelled(net: pandapowerNet) -> Iterator[Obstacle]:
    for table, what in UNMODELLED_TABLES.items():
        yield _about(f"{what} are not modelled by phase", table, _in_service(net, table).index)
    trafos, options = _in_service(net, "trafo"), net.user_pf_options
    groups = vector_groups(trafos)
    unknown = ~groups.isin(["", *_EARTHED_SIDES, *_UNEARTHED])
    problem = "vector_group is none of Dyn, YNyn, Yzn, Yy, Yd, Dy and Dd"
    yield _about(problem, "trafo", trafos.index[unknown])
    if options.get("distributed_slack") and len(slacks := _in_service(net, "ext_grid")) > 1:
        yield _about("a distributed slack is not modelled by phase", "ext_grid", slacks.index)
    sgens = _in_service(net, "sgen")
    for power in ("p_mw", "q_mvar"):
        if options.get(option := f"enforce_{power[0]}_lims"):
            limited = sgens.reindex(columns=[f"min_{power}", f"max_{power}"]).notna().any(axis=1)
            yield _about(f"{option} is not modelled by phase", "sgen", sgens.index[limited])


def _missing_data(net: pandapowerNet) -> Iterator[Obstacle]:
    for table, columns in ZERO_SEQUENCE.items():
        rows = _in_service(net, table)
        if table == "trafo":
            groups = vector_groups(rows)
            yield _about("vector_group is missing", table, rows.index[groups == ""])
            rows = rows[~groups.isin(_UNEARTHED)]
        if rows.empty:
            continue
        given = rows.reindex(columns=columns).apply(pd.to_numeric, errors="coerce").astype(float)
        missing = ~np.isfinite(given)
        for gaps, alike in missing.groupby(columns) if missing.any(axis=None) else ():
            if lacking := [column for column, is_gap in zip(columns, gaps, strict=True) if is_gap]:
                verb = "are" if lacking[1:] else "is"
                yield _about(f"{', '.join(lacking)} {verb} missing", table, alike.index)
        for column in given.columns.intersection(_ABOVE_ZERO):
            yield _about(f"{column} is not above 0", table, rows.index[given[column] <= 0])
        if table == "trafo":
            vk0 = given.vk0_percent.where(given.vk0_percent != 0, rows.vk_percent).abs()
            too_large = rows.index[given.vkr0_percent.abs() > vk0]
            yield _about("vkr0_percent is above vk0_percent", table, too_large)
            whole = rows.index[given.si0_hv_partial >= 1]
            yield _about("si0_hv_partial is not below 1", table, whole)
        elif table != "ext_grid":
            void = rows.index[(given[columns[:2]] == 0).all(axis=1)]
            yield _about(f"{columns[0]} and {columns[1]} are both 0", table, void)


def _unearthed(net: pandapowerNet, asset_buses: Collection[int]) -> Iterator[Obstacle]:
    """Find parts with no earthed star point. Their voltages to earth are not determined.

    The lines' capacitance does determine them, as long as nothing draws power against earth.
    """
    trafos = _in_service(net, "trafo")
    groups = vector_groups(trafos)
    if (suspects := trafos[groups.isin(_UNEARTHED)]).empty:
        return
    lines, impedances = _in_service(net, "line"), _in_service(net, "impedance")
    ties = net.switch[(net.switch.et == "b") & net.switch.closed.astype(bool)]
    first = net.bus.index.get_indexer([*lines.from_bus, *impedances.from_bus, *ties.bus])
    second = net.bus.index.get_indexer([*lines.to_bus, *impedances.to_bus, *ties.element])
    labels = connected_components(graph_of(first, second, len(net.bus)), directed=False)[1]
    part = pd.Series(labels, net.bus.index)

    earthed = set(part[_in_service(net, "ext_grid").bus])
    for group, sides in _EARTHED_SIDES.items():
        earthed |= set(part[trafos.loc[groups == group, sides].to_numpy().ravel()])
    charged = set(part[lines.from_bus[pd.to_numeric(lines.get("c0_nf_per_km", 0)) > 0]])
    charged -= set(part[list(asset_buses)])
    for rows in (_in_service(net, table) for table in INJECTING_TABLES):
        charged -= set(part[rows.bus[~in_delta(rows)]])
    determined = part.isin(earthed | charged)
    floating = ~(suspects.hv_bus.map(determined) & suspects.lv_bus.map(determined))
    if floating.any():
        problem = "vector_group leaves a part of the grid with no earthed star point"
        yield _about(problem, "trafo", suspects.index[floating])


def _doubts(net: pandapowerNet) -> Iterator[GridWarning]:
    trafos = _in_service(net, "trafo")
    yield GridWarning.about(
        "zigzag_base",
        "pandapower multiplies a Yzn transformer's zero-sequence admittance by the net's sn_mva, "
        "so the phases' voltages are off. Set the net's sn_mva to 1.",
        [f"trafo.{i}" for i in trafos.index[(vector_groups(trafos) == "yzn") & (net.sn_mva != 1)]],
    )


def _about(problem: str, table: str, indices: "pd.Index[int]") -> Obstacle:
    return Obstacle(problem, tuple(f"{table}.{index}" for index in indices))


def _in_service(net: pandapowerNet, table: str) -> pd.DataFrame:
    rows: pd.DataFrame = net[table]
    return rows[rows.in_service.astype(bool)] if len(rows) else rows
