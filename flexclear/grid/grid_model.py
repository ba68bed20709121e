"""The grid of one session: its forecast, its limits, and its topology in each period."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet
from pandapower.create import create_sgens

from flexclear.grid.areas import holders
from flexclear.grid.data_checks import has_slack
from flexclear.grid.elements.demand import LOAD_TABLES, WARD_TABLES, active_power
from flexclear.grid.grid_warnings import data_warnings, kept_warnings, topology_warnings
from flexclear.grid.limits import Limits
from flexclear.grid.references import table_and_index
from flexclear.grid.runpp import quiet_pandapower, unmodelled
from flexclear.grid.topology import Forecast, Profile, Topology
from flexclear.model.arrays import by_period
from flexclear.model.case import EarlierAward
from flexclear.model.errors import InputError
from flexclear.model.grid_summary import GridWarning
from flexclear.model.names.grid_names import GridNames
from flexclear.model.result import PowerFlowMethod
from flexclear.model.terms import Area, GridSettings

_SCALED_POWERS = {
    **dict.fromkeys(("load", "sgen", "storage"), ("p_mw", "q_mvar")),
    "gen": ("p_mw",),
}


@dataclass(frozen=True)
class Scenario:
    """The intact grid of a period, or that grid after a contingency."""

    contingency: str | None
    topology: Topology


class GridModel:
    """A pandapower net, which this object takes over, set up for one session."""

    def __init__(
        self,
        net: pandapowerNet,
        settings: GridSettings,
        periods: int,
        forecast: Forecast = (),
        asset_buses: Sequence[int] = (),
        earlier_awards: Sequence[EarlierAward] = (),
        areas: Sequence[Area] = (),
    ) -> None:
        """Prepare the net, given settings that `settings_faults` has passed.

        `asset_buses` are those at which activations may be injected.
        """
        self.settings, self.periods, self.asset_buses = settings, periods, tuple(asset_buses)
        self.buses: pd.Index[int] = net.bus.index
        self.limits = Limits.of(net, settings)
        self.holders = holders(net, areas)
        self._file_warnings = (*data_warnings(net, settings), *(kept_warnings(net) or ()))
        _fold_scaling(net, forecast)
        _operate(net, settings)
        self._forecast = (*forecast, *_add_earlier_awards(net, earlier_awards, periods))
        _add_generators(net, asset_buses)
        self._net = net
        self._topologies: dict[frozenset[str], Topology] = {}

    @cached_property
    def names(self) -> GridNames:
        """What the grid calls its elements."""
        return GridNames.of(self._net)

    def warnings(self, requested: Iterable[str | None] = ()) -> tuple[GridWarning, ...]:
        """Return what may falsify a result on the topologies used so far, with these requests."""
        found = topology_warnings(self._topologies.values(), requested)
        return (*found, *self._file_warnings)

    def area_of(self, element: str) -> Area | None:
        """Return the area that runs an element, if the grid is shared."""
        return self.holders[element][0] if element in self.holders else None

    def scenarios(self, period: int) -> list[Scenario]:
        """Return the period's intact grid, followed by one scenario for each contingency."""
        outages = self.settings.outages
        planned = frozenset(o.element for o in outages if o.periods is None or period in o.periods)
        scenarios = [Scenario(None, self._topology(planned, "grid.outages"))]
        for row, contingency in enumerate(self.settings.contingencies):
            out = planned.union(contingency.elements)
            scenarios.append(
                Scenario(contingency.id, self._topology(out, f"grid.contingencies[{row}]"))
            )
        return scenarios

    def methods_used(self) -> tuple[PowerFlowMethod, ...]:
        """Return the power flow methods that have been needed so far."""
        return tuple(sorted({m for each in self._topologies.values() for m in each.methods_used}))

    def _topology(self, out_of_service: frozenset[str], location: str) -> Topology:
        if out_of_service not in self._topologies:
            net = copy_tables(self._net)
            for element in out_of_service:
                table, index = table_and_index(element)
                net[table].loc[index, "closed" if table == "switch" else "in_service"] = False
            if not has_slack(net):
                raise InputError.at(location, "this leaves no slack bus; take out its branches")
            try:
                topology = Topology(net, self._forecast, len(self.asset_buses), self.limits)
            except (UserWarning, ValueError, LookupError, TypeError, ArithmeticError) as error:
                raise unmodelled(error) from error
            self._topologies[out_of_service] = topology
        return self._topologies[out_of_service]


def scale_loads(net: pandapowerNet, forecast: Forecast, scale: float) -> Forecast:
    """Multiply every load of the net, and return the forecast with its loads multiplied too."""
    for table in (*LOAD_TABLES, "load_dc"):
        net[table]["scaling"] = net[table].scaling.astype(float) * scale
    for table in WARD_TABLES:  # One that feeds in stands for generation.
        factor = np.where(active_power(net, table) > 0, scale, 1.0)
        for column in ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar"):
            net[table][column] = net[table][column].astype(float) * factor
    return tuple(
        replace(each, values=each.values * scale) if each.table == "load" else each
        for each in forecast
    )


def copy_tables(net: pandapowerNet) -> pandapowerNet:
    """Copy the tables but not the objects in their cells, which is far faster than deepcopy."""
    twin = copy.copy(net)
    twin.update({k: v.copy() for k, v in net.items() if isinstance(v, pd.DataFrame)})
    return twin


def _fold_scaling(net: pandapowerNet, forecast: Forecast) -> None:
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


def _operate(net: pandapowerNet, settings: GridSettings) -> None:
    for switch, state in settings.switches.items():
        net.switch.loc[table_and_index(switch)[1], "closed"] = state == "closed"
    for element, position in settings.taps.items():
        table, index = table_and_index(element)
        net[table].loc[index, "tap_pos"] = position


def _add_generators(net: pandapowerNet, buses: Iterable[int]) -> Sequence[int]:
    if not (buses := list(buses)):
        return []
    with quiet_pandapower():
        return list(create_sgens(net, buses, p_mw=0.0))


def _add_earlier_awards(
    net: pandapowerNet, awards: Sequence[EarlierAward], periods: int
) -> Forecast:
    indices = np.array(_add_generators(net, (award.bus for award in awards)), dtype=np.int64)
    return tuple(
        Profile("sgen", column, indices, by_period([getattr(a, column) for a in awards], periods).T)
        for column in (("p_mw", "q_mvar") if awards else ())
    )
