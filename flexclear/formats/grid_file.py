"""Read a grid file of any supported format, which its content tells and not its name."""

from dataclasses import dataclass

from pandapower.auxiliary import pandapowerNet
from pandapower.file_io import to_json

from flexclear.errors import InputError, refuse
from flexclear.formats.pandapower_json import read_pandapower_json
from flexclear.formats.unpack import gunzip, pack
from flexclear.grid.reference import quiet_pandapower
from flexclear.grid.screening import grid_faults

# Options that change what the grid does. The others only steer pandapower's solver.
_PHYSICAL_OPTIONS = frozenset(
    (
        *("calculate_voltage_angles", "consider_line_temperature", "delta_q", "distributed_slack"),
        *("enforce_p_lims", "enforce_q_lims", "neglect_open_switch_branches", "switch_rx_ratio"),
        *("tdpf", "tdpf_delay_s", "tdpf_update_r_theta", "trafo3w_losses", "trafo_loading"),
        *("trafo_model", "voltage_depend_loads"),
    )
)


@dataclass(frozen=True)
class GridFile:
    """A grid that has been read and screened."""

    net: pandapowerNet
    format: str
    notes: tuple[str, ...]
    """What the reader changed or left out, which the user should know."""


def read_grid(data: bytes) -> GridFile:
    """Read and screen a grid. Nothing in the file is imported or executed."""
    content = gunzip(data)
    notes: list[str] = []
    try:
        with quiet_pandapower():
            net, name = _read(content, notes)
            faults = grid_faults(net)
            options = net.get("user_pf_options") or {}
            net["user_pf_options"] = {k: v for k, v in options.items() if k in _PHYSICAL_OPTIONS}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # pandapower's readers raise whatever a damaged file trips.
        cause = f"{type(error).__name__}: {str(error)[:300]}"
        raise InputError.at("", f"pandapower cannot read it ({cause}); export it again") from error
    refuse(faults)
    return GridFile(net, name, tuple(notes))


def write_grid(net: pandapowerNet) -> bytes:
    """Return a grid as gzipped pandapower JSON."""
    with quiet_pandapower():
        return pack(to_json(net).encode())


def _read(content: bytes, notes: list[str]) -> tuple[pandapowerNet, str]:
    if not content.strip():
        raise InputError.at("", "the file is empty")
    if content.startswith(b"\x80"):
        raise InputError.at("", "a pickle can run code, so none is read; save it with to_json")
    return read_pandapower_json(content, notes), "pandapower_json"
