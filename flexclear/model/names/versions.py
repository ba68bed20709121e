"""Follow a grid's elements from one of its versions into another, whose indices may differ."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping

from flexclear.model.names.elements import KINDS, NamedElement, index_of, loosely, plain_id
from flexclear.model.names.grid_names import GridNames

_NUMBERED = re.compile(r"[^\W\d]*[ _.-]*([0-9]{1,9})")

_Mark = Callable[[NamedElement, frozenset[str | None]], Hashable]


def match_elements(old: GridNames, new: GridNames, buses: Mapping[int, int]) -> dict[str, str]:
    """Return what became of each old element that is found beyond doubt, given that of the buses.

    The evidence counts in this order: a stable id, the same name at the same ends, a name that no
    other has, being the only one at its ends, and an unchanged index at unchanged ends.
    """
    found = {f"bus.{was}": f"bus.{now}" for was, now in buses.items()}
    before, after = _by_kind(old), _by_kind(new)
    for kind in (kind for kind in KINDS if kind != "bus"):
        # Each with its ends in the new version, where None is an end that is gone.
        olds = {each: frozenset(map(found.get, each.ends)) for each in before[kind]}
        news = {each: frozenset[str | None](each.ends) for each in after[kind]}
        marks: tuple[_Mark, ...] = (
            lambda each, _: each.ids and plain_id(each.ids[0]),
            lambda each, ends: each.name and (loosely(each.name), ends),
            lambda each, _: _own_name(each),
            lambda each, ends: (_own_name(each), ends),
        )
        for mark in marks:
            marked = _grouped(news, mark)
            for own, (was, *twins) in _grouped(olds, mark).items():
                if own and not twins and len(marked[own]) == 1:
                    found[was.element] = marked[own][0].element
            taken = set(found.values())
            olds = {each: ends for each, ends in olds.items() if each.element not in found}
            news = {each: ends for each, ends in news.items() if each.element not in taken}
        found |= {element: element for element in _unchanged(olds, news)}
    return found


def _unchanged(
    olds: Mapping[NamedElement, frozenset[str | None]],
    news: Mapping[NamedElement, frozenset[str | None]],
) -> Iterable[str]:
    """Yield the elements that keep their indices, as do all others at the same ends."""
    now = _grouped(news, lambda _, ends: ends)
    for ends, twins in _grouped(olds, lambda _, ends: ends).items():
        if (own := {each.element for each in twins}) <= {each.element for each in now[ends]}:
            yield from own


def _grouped(
    elements: Mapping[NamedElement, frozenset[str | None]], mark: _Mark
) -> dict[Hashable, list[NamedElement]]:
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
