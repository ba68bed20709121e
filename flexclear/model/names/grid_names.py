"""The one way from a name, an id or an index to an element of a grid, and back to its name."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from heapq import nsmallest
from typing import Any

from flexclear.model.names.elements import (
    INDEX,
    KINDS,
    NamedElement,
    as_index,
    element_label,
    elements_in,
    loosely,
    plain_id,
    tables_of,
    text_of,
)
from flexclear.model.names.suggestions import Suggestions, folded

_LABEL = re.compile(rf"(.*?) *\(({INDEX.pattern})\)", INDEX.flags)
_IN_A_SENTENCE = re.compile(rf"(?<![\w.(]){INDEX.pattern}(?!\w|\.\w)")
_NUMBER = re.compile(r"[0-9]{1,18}")
_LAST_NUMBER = re.compile(r"(?<![0-9])[0-9]{1,18}$")
_CANDIDATES_SHOWN, _SUGGESTIONS_SHOWN = 8, 3
_LONGEST = 1000
"""Far more than any label. The rest of a longer text is not worth searching for."""
_SHORTEST_ID = 4
"""Fewer letters would be the start of some id by chance."""

_Lookup = Mapping[str, list[NamedElement]]


class GridNames:
    """A grid's elements, or those that one party may know of. It tells nothing of any other."""

    def __init__(self, elements: Iterable[NamedElement] = (), scope: str = "the grid") -> None:
        """`scope` is what a refusal calls these elements together."""
        self.elements = {each.element: each for each in elements}
        self.scope = scope
        self._suggestions: dict[str, Suggestions] = {}

    @classmethod
    def of(cls, net: Mapping[str, Any], kinds: Iterable[str] = KINDS) -> "GridNames":
        """Return the names in a pandapower net."""
        return cls(elements_in(tables_of(net, kinds)))

    def restricted(self, elements: Collection[str], scope: str) -> "GridNames":
        """Keep only these elements."""
        return GridNames((e for e in self.elements.values() if e.element in elements), scope)

    def name(self, element: str | None) -> str | None:
        """Return an element's name, if it has one."""
        found = self.elements.get(element or "")
        return (found and found.name) or None

    def names(self, elements: Iterable[str | None]) -> dict[str, str]:
        """Return the names of those of some elements that have one."""
        return {each: name for each in elements if each and (name := self.name(each))}

    def label(self, element: str) -> str:
        """Return an element as it is shown. Any other text stays as it is."""
        return element_label(element, self.name(element))

    def labels(self, elements: Iterable[str]) -> list[str]:
        """Return some elements as they are shown."""
        return list(map(self.label, elements))

    def in_text(self, sentence: str) -> str:
        """Put its name before each element that a sentence gives by its index alone."""
        return _IN_A_SENTENCE.sub(lambda match: self.label(match[0]), sentence)

    def place(self, element: str) -> str:
        """Say where an element is: at which voltage, or at which buses."""
        found = self.elements[element]
        if found.kv is not None:
            return f"at {found.kv:g} kV"
        ends = [self.name(e) or (e if e in self.elements else "another area") for e in found.ends]
        return f"{'between' if ends[1:] else 'at'} {' and '.join(ends)}"

    def find(self, reference: str | int, kinds: Sequence[str]) -> str:
        """Return the one element of these kinds that is meant, like `line.12`.

        An integer is an index, and so is `line.12`, whatever any element is called.

        Raises:
            ValueError: With the candidates if there are several, or with near matches if none.
        """
        text = text_of(reference)[:_LONGEST]
        element = f"{kinds[0]}.{reference}" if isinstance(reference, int) else as_index(text)
        if element is not None:
            if element.partition(".")[0] not in kinds:
                raise ValueError(f"{self.label(element)} is no {_either(kinds)}")
            if element not in self.elements:
                raise ValueError(self._unknown(text, kinds))
            return element
        found = self._candidates(text, kinds)
        if len(found) == 1:
            return found[0].element
        raise ValueError(self._ambiguous(text, found) if found else self._unknown(text, kinds))

    def find_connection(self, reference: str | int) -> str:
        """Return the bus that is meant, like `find`, if an asset can be connected to it."""
        bus = self.find(reference, ["bus"])
        if self.elements[bus].is_auxiliary:
            raise ValueError(self.no_connection(bus))
        return bus

    def no_connection(self, bus: str) -> str:
        """Say that an auxiliary bus takes no asset, and which buses beside it do."""
        ends = (end for each in self.elements.values() if bus in each.ends for end in each.ends)
        beside = [e for e in dict.fromkeys(ends) if e in self.connections.elements]
        example = f", such as {' or '.join(self.labels(beside))}" * bool(beside)
        return f"{self.label(bus)} exists only in the model; choose a real bus{example}"

    @cached_property
    def connections(self) -> "GridNames":
        """The buses to which an asset can be connected."""
        buses = (each for each in self.elements.values() if each.kind == "bus")
        return GridNames((each for each in buses if not each.is_auxiliary), self.scope)

    def search(self, text: str, kinds: Collection[str]) -> Iterator[NamedElement]:
        """Yield the elements with each of some words in their label, or whose id starts so."""
        words, start = folded(text).split(), plain_id(text.strip())
        for each, label in zip(self.elements.values(), self._folded_labels, strict=True):
            has_id = len(start) >= _SHORTEST_ID and any(
                plain_id(own).startswith(start) for own in each.ids
            )
            if (has_id or all(word in label for word in words)) and each.kind in kinds:
                yield each

    def offers(self, text: str, kinds: Sequence[str], most: int) -> list[NamedElement]:
        """Return what to choose from for a text that is no one element, the likeliest first."""
        meant = self._candidates(text_of(text), kinds)
        shortest = nsmallest(most, self.search(text, kinds), key=lambda each: len(each.name))
        return list(dict.fromkeys([*meant[:most], *shortest]))[:most]

    def _candidates(self, text: str, kinds: Sequence[str]) -> list[NamedElement]:
        if (labelled := self._labelled(text, kinds)) and labelled[1]:
            return [labelled[0]]
        found = self._called(text, kinds)
        if _NUMBER.fullmatch(text):
            return self._numbered(int(text), found, kinds)
        kind, _, rest = text.partition(".")
        if not found and loosely(kind) in kinds:  # As in load.Bakery
            return self._called(rest.strip(), [loosely(kind)])
        return found

    def _labelled(self, text: str, kinds: Sequence[str]) -> tuple[NamedElement, bool] | None:
        """Return the element in the brackets of a label, and whether it has the label's name."""
        match = _LABEL.fullmatch(text)
        found = self.elements.get(as_index(match[2]) or "") if match else None
        if match and found and found.kind in kinds:
            return found, loosely(match[1]) == loosely(found.name)
        return None

    def _called(self, text: str, kinds: Sequence[str]) -> list[NamedElement]:
        """Return the elements with a name or id. Case and spaces count only to tell them apart."""
        named = [each for each in self._by_name.get(loosely(text), ()) if each.kind in kinds]
        for spelling in (str, str.split, str.casefold):
            if alike := [each for each in named if spelling(each.name) == spelling(text)]:
                named = alike
                break
        by_id = (each for each in self._by_id.get(plain_id(text), ()) if each.kind in kinds)
        return list(dict.fromkeys([*named, *by_id]))

    def _numbered(
        self, number: int, called: list[NamedElement], kinds: Sequence[str]
    ) -> list[NamedElement]:
        """Return what a bare number may mean: an index, a name, or the 117 of `Bus 117`."""
        indexed = [self.elements[e] for kind in kinds if (e := f"{kind}.{number}") in self.elements]
        ending = [each for each in self._by_last_number.get(str(number), ()) if each.kind in kinds]
        if not indexed or set(indexed) <= set(ending):
            ending = []
        # Where several kinds are taken, a number alone does not say of which it is the index.
        is_meant = called or ending or len(kinds) == 1
        return list(dict.fromkeys([*called, *ending, *indexed])) if is_meant else []

    def _ambiguous(self, text: str, found: list[NamedElement]) -> str:
        shown = found if len(found) <= _CANDIDATES_SHOWN else [*found[:4], *found[-4:]]
        listed = "; ".join(f"{each.label} {self.place(each.element)}" for each in shown)
        more = f"; and {len(found) - len(shown):,} more" * (len(found) > len(shown))
        return f"{text!r} may mean: {listed}{more}. Write one of them like {found[0].label}"

    def _unknown(self, text: str, kinds: Sequence[str]) -> str:
        if labelled := self._labelled(text, kinds):
            now = labelled[0]
            called = f"is called {now.name!r}" if now.name else "has no name"
            advice = "if the grid was renumbered, give the name alone"
            return f"{text!r} does not fit {self.scope}, whose {now.element} {called}; {advice}"
        index = as_index(text)
        is_number = bool(_NUMBER.fullmatch(text))
        what = f"{_either(kinds)} {text if is_number else repr(text[:80])}"
        what = index.replace(".", " ") if index else what
        if index or is_number:
            kind, _, number = (index or f".{int(text)}").partition(".")
            near = [e for e in self._by_last_number.get(number, ()) if e.kind in kinds]
            near = [each for each in near if kind in ("", each.kind)]
        else:
            near = self._called(text, KINDS) or self._like(text, kinds)
        if near and near[0].kind not in kinds:
            return f"{near[0].label} is no {_either(kinds)}"
        labels = " or ".join(each.label for each in near[:_SUGGESTIONS_SHOWN])
        example = f"give a name, an id, or an index like {kinds[0]}.7"
        return f"{self.scope} has no {what}; {f'did you mean {labels}?' if near else example}"

    def _like(self, text: str, kinds: Sequence[str]) -> list[NamedElement]:
        for kind in set(kinds) - self._suggestions.keys():
            own = (each for each in self.elements.values() if each.kind == kind)
            self._suggestions[kind] = Suggestions(own)
        found = [pair for kind in kinds for pair in self._suggestions[kind].like(text)]
        return [each for _, each in sorted(found, key=lambda pair: -pair[0])]

    @cached_property
    def _by_name(self) -> _Lookup:
        return _lookup((loosely(each.name), each) for each in self.elements.values())

    @cached_property
    def _by_id(self) -> _Lookup:
        return _lookup((plain_id(own), e) for e in self.elements.values() for own in e.ids)

    @cached_property
    def _by_last_number(self) -> _Lookup:
        numbers = ((_LAST_NUMBER.search(each.name), each) for each in self.elements.values())
        return _lookup((str(int(match[0])), each) for match, each in numbers if match)

    @cached_property
    def _folded_labels(self) -> list[str]:
        return [folded(each.label) for each in self.elements.values()]


def _lookup(pairs: Iterable[tuple[str, NamedElement]]) -> _Lookup:
    found = defaultdict(list)
    for key, each in pairs:
        if key:
            found[key].append(each)
    return found


def _either(kinds: Sequence[str]) -> str:
    words = [kind for kind in kinds if kind != "trafo3w"]
    return " or ".join(filter(None, (", ".join(words[:-1]), words[-1])))
