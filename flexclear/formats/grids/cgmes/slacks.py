"""The choice of the source that balances each island."""

import math
from collections import defaultdict

from flexclear.formats.grids.cgmes.buses import Buses
from flexclear.formats.grids.cgmes.draft import Draft
from flexclear.formats.grids.cgmes.source_kinds import Source
from flexclear.model.errors import InputError

_ASSUMED = (
    "The model names no slack, so this source balances the grid, whatever power the file gives it. "
    "To choose another, give that one referencePriority 1."
)


def choose_slacks(draft: Draft, buses: Buses, sources: list[Source]) -> set[Source]:
    """Return the slacks. An island that nothing in the model claims to balance stays dead."""
    islands, members = buses.islands(), defaultdict(list)
    for source in sources:
        if source.in_service:
            members[islands[source.bus]].append(source)
    solved = draft.model.all("TopologicalIsland")
    references = {island.link("AngleRefTopologicalNode") for island in solved} - {None}
    at_reference = {bus for bus in buses.nodes if buses.topological_node(bus) in references}
    alive = {islands[bus] for bus in at_reference}

    def rank(source: Source) -> tuple[float, ...]:
        is_outside = source.is_infeed or source.origin.kind == "EquivalentInjection"
        can_hold = source.is_infeed or source.table == "gen"
        return (
            source.priority if can_hold else math.inf,
            not (source.is_infeed and source.regulates),
            source.priority,
            not (source.bus in at_reference and source.regulates),
            not source.is_infeed,
            not source.regulates,
            not is_outside,
            -abs(source.power.real) if math.isfinite(source.power.real) else 0,
        )

    slacks, unclaimed = set(), []
    for island, present in members.items():
        able = [s for s in present if s.is_infeed or s.regulates or s.priority < math.inf]
        able = [s for s in able if s.origin.kind != "StaticVarCompensator"]
        if not able:
            continue
        best = min(able, key=rank)
        if best.is_infeed or best.priority < math.inf or island in alive:
            slacks |= _with_equals(draft, best, able)
        else:
            unclaimed.append((islands.subset_size(island), best))
    if not slacks and unclaimed:
        _, best = max(unclaimed, key=lambda each: each[0])
        slacks = {best}
        draft.report(_ASSUMED, best.origin)
    if not slacks:
        raise InputError.at(
            "",
            "the model has no slack; add a connected ExternalNetworkInjection, or give "
            "referencePriority 1 to a connected SynchronousMachine",
        )
    return slacks


def _with_equals(draft: Draft, best: Source, able: list[Source]) -> set[Source]:
    """Infeeds that share the best claim are all slacks, as each is held by the grid behind it."""

    def is_equal(source: Source) -> bool:
        if source.origin.kind == "EnergySource":  # With a voltage and no power, it is nothing else.
            return source.regulates and not abs(source.power) > 0
        claims = [each.origin.number("referencePriority", math.inf) for each in (source, best)]
        return source.is_infeed and source.regulates and claims[0] == claims[1] > 0

    slacks = [source for source in able if source is best or is_equal(source)]
    if len(slacks) > 1:
        for source in slacks:
            draft.report(
                "Several sources of one island are slacks. They share its load by their voltages "
                "and angles, and not by the powers that the file gives.",
                source.origin,
            )
    elif best.priority == math.inf and sum(source.is_infeed for source in able) != 1:
        draft.report(_ASSUMED, best.origin)
    return set(slacks)
