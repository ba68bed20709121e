"""A forecast, and how it goes together with the grid file's values and with other forecasts."""

from dataclasses import dataclass, replace

import numpy as np
from pandapower.auxiliary import pandapowerNet

from flexclear.grid.elements.demand import GENERATOR_TABLES, LOAD_TABLES, WARD_TABLES, active_power
from flexclear.grid.elements.tables import copy_tables
from flexclear.model.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Profile:
    """The forecast of one column of one pandapower table, for some of its rows."""

    table: str
    column: str
    indices: Ints
    values: Floats
    """Periods by rows, in pandapower's signs."""


Forecast = tuple[Profile, ...]
POWER_COLUMNS = {
    **dict.fromkeys(("load", "sgen"), ("p_mw", "q_mvar")),
    **dict.fromkeys(
        ("asymmetric_load", "asymmetric_sgen"),
        ("p_a_mw", "p_b_mw", "p_c_mw", "q_a_mvar", "q_b_mvar", "q_c_mvar"),
    ),
}
"""The tables whose forecast can be off, with the columns that a draw multiplies."""
_SCALED_POWERS = {**POWER_COLUMNS, "storage": ("p_mw", "q_mvar"), "gen": ("p_mw",)}


def scale_loads(net: pandapowerNet, forecast: Forecast, scale: float) -> Forecast:
    """Multiply every load of the net, and return the forecast with its loads multiplied too."""
    for table in (*LOAD_TABLES, "load_dc"):
        net[table]["scaling"] = net[table].scaling.astype(float) * scale
    for table in WARD_TABLES:  # One that feeds in stands for generation.
        factor = np.where(active_power(net, table) > 0, scale, 1.0)
        for column in ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar"):
            net[table][column] = net[table][column].astype(float) * factor
    return scale_forecast(forecast, scale)


def without_powers(net: pandapowerNet) -> pandapowerNet:
    """Return a copy of a net with no load and no generation."""
    idle = copy_tables(net)
    scale_loads(idle, (), 0.0)
    for table in (*GENERATOR_TABLES, "storage"):
        idle[table]["scaling"] = 0.0
    return idle


def scale_forecast(forecast: Forecast, scale: float) -> Forecast:
    """Return a forecast with its loads multiplied."""
    return tuple(
        replace(each, values=each.values * scale) if each.table in LOAD_TABLES else each
        for each in forecast
    )


def fold_scaling(net: pandapowerNet, forecast: Forecast) -> None:
    """Set `scaling` to 1 where a power is forecast, as it must not apply to forecast values.

    The other power of such a row becomes what pandapower makes of it: first limited, then scaled.
    """
    for name, powers in _SCALED_POWERS.items():
        table, given = net[name], {}
        for column in powers:
            own = [each.indices for each in forecast if (each.table, each.column) == (name, column)]
            given[column] = table.index.isin(np.concatenate([np.empty(0, np.int64), *own]))
        scaling = table.scaling.to_numpy(float)
        folded = np.any(list(given.values()), axis=0) & (scaling != 1)
        for column in powers if folded.any() else ():
            values, static = table[column].astype(float), folded & ~given[column]
            if name == "sgen" and net.user_pf_options.get(f"enforce_{column[0]}_lims"):
                limits = [f"min_{column}", f"max_{column}"]
                low, high = table.reindex(columns=limits).to_numpy(float).T
                values = np.fmin(np.fmax(values, low), high)
                table.loc[static, limits] = np.nan
            table[column] = np.where(static, values * scaling, table[column])
        table["scaling"] = np.where(folded, 1.0, scaling)


def overlaid(forecast: Forecast, further: Forecast) -> Forecast:
    """Return a further forecast, with the values of the session's own for all that it lacks."""
    kept = []
    for own in forecast:
        given = [p.indices for p in further if (p.table, p.column) == (own.table, own.column)]
        lacking = ~np.isin(own.indices, np.concatenate([np.empty(0, np.int64), *given]))
        if lacking.any():
            kept.append(replace(own, indices=own.indices[lacking], values=own.values[:, lacking]))
    return (*kept, *further)
