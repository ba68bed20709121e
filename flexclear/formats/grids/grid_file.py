"""Read a grid file of any supported format, which is told by its content and not by its name."""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module

import pandas as pd
from pandapower.auxiliary import pandapowerNet

from flexclear.formats.grids.detection import find_grid
from flexclear.formats.grids.pandapower_json import write_pandapower_json
from flexclear.formats.unpack import faults_in, gunzip, pack
from flexclear.grid.controllers.checks import checked
from flexclear.grid.controllers.kept import (
    LEFT_OUT,
    keep_controllers,
    kept_controllers,
    left_out_warnings,
)
from flexclear.grid.data_checks import grid_faults
from flexclear.grid.grid_warnings import keep_warnings, kept_warnings
from flexclear.grid.limits import BRANCH_TABLES
from flexclear.grid.runpp import quiet_pandapower
from flexclear.grid.solved_state import compare_with_solved_state
from flexclear.model.errors import InputError, refuse
from flexclear.model.grid_summary import GridWarning

_PHYSICAL_OPTIONS = frozenset(
    (
        *("calculate_voltage_angles", "consider_line_temperature", "delta_q", "distributed_slack"),
        *("enforce_p_lims", "enforce_q_lims", "neglect_open_switch_branches", "switch_rx_ratio"),
        *("tdpf", "tdpf_delay_s", "tdpf_update_r_theta", "trafo3w_losses", "trafo_loading"),
        *("trafo_model", "voltage_depend_loads"),
    )
)
"""The power flow options that change what the grid does."""
_SOLVER_OPTIONS = frozenset(
    (
        *("algorithm", "check_connectivity", "copy_constraints_to_ppc", "init", "init_results"),
        *("init_va_degree", "init_vm_pu", "lightsim2grid", "max_iteration", "numba", "permc_spec"),
        *("only_v_results", "recycle", "tolerance_kva", "tolerance_mva", "use_umfpack", "v_debug"),
    )
)
_UPPER_LIMITS = {
    "bus": "max_vm_pu",
    **dict.fromkeys((*BRANCH_TABLES, "switch"), "max_loading_percent"),
}

OLD_CGMES_CONVERSION = GridWarning(
    code="upload_again",
    message="This grid was converted from CGMES by Flexclear 0.1.0 or by pandapower. Those drop "
    "limits and can turn motors into generators, so it may seem secure when it is not. Upload the "
    "CGMES files themselves again, as a new version.",
)


@dataclass(frozen=True)
class GridFile:
    """A grid that has been read and has passed the data checks."""

    net: pandapowerNet
    format: str
    """One of the names in `detection.FORMATS`."""
    notes: tuple[GridWarning, ...]
    """What the reader changed, left out or doubts. The net keeps them when it is stored."""


def read_grid(data: bytes) -> GridFile:
    """Read a grid and check its data. Nothing in the file is imported or executed."""
    kind, files = find_grid(gunzip(data))
    notes: list[GridWarning] = []
    try:
        with quiet_pandapower():
            net = _read(kind, files, notes)
            refuse(grid_faults(net))
            notes.extend(_blank_void_limits(net))
            notes.extend(_keep_physical_options(net))
            if comparison := compare_with_solved_state(net):
                notes.append(comparison)
            inherited = (each for each in _inherited_warnings(net, kind) if each.code != LEFT_OUT)
            notes = list(dict.fromkeys([*_check_controllers(net), *inherited, *notes]))
            keep_warnings(net, notes)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # pandapower and pandas raise whatever a damaged file trips.
        cause = f"{type(error).__name__}: {str(error)[:300]}"
        raise InputError.at("", f"it cannot be read ({cause}); export it again") from error
    return GridFile(net, kind, tuple(notes))


def write_grid(net: pandapowerNet) -> bytes:
    """Return a grid as gzipped pandapower JSON."""
    with quiet_pandapower():
        return pack(write_pandapower_json(net).encode())


def _read(kind: str, files: dict[str, bytes], notes: list[GridWarning]) -> pandapowerNet:
    """Call a format's reader. Each is imported on demand, so that none waits for another."""
    reader = getattr(import_module(f"{__package__}.{kind}"), f"read_{kind}")
    if kind == "cgmes":  # Only its models have several files.
        return reader(files, notes)
    [(name, content)] = files.items()
    with faults_in(name):
        return reader(content, notes)


def _inherited_warnings(net: pandapowerNet, kind: str) -> list[GridWarning]:
    """Return what still holds of the file from which this one was converted."""
    if (kept := kept_warnings(net)) is not None:
        return kept
    # pandapower's converter adds each element's class, and 0.1.0 dropped that with the names.
    converted = "origin_id" in net.bus and ("origin_class" in net.bus or "name" not in net.bus)
    return [OLD_CGMES_CONVERSION] if converted and kind.startswith("pandapower") else []


def _check_controllers(net: pandapowerNet) -> Iterator[GridWarning]:
    """Report the controllers that cannot run. The net may have been edited since they were read."""
    if controllers := list(checked(net, kept_controllers(net))):
        keep_controllers(net, controllers)
    return left_out_warnings(controllers)


def _keep_physical_options(net: pandapowerNet) -> Iterator[GridWarning]:
    """Drop the other options, and report those that do more than steer pandapower's solver."""
    options = net.get("user_pf_options") or {}
    net["user_pf_options"] = {k: v for k, v in options.items() if k in _PHYSICAL_OPTIONS}
    usual = {"ac": True, "mode": "pf", "run_control": False}
    unusual = {k for k, v in options.items() if k not in usual or v != usual[k]}
    if dropped := sorted(map(str, unusual - _PHYSICAL_OPTIONS - _SOLVER_OPTIONS)):
        listed = ", ".join(repr(name[:80]) for name in dropped[:20])
        yield GridWarning.not_taken_over(f"These power flow options are not applied: {listed}.")


def _blank_void_limits(net: pandapowerNet) -> Iterator[GridWarning]:
    """Converters write 0 for "no limit", which the clearing would buy everything to meet."""
    for table, column in _UPPER_LIMITS.items():
        if column in net[table] and (void := pd.to_numeric(net[table][column]) <= 0).any():
            net[table][column] = net[table][column].mask(void).astype(float)
            yield GridWarning.note(
                f"{column} is not above 0 at {table}.{void.idxmax()} ({void.sum()} in all). "
                "The default limit applies there."
            )
