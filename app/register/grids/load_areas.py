"""The load areas and eligible areas of a grid version, in any switching state.

They follow from the version and a few settings alone, so nothing is stored that could go stale.
Each process keeps the latest that it has worked out.
"""

from collections.abc import Callable
from functools import partial
from threading import Lock
from typing import TYPE_CHECKING, Any, TypeVar

from app.core.context import Actor, Context
from app.register.grids.models import GridVersion
from app.register.grids.names import finder, names_for
from flexclear.model.errors import InputError, refuse
from flexclear.model.grid_settings import GridSettings, Outage
from flexclear.model.load_areas import EligibleArea, LoadAreaMap, LoadAreaTerms
from flexclear.model.names.elements import index_of
from flexclear.model.names.references import resolved

if TYPE_CHECKING:
    from flexclear.grid.load_areas.switching_state import SwitchingState

_AS_IN_THE_FILE = GridSettings()
_MOST_KEPT = 200
_Found = TypeVar("_Found")
_kept, _keeping = dict[tuple[object, ...], Any](), Lock()


def map_of(
    context: Context, version: GridVersion, settings: GridSettings = _AS_IN_THE_FILE
) -> LoadAreaMap:
    """Return what the actor may see of the areas under some settings, which may give names."""
    state = switching_in(resolved(settings, finder(context.actor, version)), 0)
    return seen_by(context.actor, version, whole_map(context, version, state))


def eligible_of(
    context: Context,
    version: GridVersion,
    bus: int,
    reach: float,
    settings: GridSettings = _AS_IN_THE_FILE,
) -> EligibleArea:
    """Return what the actor may see of the eligible area at a bus. All goes by its index."""
    state = switching_in(settings, 0).model_copy(update={"load_areas": None})
    area = _worked_out(context, version, state, _eligible_area, bus, reach)
    if (held := _held(context.actor, version)) is None:
        return area
    ratios = {each: ratio for each, ratio in area.ratios.items() if f"bus.{each}" in held}
    buses = tuple(each for each in area.buses if each in ratios)
    return area.model_copy(update={"buses": buses, "ratios": ratios})


def bus_named(actor: Actor, version: GridVersion, reference: str) -> int:
    """Return the index of one of the actor's buses, given its name, its id or its index."""
    try:
        return index_of(names_for(actor, version).find_connection(reference))
    except ValueError as error:
        raise InputError.at("bus", str(error)) from None


def switching_in(settings: GridSettings, period: int) -> GridSettings:
    """Return just those settings on which one period's areas depend."""
    return GridSettings(
        switches=dict(sorted(settings.switches.items())),
        taps=dict(sorted(settings.taps.items())),
        outages=tuple(Outage(element=each) for each in sorted(settings.out_in(period))),
        load_areas=settings.load_areas or LoadAreaTerms(),
    )


def whole_map(context: Context, version: GridVersion, state: GridSettings) -> LoadAreaMap:
    """Return the areas of a state from `switching_in`, whoever asks."""
    return _worked_out(context, version, state, _map)


def seen_by(actor: Actor, version: GridVersion, areas: LoadAreaMap) -> LoadAreaMap:
    """Return a map with only the actor's own buses of a shared grid."""
    held = _held(actor, version)
    return areas if held is None else areas.restricted(held)


def _held(actor: Actor, version: GridVersion) -> set[str] | None:
    return version.held_by(actor.id) if version.shares and actor.role != "operator" else None


def _worked_out(
    context: Context,
    version: GridVersion,
    state: GridSettings,
    work: Callable[..., _Found],
    *arguments: float,
) -> _Found:
    key = (version.id, state.model_dump_json(), work, *arguments)
    if (found := _kept.get(key)) is None:
        found = context.platform.analyse(partial(work, version.content, state, *arguments))
    with _keeping:  # The one that was used last goes to the end.
        _kept.pop(key, None)
        _kept[key] = found
        if len(_kept) > _MOST_KEPT:
            del _kept[next(iter(_kept))]
    return found


def _map(content: bytes, state: GridSettings) -> LoadAreaMap:
    return _opened(content, state).map


def _eligible_area(content: bytes, state: GridSettings, bus: int, reach: float) -> EligibleArea:
    return _opened(content, state).eligible_area(bus, reach)


def _opened(content: bytes, state: GridSettings) -> "SwitchingState":
    """It runs in a child process, so that the API process never loads pandapower."""
    from flexclear.formats.grids.grid_file import read_grid
    from flexclear.grid.grid_model import GridModel
    from flexclear.grid.references import settings_faults

    net = read_grid(content).net
    refuse(settings_faults(net, state))
    return GridModel(net, state, periods=1).switching_state(0)
