"""The grid of one session: its forecast, its limits, and its topology in each period."""

import copy
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet
from pandapower.create import create_sgens

from flexclear.grid.areas import holders
from flexclear.grid.data_checks import has_slack, ineffective_taps
from flexclear.grid.limits import Limits
from flexclear.grid.runpp import quiet_pandapower
from flexclear.grid.topology import Forecast, Profile, Topology
from flexclear.model.arrays import by_period
from flexclear.model.case import EarlierAward
from flexclear.model.errors import Fault, InputError
from flexclear.model.result import PowerFlowMethod
from flexclear.model.terms import Area, GridSettings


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
        _fold_scaling(net)
        _operate(net, settings)
        self._forecast = (*forecast, *_add_earlier_awards(net, earlier_awards, periods))
        _add_generators(net, asset_buses)
        self._net = net
        self._topologies: dict[frozenset[str], Topology] = {}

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
            net = _copy(self._net)
            for element in out_of_service:
                table, index = _split(element)
                net[table].loc[index, "in_service"] = False
            if not has_slack(net):
                raise InputError.at(location, "this leaves no slack bus; take out its branches")
            try:
                topology = Topology(net, self._forecast, len(self.asset_buses), self.limits)
            except (UserWarning, ValueError, LookupError, TypeError, ArithmeticError) as error:
                message = f"pandapower cannot model this grid: {str(error)[:300]}"
                raise InputError.at("grid", message) from error
            self._topologies[out_of_service] = topology
        return self._topologies[out_of_service]


def missing_element(net: pandapowerNet, location: str, element: str) -> Iterator[Fault]:
    """Yield a fault if the grid has no such element."""
    table, index = _split(element)
    if index not in net[table].index:
        yield Fault(location, f"the grid has no {element}; use an index of its {table} table")


def settings_faults(net: pandapowerNet, settings: GridSettings) -> Iterator[Fault]:
    """Yield what the settings ask for that this grid does not have or cannot do."""
    switches = {f"switch.{index}" for index in net.switch.index} if settings.switches else set()
    for name in sorted(settings.switches.keys() - switches):
        yield Fault("switches", f"the grid has no {name!r}; name a switch like switch.14")
    for element, position in settings.taps.items():
        yield from _tap_faults(net, element, position)
    for row, outage in enumerate(settings.outages):
        yield from missing_element(net, f"outages[{row}].element", outage.element)
    for row, contingency in enumerate(settings.contingencies):
        for element in contingency.elements:
            yield from missing_element(net, f"contingencies[{row}].elements", element)


def _tap_faults(net: pandapowerNet, element: str, position: int) -> Iterator[Fault]:
    table, index = _split(element)
    location = f"taps.{element}"
    if not table.startswith("trafo"):
        yield Fault(location, "only a trafo or a trafo3w has taps")
    elif index not in net[table].index:
        yield from missing_element(net, location, element)
    elif ineffective_taps(net[table]).loc[index]:
        yield Fault(
            location,
            "its tap has no effect; set tap_changer_type, tap_side, tap_neutral and a tap step "
            "in the grid file",
        )
    else:
        low, high = sorted(net[table].loc[index, ["tap_min", "tap_max"]].astype(float))
        if position < low or position > high:
            yield Fault(location, f"choose a position from {low:g} to {high:g}")


def _split(element: str) -> tuple[str, int]:
    table, index = element.split(".")
    return table, int(index)


def _copy(net: pandapowerNet) -> pandapowerNet:
    """Copy the tables but not the objects in their cells, which is far faster than deepcopy."""
    twin = copy.copy(net)
    twin.update({k: v.copy() for k, v in net.items() if isinstance(v, pd.DataFrame)})
    return twin


def _fold_scaling(net: pandapowerNet) -> None:
    """Apply `scaling` to the static values, as it must not apply to forecast values."""
    for name in ("load", "sgen", "storage", "gen"):
        table = net[name]
        for column in {"p_mw", "q_mvar"} & set(table.columns):
            table[column] = table[column].astype(float) * table.scaling.astype(float)
        table["scaling"] = 1.0


def _operate(net: pandapowerNet, settings: GridSettings) -> None:
    for switch, state in settings.switches.items():
        net.switch.loc[_split(switch)[1], "closed"] = state == "closed"
    for element, position in settings.taps.items():
        table, index = _split(element)
        net[table].loc[index, "tap_pos"] = position
    # A closed switch at a branch changes nothing, but pandapower spends time on its results.
    net["switch"] = net.switch[(net.switch.et == "b") | ~net.switch.closed.astype(bool)].copy()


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
