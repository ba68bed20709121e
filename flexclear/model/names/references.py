"""The field types that refer to an element of a grid, by its name, its id or its index.

A model that is validated with a `Finder` as its context holds each of them by index alone. That
is the form in which it is stored, and in which the clearing takes it.
"""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    ValidationInfo,
)

from flexclear.model.errors import Fault, InputError, faults_from_pydantic, refuse
from flexclear.model.fields import Index
from flexclear.model.names.elements import MAX_NAME, as_index, index_of

Finder = Callable[[str | int, Sequence[str]], str]
"""Like `GridNames.find`."""
_Terms = TypeVar("_Terms", bound=BaseModel)

TRANSFORMERS = ("trafo", "trafo3w")
BRANCHES = ("line", *TRANSFORMERS)
WITH_LIMITS = (*BRANCHES, "switch", "bus")
STEPPED = (*TRANSFORMERS, "shunt")
MAX_REFERENCE = MAX_NAME + 50
_UNWRITABLE = re.compile("[\\x00-\\x1f\\x7f\\ud800-\\udfff]")


def resolved(terms: _Terms, find: Finder) -> _Terms:
    """Return a model with each element by its index, or refuse those that are not found."""
    try:
        return type(terms).model_validate(terms.model_dump(exclude_unset=True), context=find)
    except ValidationError as error:
        raise InputError(faults_from_pydantic(error.errors())) from error


def elements_of(terms: BaseModel) -> list[str]:
    """Return the elements to which a resolved model refers."""
    found: list[str] = []

    def note(reference: str | int, kinds: Sequence[str]) -> str:
        found.append(reference if isinstance(reference, str) else f"{kinds[0]}.{reference}")
        return found[-1]

    resolved(terms, note)
    return list(dict.fromkeys(found))


def _one_line(text: str) -> str:
    if not text.strip() or len(text) > MAX_REFERENCE or _UNWRITABLE.search(text):
        raise ValueError(f"give a name, id or index, in one line of up to {MAX_REFERENCE} letters")
    return text


def _find(kinds: Sequence[str], text: str, info: ValidationInfo) -> str:
    find: Finder | None = info.context
    return find(text, kinds) if find else as_index(text) or text


def _find_all(
    kinds: Sequence[str], given: tuple[str, ...], info: ValidationInfo
) -> tuple[str, ...]:
    return tuple(_find(kinds, text, info) for text in given)


def _find_bus(bus: object, info: ValidationInfo) -> object:
    is_reference = isinstance(bus, str) or (type(bus) is int and bus >= 0)
    return index_of(info.context(bus, ("bus",))) if info.context and is_reference else bus


def _find_keys(kinds: Sequence[str], given: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
    found, faults = dict[str, str](), []
    for text in given:
        try:
            if (first := found.setdefault(_find(kinds, text, info), text)) != text:
                faults.append(Fault(text, f"{first!r} and {text!r} are one element; keep one"))
        except ValueError as error:
            faults.append(Fault(text, str(error)))
    refuse(faults)
    return {element: given[text] for element, text in found.items()}


def one_of(*kinds: str) -> AfterValidator:
    """Mark a reference to an element of these kinds."""
    return AfterValidator(partial(_find, kinds))


def each_one_of(*kinds: str) -> AfterValidator:
    """Mark a list of references to elements of these kinds."""
    return AfterValidator(partial(_find_all, kinds))


def keyed_by(*kinds: str) -> AfterValidator:
    """Mark a mapping whose keys refer to elements of these kinds, each to another."""
    return AfterValidator(partial(_find_keys, kinds))


Reference = Annotated[str, AfterValidator(_one_line)]
Element = Annotated[Reference, one_of(*WITH_LIMITS), Field(examples=["trafo.0"])]
EACH_AN_ELEMENT = each_one_of(*WITH_LIMITS)
BusIndex = Annotated[Index, BeforeValidator(_find_bus)]
"""A bus that is always held by its index, so that only a `Finder` lets it be given by name."""
Bus = Annotated[
    Annotated[Index, Tag("<index>")] | Annotated[Reference, Tag("<name>")],
    Discriminator(lambda value: "<name>" if isinstance(value, str) else "<index>"),
    AfterValidator(_find_bus),
]
