"""Have pypowsybl import a file, and give its tables as plain rows.

This module is also a program, so it imports nothing of Flexclear. Its request is one line of JSON.
"""

import json
import os
import re
import sys
import threading
from typing import Any

_TABLES = (
    *("voltage_levels", "bus_breaker_view_buses", "busbar_sections", "switches", "lines"),
    *("2_windings_transformers", "3_windings_transformers", "boundary_lines", "tie_lines"),
    *("boundary_lines_generation", "ratio_tap_changers", "phase_tap_changers", "loading_limits"),
    *("generators", "batteries", "loads", "shunt_compensators", "static_var_compensators"),
    *("hvdc_lines", "vsc_converter_stations", "lcc_converter_stations", "grounds"),
    *("voltage_source_converters", "voltage_angle_limits", "overload_management_systems"),
)
_EXTENSIONS = ("slackTerminal", "referencePriorities", "substationPosition")


def import_tables(name: str, text: str) -> dict[str, Any]:
    """Return the tables by name, or only a `fault`. The name's ending tells the format."""
    import pypowsybl

    read_config = pypowsybl.is_config_read()
    pypowsybl.set_config_read(False)  # Settings in the home folder must not change the outcome.
    try:
        network = pypowsybl.network.load_from_string(name, text)  # type: ignore[attr-defined]
        # Only retained switches part the buses of the bus-breaker view.
        switches = network.get_switches(attributes=["node1"])
        if inner := list(switches.index[switches.node1 >= 0]):
            network.update_switches(id=inner, retained=[True] * len(inner))
        frames = {each: getattr(network, f"get_{each}")(all_attributes=True) for each in _TABLES}
        frames |= {each: network.get_extensions(each) for each in _EXTENSIONS}
        tables: dict[str, Any] = {
            each: frame.sort_index().reset_index().to_dict("records")
            for each, frame in frames.items()
        }
        if re.search("zipModel|exponentialModel", text):  # No table has the models of loads.
            tables["xiidm"] = network.save_to_string("XIIDM")
    except pypowsybl.PyPowsyblError as error:
        return {"fault": str(error)}
    finally:
        pypowsybl.set_config_read(read_config)
    return tables


def _end_with_parent() -> None:
    """The parent keeps the pipe open, so it closes only if that is killed at its time limit."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    request = json.loads(sys.stdin.buffer.readline())
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with os.fdopen(os.dup(1), "w") as reply:
        os.dup2(2, 1)  # Whatever the native library prints stays out of the reply.
        json.dump(import_tables(*request), reply)
    os._exit(0)
