"""Give a result the names of the elements that occur in it."""

from collections.abc import Iterator

from flexclear.model.names.grid_names import GridNames
from flexclear.model.result import Result


def with_names(result: Result, names: GridNames) -> Result:
    """Return a result with these names, in place of any that it had."""
    return result.model_copy(update={"names": names.names(_elements(result))})


def _elements(result: Result) -> Iterator[str | None]:
    # The id of a request that the clearing detected is its element.
    yield from (each.request for each in result.shortfalls)
    yield from (each.request for each in result.prices)
    yield from (element for each in result.grid_warnings for element in each.elements)
    yield from (each.element for each in result.measures)
    yield from (f"bus.{each.bus}" for each in result.missing_flexibility)
    if advice := result.advice:
        yield from (each.request for each in advice.shortfalls)
        yield from (each.element for each in advice.measures)
    if validation := result.validation:
        yield from (each.element for each in validation.violations)
        yield from (each.element for each in (validation.risk.limits if validation.risk else ()))
    for state in result.load_areas.states if result.load_areas else ():
        yield from (each.element for each in state.areas.overload_areas)
    if result.diagnostics:
        yield from (each.element for each in result.diagnostics.binding_limits)
