"""Lines, transformers and switches as rows of a pandapower net that has the same power flow."""

from collections.abc import Sequence
from dataclasses import replace
from math import copysign, isnan, nan, pi, sqrt
from typing import Any

from flexclear.formats.grids.equipment.model import (
    Bus,
    End,
    Item,
    Line,
    Switch,
    Transformer,
    Winding,
    least,
    rated_ka,
)
from flexclear.formats.grids.equipment.tables import Tables
from flexclear.grid.data_checks import UNRATED

_NEGLIGIBLE = 1e-8
"""An impedance, per unit of 1 MVA, below which rounding errors exceed a power flow's tolerance."""
_AT_TERMINAL = 1e-9
"""pandapower divides by the share of the impedance on either side of the magnetising branch."""
_UNNOTICED_PU = 1e-5
_SIDES = ("hv", "mv", "lv")
_SWITCH_TYPES = {"line": "l", "trafo": "t", "trafo3w": "t3"}

_AS_CURRENT = (
    "Ratings in MVA are watched as the current that they give at nominal voltage. Above that "
    "voltage, a branch passes its rating before it shows 100%."
)
_SHUNT_AT_BUS = (
    "Shunt admittance that these branches cannot hold is a shunt at their bus. It does not count "
    "towards their loading, and stays connected during their outage."
)
_SWITCH_ACROSS = "Switches join buses of different nominal voltage, which get one per-unit voltage."
_UNRATED_WINDINGS = "Windings of three-winding transformers have no rating, so none is watched."


def add_branches(tables: Tables) -> dict[str, str]:
    """Add all branches, and return the options of the power flow that they need."""
    branches = [_simplest(branch) for branch in tables.equipment.branches]
    ends = [w.end for each in branches if isinstance(each, Transformer) for w in each.windings]
    by_power = any(e.limit_mva > 0 for e in ends) and not any(e.limit_ka > 0 for e in ends)
    # Switches come first, so that their indices do not depend on which branch ends are open.
    for original, branch in sorted(
        zip(tables.equipment.branches, branches, strict=True),
        key=lambda pair: not isinstance(pair[1], Switch),
    ):
        if isinstance(branch, Switch):
            _add_switch(tables, branch)
        elif isinstance(branch, Line):
            _add_line(tables, branch)
        elif len(branch.windings) == 2:
            _add_two_windings(tables, branch, by_power)
        else:
            _add_three_windings(tables, branch, by_power)
        if branch is not original:
            tables.element[original] = tables.element[branch]
            if isinstance(original, Line) and isinstance(branch, Switch):
                _add_shunts(tables, original, _charged_ends(original))
    return {"trafo_loading": "power"} if by_power else {}


def _simplest(branch: Line | Transformer | Switch) -> Line | Transformer | Switch:
    """A pandapower line needs an impedance, and one nominal voltage at both its ends."""
    if not isinstance(branch, Line):
        return branch
    one, other = (end.bus for end in branch.ends)
    impedance = branch.impedance / one.kv**2
    if one.kv != other.kv:
        first, second = _charged_ends(branch)
        windings = [Winding(first, one.kv, impedance), Winding(second, one.kv)]
        return Transformer(**branch.identity(), windings=windings)
    if abs(impedance) < _NEGLIGIBLE:
        closed = branch.in_service and all(end.closed for end in branch.ends)
        own: dict[str, Any] = branch.identity() | {"in_service": closed}
        return Switch(**own, buses=(one, other), limit_ka=least(*map(_limit_ka, branch.ends)))
    return branch


def _add_switch(tables: Tables, switch: Switch) -> None:
    one, other = switch.buses
    tables.add(
        "switch",
        switch,
        bus=tables.index[one],
        element=tables.index[other],
        et="b",
        closed=switch.in_service,
        in_ka=switch.limit_ka,
    )
    if one.kv != other.kv:
        tables.equipment.lose(_SWITCH_ACROSS, switch)


