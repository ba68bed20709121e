"""Transformers with two or three windings."""

import cmath
import math
from dataclasses import dataclass, replace

from flexclear.formats.grids.cgmes.branches import SMALLEST_REACTANCE_PU, connect
from flexclear.formats.grids.cgmes.buses import Buses
from flexclear.formats.grids.cgmes.controls import report_idle_control
from flexclear.formats.grids.cgmes.draft import Draft, Row
from flexclear.formats.grids.cgmes.limits import ratings_ka
from flexclear.formats.grids.cgmes.objects import CimObject, by_mrid
from flexclear.formats.grids.cgmes.regulators import tap_controller
from flexclear.formats.grids.cgmes.tap_changers import TapChanger, TapStep, tap_changers
from flexclear.grid.data_checks import UNRATED

_SIDES = {2: ("hv", "lv"), 3: ("hv", "mv", "lv")}
_TABLES = {2: "trafo", 3: "trafo3w"}
_NEGLIGIBLE_MVAR = 1e-4
_PAIRS = {"hv": (0, 1), "mv": (1, 2), "lv": (0, 2)}
"""The windings between which pandapower measures each short-circuit voltage."""


@dataclass(frozen=True)
class _Winding:
    """Impedance and admittance are in per unit of 1 MVA and the winding's own voltage."""

    terminal: CimObject
    kv: float
    lag_degree: float
    impedance: complex
    admittance: complex
    plate_mva: float
    plate_ka: float


def add_transformers(draft: Draft, buses: Buses) -> None:
    """Add every transformer with two or three windings. `left_out` tells of any other."""
    for transformer in by_mrid(draft.model.all("PowerTransformer")):
        ends = transformer.parts("PowerTransformer", "PowerTransformerEnd")
        if len(ends) in _TABLES:
            ends.sort(key=lambda end: end.number("endNumber", math.inf))
            _add_transformer(draft, buses, transformer, ends)


def _add_transformer(
    draft: Draft, buses: Buses, transformer: CimObject, ends: list[CimObject]
) -> None:
    windings = [_winding(end) for end in ends]
    total = sum(winding.impedance.imag for winding in windings)
    reactances = [(total if len(ends) == 2 else w.impedance.imag) * w.kv**2 for w in windings]
    changers = tap_changers(draft, ends, reactances)
    for fixed in changers[1:]:  # A session can move one tap changer of each transformer.
        windings = _tapped(windings, fixed.winding, fixed.at(fixed.position))
    limits = ratings_ka(draft, buses, transformer)
    if len(ends) == 2:
        row = _two_winding_ratings(windings, limits, changers[:1])
    else:
        row = _three_winding_ratings(windings, limits)
    sides = _SIDES[len(ends)]
    for side, winding in zip(sides, windings, strict=True):
        row |= {f"{side}_bus": buses.at(winding.terminal), f"vn_{side}_kv": winding.kv}
        if side != "hv":
            shift = "shift_degree" if len(ends) == 2 else f"shift_{side}_degree"
            row[shift] = winding.lag_degree - windings[0].lag_degree
    admittance = sum(winding.admittance for winding in windings)
    row["pfe_kw"] = 1000 * admittance.real
    row["i0_percent"] = 100 * abs(admittance) / row["sn_mva" if len(ends) == 2 else "sn_hv_mva"]
    if admittance.imag > _NEGLIGIBLE_MVAR:
        draft.report("A transformer's positive b is taken to be inductive.", transformer)
    row |= _short_circuit_voltages(windings, row)
    if changers:
        row |= _tap_columns(draft, changers[0], windings, row)
    element = f"{_TABLES[len(ends)]}.{draft.add(_TABLES[len(ends)], transformer, **row)}"
    side_buses = {side: row[f"{side}_bus"] for side in sides}
    for each in changers:
        if each is changers[0] and (found := tap_controller(each, element, side_buses, buses)):
            draft.controllers.append(found)
        else:
            report_idle_control(draft, each.origin, transformer)
    connect(draft, buses, transformer, [(w.terminal, buses.at(w.terminal)) for w in windings])


def _winding(end: CimObject) -> _Winding:
    terminal, kv, mva = end.link("Terminal"), end.positive("ratedU"), end.positive("ratedS")
    if terminal is None or math.isnan(kv):
        raise end.error("needs a Terminal and a ratedU above 0; add them")
    return _Winding(
        terminal,
        kv,
        lag_degree=30 * end.number("phaseAngleClock", 0.0),
        impedance=complex(end.number("r", 0.0), end.number("x", 0.0)) / kv**2,
        admittance=complex(end.number("g", 0.0), end.number("b", 0.0)) * kv**2,
        plate_mva=mva,
        plate_ka=mva / (math.sqrt(3) * kv),
    )


