"""The warnings that belong to a grid model, and so to every result on it."""

from collections.abc import Collection, Iterable, Iterator

from pandapower.auxiliary import pandapowerNet
from pydantic import TypeAdapter

from flexclear.grid.data_checks import UNRATED, ineffective_taps
from flexclear.grid.elements.switches import UNRATED_KA
from flexclear.grid.own_entry import keep, kept
from flexclear.grid.topology import Topology
from flexclear.model.grid_settings import GridSettings
from flexclear.model.grid_summary import GridWarning

_WARNINGS = TypeAdapter(list[GridWarning])


def data_warnings(net: pandapowerNet, settings: GridSettings) -> list[GridWarning]:
    """Return the gaps in a grid's data that can hide a violation under these settings."""
    return [each for each in _data_warnings(net, settings) if each.count]


def topology_warnings(
    topologies: Collection[Topology], requested: Iterable[str | None] = ()
) -> list[GridWarning]:
    """Return what cannot be watched or controlled in at least one of these switching states."""
    switches = dict.fromkeys(name for name in requested if name and name.startswith("switch."))
    warnings = (
        GridWarning.about(
            "open_switches_requested",
            "Requests name switches that are open in every period. Nothing flows there, so nothing "
            "is bought for them. Close them in the session's settings, or name other elements.",
            [s for s in switches if all(s in each.open_switches for each in topologies)],
        ),
        GridWarning.about(
            "undetermined_switches",
            "Switches are not watched while their current is undetermined: they lie in a loop of "
            "closed switches, or have a voltage control on both sides. Give the switches there a "
            "z_ohm, or open the loop.",
            dict.fromkeys(name for each in topologies for name in each.undetermined_switches),
        ),
        GridWarning.about(
            "unheld_remote_targets",
            "Generators cannot act on their regulated_bus: it is cut off from them, or another "
            "control holds it or a bus on the way. Each then holds its own bus at its vm_pu, "
            "unless another control leads there.",
            dict.fromkeys(f"gen.{index}" for each in topologies for index in each.idle_regulators),
        ),
    )
    return [each for each in warnings if each.count]


def keep_warnings(net: pandapowerNet, warnings: Iterable[GridWarning]) -> None:
    """Write a reader's warnings into the net, so that they are stored and frozen with it."""
    keep(net, "warnings", _WARNINGS, list(warnings))


def kept_warnings(net: pandapowerNet) -> list[GridWarning] | None:
    """Return what `keep_warnings` wrote, or None if it has not been called on this net."""
    return kept(net, "warnings", _WARNINGS)


def _data_warnings(net: pandapowerNet, settings: GridSettings) -> Iterator[GridWarning]:
    yield GridWarning.about(
        "unrated_lines",
        "Lines with no rating are never congested. Set their max_i_ka.",
        [f"line.{i}" for i in net.line.index[~(net.line.max_i_ka.astype(float) < UNRATED_KA)]],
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