def _add_line(tables: Tables, line: Line) -> None:
    one, other = line.ends
    # On a line that is open at an end, it hardly matters where along it the shunts are.
    if not (one.closed and other.closed) or abs(one.shunt - other.shunt) <= 1e-9 * abs(one.shunt):
        charging, apart = line.charging + one.shunt + other.shunt, []
    else:
        charging, apart = line.charging, [one, other]
    per_km = _with_reactance(line.impedance / one.bus.kv**2) * one.bus.kv**2 / line.length_km
    limit = least(_limit_ka(one), _limit_ka(other))
    index = tables.add(
        "line",
        line,
        from_bus=tables.index[one.bus],
        to_bus=tables.index[other.bus],
        length_km=line.length_km,
        r_ohm_per_km=per_km.real,
        x_ohm_per_km=per_km.imag,
        c_nf_per_km=charging.imag / (2 * pi * tables.equipment.hz) * 1e9 / line.length_km,
        g_us_per_km=charging.real * 1e6 / line.length_km,
        max_i_ka=UNRATED if isnan(limit) else limit,
    )
    if limit < least(one.limit_ka, other.limit_ka, UNRATED):
        tables.equipment.lose(_AS_CURRENT, line)
    _open_ends(tables, "line", index, line, line.ends)
    if not _add_shunts(tables, line, apart):
        tables.store("line", index, p_from_mw=one.flow.real, q_from_mvar=one.flow.imag)


def _add_two_windings(tables: Tables, transformer: Transformer, by_power: bool) -> None:
    hv, lv = windings = _by_voltage(transformer)
    mva = least(*(_limit_mva(tables, transformer, each, by_power) for each in windings))
    core, hv_share, apart = transformer.core, 0.5, [hv.end, lv.end]
    for n, (winding, share) in enumerate(((hv, _AT_TERMINAL), (lv, 1 - _AT_TERMINAL))):
        # pandapower's magnetising branch cannot be capacitive.
        held = complex(winding.end.shunt.real, min(winding.end.shunt.imag, 0))
        if held and not core:
            core, hv_share = held * winding.kv**2, share
            apart[n] = replace(winding.end, shunt=winding.end.shunt - held)
    index = tables.add(
        "trafo",
        transformer,
        hv_bus=tables.index[hv.end.bus],
        lv_bus=tables.index[lv.end.bus],
        sn_mva=mva,
        vn_hv_kv=hv.kv,
        vn_lv_kv=lv.kv,
        shift_degree=hv.degree - lv.degree,
        leakage_resistance_ratio_hv=hv_share,
        leakage_reactance_ratio_hv=hv_share,
        **_short_circuit("", _with_reactance(hv.impedance + lv.impedance), mva),
        **_no_load(core, mva),
    )
    _finish(tables, "trafo", index, transformer, apart)


def _add_three_windings(tables: Tables, transformer: Transformer, by_power: bool) -> None:
    hv, mv, lv = windings = _by_voltage(transformer)
    legs = [_with_reactance(each.impedance) for each in windings]
    if any((legs[n] + legs[n - 1]).imag <= 0 for n in range(3)):  # pandapower drops that sign.
        _add_star(tables, transformer, by_power)
        return
    ratings = [_limit_mva(tables, transformer, each, by_power) for each in windings]
    core, apart = transformer.core, [each.end for each in windings]
    # pandapower has the magnetising branch halfway along the first winding.
    shunt = hv.end.shunt * hv.kv**2
    if not core and shunt.imag <= 0 and abs(shunt * hv.impedance) / 2 < _UNNOTICED_PU:
        core, apart = shunt, apart[1:]
    cells: dict[str, Any] = _no_load(core, ratings[0])
    for n, (side, winding) in enumerate(zip(_SIDES, windings, strict=True)):
        following = (n + 1) % 3
        pair_mva = min(ratings[n], ratings[following])
        cells |= _short_circuit(f"_{side}", legs[n] + legs[following], pair_mva)
        cells |= {f"{side}_bus": tables.index[winding.end.bus], f"vn_{side}_kv": winding.kv}
        cells[f"sn_{side}_mva"] = ratings[n]
    cells |= {"shift_mv_degree": hv.degree - mv.degree, "shift_lv_degree": hv.degree - lv.degree}
    index = tables.add("trafo3w", transformer, **cells)
    if min(ratings) == UNRATED:
        tables.equipment.lose(_UNRATED_WINDINGS, transformer)
    _finish(tables, "trafo3w", index, transformer, apart)


