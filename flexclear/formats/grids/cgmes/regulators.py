"""A tap changer's voltage control, as a controller that a session can run."""

from collections.abc import Mapping

from flexclear.formats.grids.cgmes.buses import Buses
from flexclear.formats.grids.cgmes.controls import active_control, target_kv
from flexclear.formats.grids.cgmes.tap_changers import TapChanger
from flexclear.grid.controllers.records import TapController

_TOLERANCE_PU = 1e-3


def tap_controller(
    changer: TapChanger, element: str, side_buses: Mapping[str, int], buses: Buses
) -> TapController | None:
    """Return the controller of a transformer's movable tap changer, if it has one that can run.

    It must have even steps, and watch a bus with the nominal voltage of just one of the windings.
    """
    control = active_control(changer.origin)
    terminal = control.link("Terminal") if control else None
    if not (control and terminal and target_kv(control) > 0 and abs(changer.step_percent) > 0):
        return None
    bus = buses.at(terminal)
    sides = [side for side, own in side_buses.items() if own == bus] or [
        side for side, own in side_buses.items() if buses.kv(own) == buses.kv(bus)
    ]
    setpoint = target_kv(control) / buses.kv(bus)
    # With no dead band stated, it ends at the position that is nearest to its target.
    nearest = abs(changer.step_percent) / 200 + _TOLERANCE_PU
    half_band = control.positive("targetDeadband", 2 * nearest * buses.kv(bus)) / buses.kv(bus) / 2
    if len(sides) != 1 or not half_band < setpoint:
        return None
    fields = {"names": [element], "elements": [element], "kind": "discrete_tap", "side": sides[0]}
    band = {"lower_pu": setpoint - half_band, "upper_pu": setpoint + half_band}
    return TapController.model_validate(fields | band | {"tolerance": _TOLERANCE_PU, "bus": bus})
