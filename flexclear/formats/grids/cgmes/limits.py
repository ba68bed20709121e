"""Operational limits: the permanent rating at each end of a branch, and each bus's voltage band."""

import math
from collections import defaultdict
from collections.abc import Iterable

from flexclear.formats.grids.cgmes.buses import Buses, container
from flexclear.formats.grids.cgmes.draft import Draft
from flexclear.formats.grids.cgmes.objects import CimObject

_POWER_LIMITS = {
    "ApparentPowerLimit": "Limits in MVA are watched as currents, converted at the base voltage.",
    "ActivePowerLimit": "Limits in MW are watched as currents, converted at the base voltage and "
    "a power factor of 1.",
}
FLOW_LIMITS = ("CurrentLimit", *_POWER_LIMITS)
_SIDES = {"low": ("min_vm_pu", max), "high": ("max_vm_pu", min)}
_PLAUSIBLE_PU = {"low": (0.0, 1.1), "high": (0.9, math.inf)}
"""Beyond these, a limit would contradict the default on its other side."""


def limits_at(terminal: CimObject, *kinds: str) -> list[CimObject]:
    """Return the limits of these classes on a terminal, and on its equipment as a whole."""
    sets = terminal.parts("Terminal", "OperationalLimitSet")
    if equipment := terminal.link("ConductingEquipment"):
        whole = equipment.parts("Equipment", "OperationalLimitSet")
        sets += [each for each in whole if "Terminal" not in each.values]
    return [limit for each in sets for limit in each.parts("OperationalLimitSet", *kinds)]


def ratings_ka(draft: Draft, buses: Buses, branch: CimObject) -> dict[CimObject, float]:
    """Return the permanent limit at each terminal that has one, as a current."""
    stated = [
        (terminal, limit, ka)
        for terminal in branch.terminals
        for limit, ka in _currents(draft, buses, branch, terminal)
    ]
    permanent = [each for each in stated if _is_permanent(each[1])]
    if stated and not permanent:
        draft.report("Branches with no permanent limit take their smallest other one.", branch)
    elif len(permanent) < len(stated):
        draft.note("Branches are held to their permanent limits (PATL), not to temporary ones.")
    ratings: dict[CimObject, float] = {}
    for terminal, limit, ka in sorted(permanent or stated, key=lambda each: each[2]):
        if terminal not in ratings:
            ratings[terminal] = ka
            if limit.kind in _POWER_LIMITS:
                draft.report(_POWER_LIMITS[limit.kind], branch)
        elif permanent and not math.isclose(ka, ratings[terminal], rel_tol=0.01):
            draft.note("Of several permanent limits at one terminal, the smallest applies.")
    return ratings


def add_voltage_limits(draft: Draft, buses: Buses) -> None:
    """Give the buses that closed switches join their voltage limits, else those of their level."""
    for group in buses.fused().subsets():
        members = sorted(group & buses.nodes.keys())
        stated: dict[str | None, list[CimObject]] = defaultdict(list)
        for terminal in (each for bus in members for each in buses.terminals[bus]):
            for limit in limits_at(terminal, "VoltageLimit"):
                stated[_voltage_side(limit)].append(limit)
        for bus in members:
            level = container(buses.nodes[bus], "VoltageLevel")
            band = {
                side: _voltage_limit(side, stated[side], level) / (buses.kv(bus) or math.nan)
                for side in _SIDES
            }
            _set_band(draft, bus, buses.nodes[bus], band)


def _currents(
    draft: Draft, buses: Buses, branch: CimObject, terminal: CimObject
) -> Iterable[tuple[CimObject, float]]:
    kv = buses.kv(buses.at(terminal))
    for limit in limits_at(terminal, *FLOW_LIMITS):
        if limit.kind == "CurrentLimit" and branch.kind == "PowerTransformer":
            # A current on a whole transformer is taken to be that of its first winding.
            owner = limit.link("OperationalLimitSet")
            if owner and "Terminal" not in owner.values and terminal is not branch.terminals[0]:
                continue
        value, limit_type = _value(limit), limit.link("OperationalLimitType")
        if limit_type and limit_type.choice("direction") == "low" and value > 0:
            draft.report("Lower limits on a flow are left out.", branch)
        elif not 0 < abs(value) < math.inf:
            draft.report("Limits on a flow that are 0 or have no value are left out.", branch)
        elif kv > 0:
            yield limit, abs(value) / (1000 if limit.kind == "CurrentLimit" else math.sqrt(3) * kv)


def _value(limit: CimObject) -> float:
    """In CGMES 3.0, a limit that the scenario does not set has its normal value."""
    return limit.number("value", limit.number("normalValue"))


def _kind(limit_type: CimObject) -> str | None:
    return limit_type.choice("limitType") or limit_type.choice("kind")


def _is_permanent(limit: CimObject) -> bool:
    if (limit_type := limit.link("OperationalLimitType")) is None:
        return True
    kind = (_kind(limit_type) or limit_type.name or "").lower()
    if kind in ("patl", "patlt", "tatl", "tc", "tct"):
        return kind == "patl"
    is_timed = limit_type.positive("acceptableDuration") > 0
    return limit_type.flag("isInfiniteDuration", default=not is_timed)


def _voltage_side(limit: CimObject) -> str | None:
    if (limit_type := limit.link("OperationalLimitType")) is None:
        return None
    by_kind = {"lowVoltage": "low", "highVoltage": "high"}.get(_kind(limit_type) or "")
    return by_kind or limit_type.choice("direction")


def _voltage_limit(side: str, limits: list[CimObject], level: CimObject | None) -> float:
    """Return the tightest limit in kV. Thresholds and timed limits count only for want of any."""
    of_level = level.positive(f"{side}VoltageLimit") if level else math.nan
    ranked: dict[tuple[bool, bool], list[float]] = defaultdict(list)
    for limit in limits:
        limit_type = limit.link("OperationalLimitType")
        is_threshold = bool(limit_type and _kind(limit_type) in ("warningVoltage", "alarmVoltage"))
        if (kv := _value(limit)) > 0:
            ranked[is_threshold, not _is_permanent(limit)].append(kv)
    return _SIDES[side][1](ranked[min(ranked)]) if ranked else of_level


def _set_band(draft: Draft, bus: int, node: CimObject, band: dict[str, float]) -> None:
    given = {side: pu for side, pu in band.items() if not math.isnan(pu)}
    plausible = all(_PLAUSIBLE_PU[s][0] < pu < _PLAUSIBLE_PU[s][1] for s, pu in given.items())
    if band["low"] < band["high"] or (plausible and len(given) < len(band)):
        draft.rows["bus"][bus].update({_SIDES[side][0]: pu for side, pu in given.items()})
    else:
        draft.report("Voltage limits that leave no band are replaced by the default.", node)