def _add_star(tables: Tables, transformer: Transformer, by_power: bool) -> None:
    """Add a transformer for each winding, and a bus for their star point."""
    star = Bus(**transformer.identity(" star point"), kv=transformer.windings[0].end.bus.kv)
    star.is_auxiliary = True
    tables.add_bus(star)
    for number, winding in enumerate(transformer.windings, 1):
        leg = Transformer(
            **transformer.identity(f" winding {number}"),
            windings=[winding, Winding(End(star), star.kv)],
            core=transformer.core if number == 1 else 0j,
        )
        _add_two_windings(tables, leg, by_power)
        tables.element.setdefault(transformer, tables.element[leg])


def _finish(
    tables: Tables, table: str, index: int, transformer: Transformer, apart: Sequence[End]
) -> None:
    ends = [winding.end for winding in _by_voltage(transformer)]
    _open_ends(tables, table, index, transformer, ends)
    if not _add_shunts(tables, transformer, apart):
        tables.store(table, index, p_hv_mw=ends[0].flow.real, q_hv_mvar=ends[0].flow.imag)


def _open_ends(tables: Tables, table: str, index: int, branch: Item, ends: Sequence[End]) -> None:
    if not any(end.closed for end in ends):
        tables.rows[table][index]["in_service"] = False
        return
    for end in ends:
        if not end.closed:
            switch = Item(**branch.identity(f" at {end.bus.name or end.bus.id}"))
            place = {"bus": tables.index[end.bus], "element": index, "et": _SWITCH_TYPES[table]}
            tables.add("switch", switch, **place, closed=False, in_ka=nan)


def _add_shunts(tables: Tables, branch: Item, ends: Sequence[End]) -> bool:
    """Put the shunt of each of these ends at its bus, and return whether there was any."""
    live = [end for end in ends if end.shunt and end.closed and branch.in_service]
    for end in live:
        shunt = Item(**branch.identity(f" shunt at {end.bus.name or end.bus.id}"))
        tables.add_shunt(shunt, end.bus, end.shunt)
    if live:
        tables.equipment.lose(_SHUNT_AT_BUS, branch)
    return bool(live)


def _limit_ka(end: End) -> float:
    return least(end.limit_ka, rated_ka(end.limit_mva, end.bus.kv))


def _limit_mva(tables: Tables, transformer: Item, winding: Winding, by_power: bool) -> float:
    """Return the rated power at which pandapower shows 100% when this winding is at its limit."""
    if by_power:
        return least(winding.end.limit_mva, UNRATED)
    if _limit_ka(winding.end) < least(winding.end.limit_ka, UNRATED):
        tables.equipment.lose(_AS_CURRENT, transformer)
    return least(sqrt(3) * winding.kv * _limit_ka(winding.end), UNRATED)


def _short_circuit(side: str, impedance: complex, mva: float) -> dict[str, float]:
    percent = impedance * mva * 100
    return {
        f"vk{side}_percent": copysign(abs(percent), percent.imag),
        f"vkr{side}_percent": percent.real,
    }


def _no_load(core: complex, mva: float) -> dict[str, float]:
    return {"pfe_kw": core.real * 1000, "i0_percent": abs(core) / mva * 100}


def _with_reactance(impedance: complex) -> complex:
    """The DC power flow that pandapower starts from divides by each reactance."""
    floor = max(abs(impedance.real) * 1e-6, _NEGLIGIBLE)
    return impedance if abs(impedance.imag) >= floor else complex(impedance.real, floor)


def _charged_ends(line: Line) -> list[End]:
    return [replace(end, shunt=end.shunt + line.charging / 2) for end in line.ends]


def _by_voltage(transformer: Transformer) -> list[Winding]:
    return sorted(transformer.windings, key=lambda winding: -winding.end.bus.kv)
