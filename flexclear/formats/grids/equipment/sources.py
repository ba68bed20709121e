"""Generators and infeeds as rows of a net: which is a slack, and which holds a voltage."""

from collections import Counter
from collections.abc import Iterable, Sequence
from math import isnan, nan

from scipy.cluster.hierarchy import DisjointSet

from flexclear.formats.grids.equipment.model import Bus, Equipment, Line, Load, Source, Switch
from flexclear.formats.grids.equipment.tables import Tables
from flexclear.model.errors import InputError

_NO_LIMIT_MVAR = 1e6
_CHOSEN_SLACK = (
    "The file names no slack that holds a voltage. In each island, the infeed or else the largest "
    "generator that holds one balances the grid alone: the losses, and the {:.6g} MW by which all "
    "generation misses all load. Check it, or mark the slack in the file."
)
_REMOTE_SLACK = (
    "A slack regulates another bus. It holds its own bus instead, at the stored voltage if the "
    "file has one, and else at its target."
)
_CONFLICT = "Generators at one bus, or for one bus, have different targets. The first one's holds."


def add_sources(tables: Tables) -> None:
    """Add each source as an `ext_grid`, a `gen`, an `sgen` or a `storage`."""
    equipment = tables.equipment
    sources = [each for each in equipment.injections if isinstance(each, Source)]
    nodes = _joined(equipment, _closed_switches(tables))
    holding = [s for s in sources if s.target_pu > 0 and s.in_service and s.bus.in_service]
    slacks = _one_at_each_node([s for s in holding if s.is_slack], nodes) or _one_at_each_node(
        _chosen_slacks(equipment, holding), nodes
    )
    leaders = {nodes[slack.bus]: slack for slack in slacks}
    held: dict[Bus, float] = {nodes[slack.bus]: _slack_pu(slack) for slack in slacks}
    for source in sources:
        leader = leaders.get(nodes[source.bus])
        if source is leader and source in slacks:
            _add_slack(tables, source)
        elif not source.target_pu > 0 or leader in slacks:
            _add_fixed(tables, source)
        elif source.in_service:
            leader = leaders.setdefault(nodes[source.bus], source)
            regulated = leader.regulated or leader.bus
            target = held.setdefault(nodes[regulated], leader.target_pu)
            wanted = nodes[source.regulated or source.bus]
            if abs(target - source.target_pu) > 1e-6 or wanted is not nodes[regulated]:
                equipment.lose(_CONFLICT, source)
            is_own = nodes[regulated] is nodes[source.bus]
            _add_generator(tables, source, target, None if is_own else regulated)
        else:
            _add_generator(tables, source, source.target_pu, source.regulated)
    for slack in slacks:
        if nodes[slack.regulated or slack.bus] is not nodes[slack.bus]:
            equipment.lose(_REMOTE_SLACK, slack)


def _closed_switches(tables: Tables) -> list[Sequence[Bus]]:
    """Go by the rows, since a line with no impedance has become a switch there."""
    buses = {index: bus for bus, index in tables.index.items()}
    rows = tables.rows["switch"].values()
    return [(buses[r["bus"]], buses[r["element"]]) for r in rows if r["et"] == "b" and r["closed"]]


def _joined(equipment: Equipment, links: Iterable[Sequence[Bus]]) -> dict[Bus, Bus]:
    """Return for each bus the one that stands for all that these links join it to."""
    sets = DisjointSet(equipment.buses)
    for link in links:
        live = [bus for bus in link if bus.in_service]
        for bus in live[1:]:
            sets.merge(live[0], bus)
    return {bus: sets[bus] for bus in equipment.buses}


def _one_at_each_node(sources: list[Source], nodes: dict[Bus, Bus]) -> set[Source]:
    return set({nodes[source.bus]: source for source in reversed(sources)}.values())


def _chosen_slacks(equipment: Equipment, holding: list[Source]) -> list[Source]:
    links: list[Sequence[Bus]] = []
    for branch in (each for each in equipment.branches if each.in_service):
        if isinstance(branch, Switch):
            links.append(branch.buses)
        else:
            ends = branch.ends if isinstance(branch, Line) else [w.end for w in branch.windings]
            links.append([end.bus for end in ends if end.closed])
    islands = _joined(equipment, links)
    injections = Counter(islands[each.bus] for each in equipment.injections if each.in_service)
    chosen: dict[Bus, Source] = {}
    able = [source for source in holding if source.kind in ("infeed", "generator")]
    for source in sorted(able, key=lambda s: (s.kind != "infeed", -s.capacity_mw, -s.power.real)):
        # A generator behind its open breaker is an island that needs no slack.
        if injections[islands[source.bus]] > 1 or not chosen:
            chosen.setdefault(islands[source.bus], source)
    if not chosen:
        raise InputError.at(
            "",
            "there is no slack, and no generator or infeed in service holds a voltage; "
            "mark the slack in the file",
        )
    equipment.lose(_CHOSEN_SLACK.format(abs(_surplus_mw(equipment))), *chosen.values())
    return list(chosen.values())


def _surplus_mw(equipment: Equipment) -> float:
    live = [each for each in equipment.injections if each.in_service]
    loads = (each for each in live if isinstance(each, Load))
    demand = sum(e.constant_power + e.constant_current + e.constant_impedance for e in loads)
    return round((sum(each.power for each in live if isinstance(each, Source)) - demand).real, 3)


def _slack_pu(slack: Source) -> float:
    is_remote = slack.regulated not in (None, slack.bus)
    return slack.bus.vm_pu if is_remote and slack.bus.vm_pu > 0 else slack.target_pu


def _add_slack(tables: Tables, slack: Source) -> None:
    degree = next(each for each in (slack.degree, slack.bus.va_degree, 0.0) if not isnan(each))
    bus = tables.index[slack.bus]
    index = tables.add("ext_grid", slack, bus=bus, vm_pu=_slack_pu(slack), va_degree=degree)
    tables.store("ext_grid", index, p_mw=slack.solved_mw)


def _add_generator(tables: Tables, source: Source, vm_pu: float, regulated: Bus | None) -> None:
    low, high = (
        q if abs(q) < _NO_LIMIT_MVAR else nan for q in (source.min_q_mvar, source.max_q_mvar)
    )
    tables.add(
        "gen",
        source,
        bus=tables.index[source.bus],
        p_mw=source.power.real,
        vm_pu=vm_pu,
        min_q_mvar=low,
        max_q_mvar=high,
        slack_weight=0.0,
        regulated_bus=nan if regulated in (None, source.bus) else float(tables.index[regulated]),
    )


def _add_fixed(tables: Tables, source: Source) -> None:
    table, power = (
        ("storage", -source.power) if source.kind == "battery" else ("sgen", source.power)
    )
    tables.add(table, source, bus=tables.index[source.bus], p_mw=power.real, q_mvar=power.imag)
