"""The names of a grid version's elements, as far as each party may know them."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from app.core.context import Actor
from app.core.schemas import Page, Paging
from app.register.grids.models import GridVersion
from app.register.grids.schemas import ElementView
from flexclear.formats.unpack import gunzip
from flexclear.model.errors import InputError
from flexclear.model.names.elements import elements_in, stored_tables
from flexclear.model.names.grid_names import GridNames
from flexclear.model.names.references import Finder
from flexclear.model.names.versions import match_elements

_MOST_KEPT = 24
_Key = tuple[str, str | None]
_Kept = TypeVar("_Kept")
_names, _matches = dict[_Key, GridNames](), dict[_Key, dict[str, str]]()


def names_in(content: bytes) -> GridNames:
    """Return the names in a grid as it is stored."""
    return GridNames(elements_in(stored_tables(gunzip(content))))


def all_names(version: GridVersion) -> GridNames:
    """Return all of a version's names, whoever asks."""
    return remembered(_names, (version.id, None), lambda: names_in(version.content))


def names_for(actor: Actor, version: GridVersion | None) -> GridNames:
    """Return what an actor may know: all, its own area of a shared grid, or as a provider none."""
    if version is None or actor.role in ("fsp", "brp"):
        return GridNames()
    if actor.role == "operator" or actor.id == version.grid.dso_id:
        return all_names(version)

    def own() -> GridNames:
        return all_names(version).restricted(version.held_by(actor.id), "your area of the grid")

    return remembered(_names, (version.id, actor.id), own)


def finder(actor: Actor, version: GridVersion) -> Finder:
    """Return what finds an actor's elements. The grid is opened only once one is looked for."""
    return lambda reference, kinds: names_for(actor, version).find(reference, kinds)


def search(names: GridNames, text: str, kinds: Sequence[str], paging: Paging) -> Page[ElementView]:
    """List the elements that fit some words, in the grid's own order."""
    found = names.search(text, kinds)
    if paging.cursor and not any(each.element == paging.cursor for each in found):
        raise InputError.at("cursor", "is not of this list; start again without it")
    return paging.cut((each.element, ElementView.of(each, names)) for each in found)


def follower(old: GridVersion, new: GridVersion) -> Finder:
    """Return what leads from an element's index in one version to its index in another."""

    def matches() -> dict[str, str]:
        if old.sha256 == new.sha256 and old.content == new.content:  # Only the areas differ.
            return {element: element for element in all_names(old).elements}
        # Keys tell buses apart only within one grid.
        keys = new.keys if old.grid_id == new.grid_id else {}
        return successors(all_names(old), old.keys, all_names(new), keys)

    def follow(reference: str | int, kinds: Sequence[str]) -> str:
        element = reference if isinstance(reference, str) else f"{kinds[0]}.{reference}"
        if element not in (found := remembered(_matches, (old.id, new.id), matches)):
            raise ValueError(not_followed(all_names(old).label(element), old.number, new.number))
        return found[element]

    return follow


def successors(
    old: GridNames, old_keys: dict[int, str], new: GridNames, new_keys: dict[int, str]
) -> dict[str, str]:
    """Return what became of each element, given the keys of both versions' buses."""
    index = {key: bus for bus, key in new_keys.items()}
    return match_elements(old, new, {b: index[key] for b, key in old_keys.items() if key in index})


def not_followed(label: str, old: int, new: int) -> str:
    """Say that an element is not found again."""
    return f"{label} of version {old} is gone or in doubt in version {new} of the grid"


def remembered(kept: dict[_Key, _Kept], key: _Key, work: Callable[[], _Kept]) -> _Kept:
    """Versions never change, so what follows from them is worked out once."""
    if (found := kept.get(key)) is None:
        if len(kept) >= _MOST_KEPT:
            kept.clear()
        found = kept[key] = work()
    return found
