"""Infeeds, generators and equivalents as slacks, as holders of a voltage, or as fixed powers."""

import math

from scipy.cluster.hierarchy import DisjointSet

from flexclear.formats.grids.cgmes.buses import Buses
from flexclear.formats.grids.cgmes.controls import enabled_control, target_kv
from flexclear.formats.grids.cgmes.draft import Draft, Row
from flexclear.formats.grids.cgmes.slacks import choose_slacks
from flexclear.formats.grids.cgmes.source_kinds import Source, read_sources

_PLAUSIBLE_TARGET_PU = 0.5, 1.5
_ROUNDING_MVAR = 0.001


def add_sources(draft: Draft, buses: Buses) -> None:
    """Add each source to the table that gives it its behaviour."""
    sources = list(read_sources(draft, buses))
    fused, islands = buses.fused(), buses.islands()
    for source in sources:
        _check_target(draft, buses, source, fused, islands)
    slacks = choose_slacks(draft, buses, sources)
    _number_infeeds(sources, slacks)
    targets = _targets(draft, buses, sources, slacks, fused)
    moved = []
    for source in sources:
        table = _table(source, is_slack=source in slacks)
        if table == source.table:
            _add(draft, buses, table, source, targets[source], is_slack=source in slacks)
        else:  # It goes behind those that keep their indices.
            moved.append((table, source))
            if source.table:
                draft.skip(source.table)
    for table, source in moved:
        _add(draft, buses, table, source, targets[source], is_slack=source in slacks)


def _number_infeeds(sources: list[Source], slacks: set[Source]) -> None:
    """Number the regulating infeeds of the model's best priority as `ext_grid`, not as `gen`."""
    claims = {
        source: source.origin.number("referencePriority", math.inf)
        for source in sources
        if target_kv(enabled_control(source.origin)) > 0
        and source.origin.kind in ("ExternalNetworkInjection", "SynchronousMachine")
    }
    best = min((claim for claim in claims.values() if claim > 0), default=None)
    has_slack = best is not None or any(s.is_infeed and s.table is None for s in sources)
    for source in sources:
        if source.origin.kind == "ExternalNetworkInjection" and source.table == "gen":
            is_best = source in claims and claims[source] == best
            if is_best or (source in slacks and not has_slack):
                source.table = "ext_grid"


def _table(source: Source, *, is_slack: bool) -> str:
    if source.table in ("gen", "ext_grid") and (is_slack or not source.in_service):
        return source.table
    if is_slack:
        return "gen" if source.origin.kind == "SynchronousMachine" else "ext_grid"
    if source.origin.kind == "EnergySource":
        return "sgen"
    if source.regulates or source.table in ("gen", "ext_grid"):
        return "gen"
    return source.table or "ward"


def _check_target(
    draft: Draft, buses: Buses, source: Source, fused: DisjointSet, islands: DisjointSet
) -> None:
    """Drop a target that the source cannot hold."""
    if not source.regulates:
        return
    low, high = (pu * buses.kv(source.regulated_bus) for pu in _PLAUSIBLE_TARGET_PU)
    if fused.connected(source.bus, source.regulated_bus):
        source.regulated_bus = source.bus
    if not (low < source.target_kv < high and islands.connected(source.bus, source.regulated_bus)):
        source.target_kv, source.regulated_bus = math.nan, source.bus
        if source.in_service:
            draft.report(
                "Voltage targets are left out that are far from the base voltage, or at a bus "
                "that the source is not connected to.",
                source.origin,
            )