def _tapped(windings: list[_Winding], tapped: int, step: TapStep) -> list[_Winding]:
    """Apply a step. With two windings it changes all of the impedance, wherever that is given."""
    changed = [
        replace(each, impedance=complex(each.impedance.real * step.r, each.impedance.imag * step.x))
        if index == tapped or len(windings) == 2
        else each
        for index, each in enumerate(windings)
    ]
    own = changed[tapped]
    lag = own.lag_degree - math.degrees(cmath.phase(step.ratio))
    changed[tapped] = replace(own, kv=own.kv * abs(step.ratio), lag_degree=lag)
    return changed


def _two_winding_ratings(
    windings: list[_Winding], limits: dict[CimObject, float], movable: list[TapChanger]
) -> Row:
    """Keep the nameplate in `sn_mva`, and derate it by `df` to the limit that binds first."""
    plate = next((w.plate_mva for w in windings if w.plate_mva > 0), math.nan)
    currents = [limits.get(w.terminal, math.nan) if limits else w.plate_ka for w in windings]
    if not limits and math.isnan(sum(currents)):  # One end's nameplate holds for both.
        currents = [plate / (math.sqrt(3) * w.kv) for w in windings]
    ratios = [1.0, 1.0]
    for changer in movable:
        ratios[changer.winding] = abs(changer.at(changer.position).ratio)
    # pandapower takes the end with the larger current in per unit, which has the smaller ratio.
    allowed = [
        math.sqrt(3) * ka * winding.kv * ratio / min(ratios)
        for ka, winding, ratio in zip(currents, windings, ratios, strict=True)
        if ka > 0 and min(ratios) > 0
    ]
    rating = min(allowed, default=UNRATED)
    mva = plate if 0 < plate < UNRATED else rating
    return {"sn_mva": mva, "df": round(rating / mva, 12)}


def _three_winding_ratings(windings: list[_Winding], limits: dict[CimObject, float]) -> Row:
    """This table has no `df`, so each winding's limit becomes its rated power."""
    row = {}
    for side, winding in zip(_SIDES[3], windings, strict=True):
        mva = math.sqrt(3) * limits.get(winding.terminal, winding.plate_ka) * winding.kv
        row[f"sn_{side}_mva"] = round(mva, 9) if mva > 0 else UNRATED
    return row


def _short_circuit_voltages(windings: list[_Winding], ratings: Row) -> Row:
    def columns(suffix: str, impedance: complex, mva: float) -> Row:
        size = math.copysign(abs(impedance), impedance.imag)
        return {f"vk{suffix}": 100 * size * mva, f"vkr{suffix}": 100 * impedance.real * mva}

    def solvable(impedance: complex) -> complex:
        return complex(impedance.real, impedance.imag or SMALLEST_REACTANCE_PU)

    if len(windings) == 2:
        return columns("_percent", solvable(sum(w.impedance for w in windings)), ratings["sn_mva"])
    row: Row = {}
    for side, pair in _PAIRS.items():
        mva = min(ratings[f"sn_{_SIDES[3][index]}_mva"] for index in pair)
        row |= columns(f"_{side}_percent", sum(solvable(windings[i].impedance) for i in pair), mva)
    return row


def _tap_columns(draft: Draft, changer: TapChanger, windings: list[_Winding], ratings: Row) -> Row:
    """Describe a tap changer by its step, or else by a table of all its positions."""
    row = {
        "tap_side": _SIDES[len(windings)][changer.winding],
        "tap_neutral": changer.neutral,
        "tap_min": changer.span[0],
        "tap_max": changer.span[1],
        "tap_pos": changer.position,
    }
    if not math.isnan(changer.step_percent):
        return row | {"tap_changer_type": "Ratio", "tap_step_percent": changer.step_percent}
    table = draft.skip("trafo_characteristic_table")
    for position in changer.positions:
        step = changer.at(position)
        draft.tap_steps.append(
            {
                "id_characteristic": table,
                "step": position,
                "voltage_ratio": abs(step.ratio),
                "angle_deg": math.degrees(cmath.phase(step.ratio)),
                **_short_circuit_voltages(_tapped(windings, changer.winding, step), ratings),
            }
        )
    row["id_characteristic_table"] = table
    return row | {"tap_changer_type": "Tabular", "tap_dependency_table": True}
