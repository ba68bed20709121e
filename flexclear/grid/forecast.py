"""Values of the grid's tables that change from period to period."""

from dataclasses import dataclass

from flexclear.model.arrays import Floats, Ints

FORECAST_COLUMNS = {
    "load": ("p_mw", "q_mvar"),
    "sgen": ("p_mw", "q_mvar"),
    "storage": ("p_mw", "q_mvar"),
    "gen": ("p_mw", "vm_pu"),
    "ext_grid": ("vm_pu",),
}


@dataclass(frozen=True, eq=False)
class Profile:
    """One column of one table, for some of its rows."""

    table: str
    column: str
    indices: Ints
    values: Floats
    """Periods by rows, in pandapower's signs."""


Forecast = tuple[Profile, ...]
