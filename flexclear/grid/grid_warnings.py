"""The warnings that belong to a grid model, and so to every result on it."""

from collections.abc import Iterable, Iterator

from pandapower.auxiliary import pandapowerNet
from pydantic import TypeAdapter, ValidationError

from flexclear.grid.data_checks import UNRATED, ineffective_taps
from flexclear.model.errors import InputError
from flexclear.model.grid_summary import GridWarning
from flexclear.model.terms import GridSettings

_UNRATED_KA = 1000
"""Converters mark a line with no rating by an absurd one, such as 99,999 kA."""
_ENTRY = "flexclear"
_WARNINGS = TypeAdapter(list[GridWarning])


def data_warnings(net: pandapowerNet, settings: GridSettings) -> list[GridWarning]:
    """Return the gaps in a grid's data that can hide a violation under these settings."""
    return [each for each in _data_warnings(net, settings) if each.count]


def keep_warnings(net: pandapowerNet, warnings: Iterable[GridWarning]) -> None:
    """Write a reader's warnings into the net, so that they are stored and frozen with it."""
    net[_ENTRY] = {"warnings": _WARNINGS.dump_python(list(warnings), mode="json")}


def kept_warnings(net: pandapowerNet) -> list[GridWarning] | None:
    """Return what `keep_warnings` wrote, or None if it has not been called on this net."""
    if _ENTRY not in net:
        return None
    try:
        return _WARNINGS.validate_python(net[_ENTRY]["warnings"])
    except (ValidationError, LookupError, TypeError) as error:
        raise InputError.at(_ENTRY, "this entry of the net is damaged; delete it") from error


def _data_warnings(net: pandapowerNet, settings: GridSettings) -> Iterator[GridWarning]:
    yield GridWarning.about(
        "unrated_lines",
        "Lines with no rating are never congested. Set their max_i_ka.",
        [f"line.{i}" for i in net.line.index[~(net.line.max_i_ka.astype(float) < _UNRATED_KA)]],
    )
    yield GridWarning.about(
        "unrated_transformers",
        "Transformers with no rating are never congested. Give their rating in the grid file.",
        [f"trafo.{i}" for i in net.trafo.index[net.trafo.sn_mva.astype(float) >= UNRATED]],
    )
    band = net.bus.reindex(columns=["min_vm_pu", "max_vm_pu"]).astype(float)
    no_floor = (band.min_vm_pu <= 0) & (settings.min_vm_pu is None)
    no_ceiling = (band.max_vm_pu >= 2) & (settings.max_vm_pu is None)
    yield GridWarning.about(
        "open_voltage_limits",
        "Buses have a min_vm_pu of 0 or a max_vm_pu of 2 or more, which never binds. Set a band, "
        "or leave the cells blank for the default.",
        [f"bus.{i}" for i in band.index[no_floor | no_ceiling]],
    )
    idle_taps = []
    for name in ("trafo", "trafo3w"):
        taps = net[name].reindex(columns=["tap_pos", "tap_neutral"]).astype(float)
        off_neutral = (taps.tap_pos - taps.tap_neutral.fillna(0)).abs() > 0
        idle_taps += [f"{name}.{i}" for i in taps.index[off_neutral & ineffective_taps(net[name])]]
    yield GridWarning.about(
        "ineffective_taps",
        "Taps are off neutral but have no effect. Set tap_changer_type, tap_side and a tap step.",
        idle_taps,
    )
