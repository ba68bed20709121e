"""Follow a grid's elements from one of its versions into another, whose indices may differ."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping

from flexclear.model.names.elements import KINDS, NamedElement, index_of, loosely, plain_id
from flexclear.model.names.grid_names import GridNames

_NUMBERED = re.compile(r"[^\W\d]*[ _.-]*([0-9]{1,9})")

_Ends = frozenset[str | None]
"""An element's ends in the new version, where None is one that is gone."""
_Placed = dict[NamedElement, _Ends]
_Mark = Callable[[NamedElement, _Ends], Hashable]


def match_elements(old: GridNames, new: GridNames, buses: Mapping[int, int]) -> dict[str, str]:
    """Return what became of each old element that is found beyond doubt, given that of buses."""
    found = {f"bus.{was}": f"bus.{now}" for was, now in buses.items()}
    before, after = _by_kind(old), _by_kind(new)
    for kind in (kind for kind in KINDS if kind != "bus"):
        olds = {each: _Ends(map(found.get, each.ends)) for each in before[kind]}
        found.update(_match_one_kind(olds, {each: _Ends(each.ends) for each in after[kind]}))
    return found


def _match_one_kind(olds: _Placed, news: _Placed) -> Iterator[tuple[str, str]]:
    """Go by a stable id, by the same name at the same ends, and then by one of those two alone."""
    namesakes = dict(_alike(olds, news, lambda each, _: _own_name(each)))
    marks: tuple[_Mark, ...] = (
        lambda each, _: each.ids and plain_id(each.ids[0]),
        lambda each, ends: each.name and (loosely(each.name), ends),
        lambda each, ends: (_own_name(each), ends),
    )
    for mark in marks:
        for was, now in _alike(olds, news, mark):
            del olds[was], news[now]
            yield was.element, now.element
    at = _grouped(news, lambda _, ends: ends)
    moved = set(namesakes.values())
    for ends, twins in _grouped(olds, lambda _, ends: ends).items():
        if not at[ends]:  # Else a name that is found elsewhere may only have been handed on.
            named = ((each, namesakes.get(each)) for each in twins)
            yield from ((was.element, now.element) for was, now in named if now and now in news)
        elif {each.element for each in twins} <= {e.element for e in at[ends] if e not in moved}:
            # They are renamed or cannot be told apart, and all have kept their indices.
            yield from ((each.element, each.element) for each in twins if each not in namesakes)


def _alike(olds: _Placed, news: _Placed, mark: _Mark) -> list[tuple[NamedElement, NamedElement]]:
    """Pair the elements whose mark is had by just one on each side."""
    before, after = _grouped(olds, mark), _grouped(news, mark)
    return [
        (was[0], after[own][0])
        for own, was in before.items()
        if own and len(was) == len(after[own]) == 1
    ]


def _grouped(elements: _Placed, mark: _Mark) -> dict[Hashable, list[NamedElement]]:
    groups = defaultdict(list)
    for each, ends in elements.items():
        groups[mark(each, ends)].append(each)
    return groups


def _by_kind(names: GridNames) -> dict[str, list[NamedElement]]:
    kinds = defaultdict(list)
    for each in names.elements.values():
        kinds[each.kind].append(each)
    return kinds


def _own_name(each: NamedElement) -> str:
    """Drop a name like `Line 7` that only spells the index, as it would be renumbered with it."""
    spelled = _NUMBERED.fullmatch(each.name)
    is_index = spelled and int(spelled[1]) - index_of(each.element) in (0, 1)
    return "" if is_index else loosely(each.name)
