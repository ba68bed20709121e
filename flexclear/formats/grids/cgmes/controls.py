"""Regulating controls: the voltage that a source holds, and the steps that regulators chose."""

import math

from flexclear.formats.grids.cgmes.draft import Draft
from flexclear.formats.grids.cgmes.objects import CimObject

_NOT_RUN = "Controllers are not run: taps and setpoints stay as the file gives them."


def enabled_control(equipment: CimObject) -> CimObject | None:
    """Return the control of equipment if it is enabled, whether or not the equipment obeys it."""
    control = equipment.link("RegulatingControl") or equipment.link("TapChangerControl")
    return control if control and control.flag("enabled") else None


def active_control(equipment: CimObject) -> CimObject | None:
    """Return the control that equipment obeys."""
    control = enabled_control(equipment)
    return control if equipment.flag("controlEnabled", default=True) else None


def target_kv(control: CimObject | None) -> float:
    """Return the target of a voltage control, and NaN for any other."""
    if control is None or control.choice("mode") != "voltage":
        return math.nan
    return control.positive("targetValue")


def report_idle_control(draft: Draft, device: CimObject, element: CimObject) -> None:
    """Report that a device of an element does not regulate, if it would."""
    if active_control(device):
        draft.report(_NOT_RUN, element)


def settled_step(draft: Draft, device: CimObject, stated: float, solved: list[float]) -> float:
    """Return the position of a tap changer or a shunt.

    If it regulates, the scenario has only its starting point, and the solved state its position.
    """
    if active_control(device) is None or not solved or math.isnan(solved[0]) or solved[0] == stated:
        return stated
    draft.note("Regulating tap changers and shunts are at their steps in the solved state (SV).")
    return solved[0]