def _targets(
    draft: Draft, buses: Buses, sources: list[Source], slacks: set[Source], fused: DisjointSet
) -> dict[Source, float]:
    """Return each source's voltage in per unit. All that hold one node must agree."""
    targets: dict[Source, float] = {}
    held: dict[int, float] = {}
    for source in sorted(sources, key=lambda each: (each not in slacks, not each.regulates)):
        is_slack = source in slacks
        pu = source.target_kv / (buses.kv(source.regulated_bus) or math.nan)
        is_remote = source.regulated_bus != source.bus
        if not source.regulates or (is_remote and _table(source, is_slack=is_slack) == "ext_grid"):
            pu, source.regulated_bus = _stand_in_pu(buses, source), source.bus
            if is_slack:
                draft.report(
                    "The slack regulates no voltage at its own bus. It holds that of the solved "
                    "state there, else its control's target in per unit, else the base voltage.",
                    source.origin,
                )
        if source.in_service and _table(source, is_slack=is_slack) in ("gen", "ext_grid"):
            agreed = held.setdefault(fused[source.regulated_bus], pu)
            if source.regulates and not math.isclose(agreed, pu, abs_tol=1e-4):
                message = "Sources that hold one bus at different voltages take the first target."
                draft.report(message, source.origin)
            pu = agreed
        targets[source] = pu
    return targets


def _stand_in_pu(buses: Buses, source: Source) -> float:
    control = enabled_control(source.origin)
    terminal = control and control.link("Terminal")
    kv = buses.kv(buses.at(terminal) if terminal else source.bus) or math.nan
    candidates = buses.solved_voltage(source.bus)[0], target_kv(control) / kv, 1.0
    return next(pu for pu in candidates if _PLAUSIBLE_TARGET_PU[0] < pu < _PLAUSIBLE_TARGET_PU[1])


def _add(
    draft: Draft, buses: Buses, table: str, source: Source, vm_pu: float, *, is_slack: bool
) -> None:
    p_mw, q_mvar = source.power.real, source.power.imag
    if table == "ext_grid":
        stated = math.degrees(source.origin.number("voltageAngle"))
        angles = stated, buses.solved_voltage(source.bus)[1], 0.0
        row = {"vm_pu": vm_pu, "va_degree": next(a for a in angles if not math.isnan(a))}
        row["slack_weight"] = 1.0
    elif table == "gen":
        row = source.columns | _regulation(draft, source, is_slack=is_slack)
        row |= {"p_mw": 0.0 if is_slack and math.isnan(p_mw) else p_mw, "vm_pu": vm_pu}
    elif table == "sgen":
        row = source.columns | {"p_mw": p_mw, "q_mvar": q_mvar, "current_source": True}
        source.origin.accept("minQ", "maxQ", "r", "x", "voltageAngle")
        if source.regulates and source.in_service:
            message = "Energy sources beside another slack keep their power, and not their voltage."
            draft.report(message, source.origin)
    else:
        row = {"ps_mw": 0 - p_mw, "qs_mvar": 0 - q_mvar, "pz_mw": 0.0, "qz_mvar": 0.0}
    draft.add(table, source.origin, bus=source.bus, in_service=source.in_service, **row)


def _is_past_limits(source: Source) -> bool:
    """The file's author then holds the voltage whatever the limits, which are often stand-ins."""
    (low, high), solved = source.q_range, -source.origin.terminals[0].solved_power.imag
    margin = _ROUNDING_MVAR + 0.01 * abs(solved)
    return solved < low - margin or solved > high + margin


def _regulation(draft: Draft, source: Source, *, is_slack: bool) -> Row:
    low, high = source.q_range
    if not source.regulates and not is_slack:  # Cases name it as a gen, so its limits fix its Q.
        low = high = source.power.imag
        if math.isnan(low):
            raise source.origin.error("q is blank; give it, or enable its voltage control")
    elif source.in_service and not is_slack and _is_past_limits(source):
        draft.report(
            "Reactive limits are left out where the file's own solved state exceeds them.",
            source.origin,
        )
        low = high = math.nan
    if low > high:
        draft.report("Reactive limits whose minQ is above maxQ are left out.", source.origin)
        low = high = math.nan
    if source.in_service and not is_slack and not (math.isnan(low) and math.isnan(high)):
        draft.options["enforce_q_lims"] = True
    row: Row = {"min_q_mvar": low, "max_q_mvar": high}
    if source.regulated_bus != source.bus:
        row["regulated_bus"] = float(source.regulated_bus)
    return row | {"slack": is_slack, "slack_weight": float(is_slack)}
