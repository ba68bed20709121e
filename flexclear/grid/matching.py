"""Find the buses of one version of a grid in another, whose indices may differ."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from itertools import permutations

import pandas as pd
from pandapower.auxiliary import pandapowerNet

from flexclear.model.names.elements import ID_COLUMNS, plain_id

_ATTACHED = ("ext_grid", "gen", "load", "sgen", "storage")

# Each table's ends, and the ratings that tell one of its branches from another.
_BRANCHES = {
    "line": (["from_bus", "to_bus"], ["length_km", "r_ohm_per_km", "max_i_ka"]),
    "trafo": (["hv_bus", "lv_bus"], ["sn_mva", "vk_percent"]),
    "trafo3w": (["hv_bus", "mv_bus", "lv_bus"], ["sn_hv_mva"]),
    "impedance": (["from_bus", "to_bus"], ["xft_pu"]),
    "switch": (["bus", "element"], []),
}
_NUMBERED = re.compile(r"(?:bus|node)?[ _.-]*([0-9]{1,9})")


@dataclass
class _Bus:
    stable_id: str
    name: str
    kv: float
    branches: list[tuple[int, Hashable]] = field(default_factory=list)
    """Each neighbour, with the name and ratings of the branch to it."""
    attached: list[tuple[str, str]] = field(default_factory=list)
    """The table and name of each load, generator and infeed."""
    indices: set[tuple[str, int]] = field(default_factory=set)
    """Of those branches, loads, generators and infeeds."""


_Buses = dict[int, _Bus]


def match_buses(old_net: pandapowerNet, new_net: pandapowerNet) -> dict[int, int]:
    """Return the new index of each old bus that is found beyond doubt.

    The evidence counts in this order: a stable id, a name that the neighbours do not contradict,
    an unchanged index with unchanged surroundings, the branches to buses found before, and the
    place in a grid that is otherwise the same.
    """
    old, new = _describe(old_net), _describe(new_net)
    found = _alike(old, new, lambda _, bus: bus.stable_id)
    named = _alike(old, new, lambda _, bus: bus.name and (bus.name, bus.kv))
    by_id = set(found.values())
    named = {was: now for was, now in named.items() if was not in found and now not in by_id}
    doubted = _contradicted(old, new, named, found | named)
    found |= {was: now for was, now in named.items() if was not in doubted}

    open_old = old.keys() - found.keys() - doubted
    open_new = new.keys() - by_id - set(named.values())
    more = {bus: bus for bus in open_old & open_new if _is_unchanged(old[bus], new[bus])}
    while True:
        found |= more
        open_old, open_new = open_old - more.keys(), open_new - set(more.values())
        more = _by_neighbours({b: old[b] for b in open_old}, {b: new[b] for b in open_new}, found)
        if not more:
            break
    twins = _by_shape(old, new).items() if open_old else ()
    return found | {was: now for was, now in twins if was in open_old and now in open_new}


def _alike(old: _Buses, new: _Buses, mark: Callable[[bool, _Bus], Hashable]) -> dict[int, int]:
    """Pair the buses whose mark is had by just one on each side. It is told if a bus is old."""
    marked: dict[Hashable, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for side, buses in enumerate((old, new)):
        for index, bus in buses.items():
            if own := mark(side == 0, bus):
                marked[own][side].append(index)
    return {was[0]: now[0] for was, now in marked.values() if len(was) == len(now) == 1}


def _contradicted(
    old: _Buses, new: _Buses, named: dict[int, int], found: dict[int, int]
) -> set[int]:
    """Return the old buses whose namesakes lie among other buses altogether."""
    known, doubted = set(found.values()), set()
    for was, now in named.items():
        before = {found[other] for other, _ in old[was].branches if other in found}
        after = {other for other, _ in new[now].branches if other in known}
        if before and after and before.isdisjoint(after):
            doubted.add(was)
    return doubted


def _is_unchanged(was: _Bus, now: _Bus) -> bool:
    has_same_name = (was.kv, was.name) == (now.kv, now.name)
    return has_same_name and was.indices == now.indices and set(was.branches) == set(now.branches)


def _by_neighbours(old: _Buses, new: _Buses, found: dict[int, int]) -> dict[int, int]:
    """Pair buses by their branches to those found, or failing that by index and neighbours."""
    known = {now: now for now in found.values()}

    def branches(is_old: bool, bus: _Bus) -> frozenset[tuple[int, Hashable]]:
        new_index = found if is_old else known
        return frozenset((new_index[to], branch) for to, branch in bus.branches if to in new_index)

    def surroundings(is_old: bool, bus: _Bus) -> Hashable:
        own, is_infeed = branches(is_old, bus), any(t == "ext_grid" for t, _ in bus.attached)
        return (own or is_infeed) and (bus.kv, own, tuple(sorted(bus.attached)))

    def kept_its_place(index: int) -> bool:
        was, now = old[index], new[index]
        ends = [{to for to, _ in branches(bus is was, bus)} for bus in (was, now)]
        keeps_all = was.indices <= now.indices or now.indices <= was.indices
        return bool(ends[0]) and ends[0] == ends[1] and keeps_all and was.kv == now.kv

    return _alike(old, new, surroundings) or {
        index: index for index in old.keys() & new.keys() if kept_its_place(index)
    }


def _by_shape(old: _Buses, new: _Buses) -> dict[int, int]:
    """Pair the buses that have a place like no other, if the grids differ only in their indices.

    Each round tells buses apart by their neighbours' classes, as Weisfeiler and Leman's test does.
    """
    buses = [*old.values(), *new.values()]
    marks: list[Hashable] = [(bus.kv, tuple(sorted(bus.attached))) for bus in buses]
    known = 0
    while True:
        numbers = {mark: number for number, mark in enumerate(dict.fromkeys(marks))}
        classes = [numbers[mark] for mark in marks]
        before = dict(zip(old, classes, strict=False))
        after = dict(zip(new, classes[len(old) :], strict=True))
        if Counter(before.values()) != Counter(after.values()):
            return {}
        if len(numbers) == known:
            break
        known = len(numbers)
        marks = [
            (own[index], frozenset(Counter((own[to], by) for to, by in bus.branches).items()))
            for side, own in ((old, before), (new, after))
            for index, bus in side.items()
        ]
    sizes, index_of = Counter(after.values()), {own: index for index, own in after.items()}
    return {was: index_of[own] for was, own in before.items() if sizes[own] == 1}


def _describe(net: pandapowerNet) -> _Buses:
    id_column = next((name for name in ID_COLUMNS if name in net.bus), "")
    ids = map(plain_id, _texts(net.bus, id_column))
    rows = zip(net.bus.index, ids, _texts(net.bus), net.bus.vn_kv, strict=True)
    buses = {int(i): _Bus(mark, _own_name(name, i), float(kv)) for i, mark, name, kv in rows}
    for kind, (ends, ratings) in _BRANCHES.items():
        table = net[kind][net[kind].et == "b"] if kind == "switch" else net[kind]
        sizes = table[ratings].astype(float).round(6).fillna(0).to_numpy().tolist()
        joined = table[ends].astype(int).to_numpy().tolist()
        for index, name, size, own in zip(table.index, _texts(table), sizes, joined, strict=True):
            for bus, other in permutations(own, 2):
                buses[bus].branches.append((other, (kind, _own_name(name, index), *size)))
                buses[bus].indices.add((kind, index))
    for kind in _ATTACHED:
        for index, name, bus in zip(net[kind].index, _texts(net[kind]), net[kind].bus, strict=True):
            buses[bus].attached.append((kind, _own_name(name, index)))
            buses[bus].indices.add((kind, index))
    return buses


def _texts(table: pd.DataFrame, column: str = "name") -> Iterable[str]:
    cells = table[column].astype(object).fillna("") if column in table else [""] * len(table)
    return [" ".join(str(cell).casefold().split()) for cell in cells]


def _own_name(name: str, index: int) -> str:
    """Drop a name like `Bus 7` that only spells the index, as it would be renumbered with it."""
    spelled = _NUMBERED.fullmatch(name)
    return "" if spelled and int(spelled[1]) - index in (0, 1) else name
