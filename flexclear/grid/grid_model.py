"""The grid of one session: its forecast, its limits, and its topology in each period."""

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd
from pandapower.auxiliary import pandapowerNet

from flexclear.grid.areas import holders
from flexclear.grid.controllers.report import ControllerReport
from flexclear.grid.controllers.topology import ControlledTopology
from flexclear.grid.data_checks import has_slack
from flexclear.grid.elements.tables import (
    copy_tables,
    position_of,
    position_range,
    set_positions,
    table_and_index,
)
from flexclear.grid.grid_warnings import data_warnings, kept_warnings, topology_warnings
from flexclear.grid.limits import Limits
from flexclear.grid.load_areas.switching_state import SwitchingState
from flexclear.grid.phases.controlled import ControlledPhaseTopology
from flexclear.grid.phases.requirements import choose_phases
from flexclear.grid.phases.topology import PhaseTopology
from flexclear.grid.powers.forecast import Forecast, fold_scaling, overlaid
from flexclear.grid.runpp import unmodelled
from flexclear.grid.snapshot import Connection, Positions, Schedule, Snapshot
from flexclear.grid.topology import Topology
from flexclear.grid.uncertainty.errors import Deliverer, ErrorModel
from flexclear.model.arrays import by_period
from flexclear.model.case import EarlierAward
from flexclear.model.errors import InputError
from flexclear.model.grid_settings import Area, GridSettings
from flexclear.model.grid_summary import GridWarning
from flexclear.model.load_areas import LoadAreaTerms
from flexclear.model.measures import Measure
from flexclear.model.names.grid_names import GridNames
from flexclear.model.result import PowerFlowMethod
from flexclear.model.uncertainty import percent

_TOPOLOGIES: dict[tuple[int, bool], type[Topology]] = {
    (1, False): Topology,
    (1, True): ControlledTopology,
    (3, False): PhaseTopology,
    (3, True): ControlledPhaseTopology,
}
"""By the number of phases, and whether controllers run."""


@dataclass(frozen=True)
class Scenario:
    """One state of a period that must hold: intact or after a contingency, under one forecast."""

    contingency: str | None
    topology: Topology
    forecast: str | None = None
    """The name of a further forecast, or None for the session's own."""
    errors: ErrorModel | None = None
    """Set where the limits must hold at a confidence, and not for the forecast as it is."""

    def base(self, period: int) -> Snapshot:
        """Return what the base case is solved for."""
        snapshot = self.topology.snapshot(period)
        return self.errors.expected(snapshot) if self.errors else snapshot

    @property
    def label(self) -> str:
        """The words that follow a limit's name to place it in this scenario."""
        after = f" after {self.contingency}" if self.contingency else ""
        if self.errors:
            return f"{after} at {percent(self.errors.terms.confidence)}"
        return after + (f" under the forecast {self.forecast}" if self.forecast else "")


class GridModel:
    """A pandapower net, which this object takes over, set up for one session."""

    def __init__(
        self,
        net: pandapowerNet,
        settings: GridSettings,
        periods: int,
        forecast: Forecast = (),
        connections: Sequence[Connection] = (),
        earlier_awards: Sequence[EarlierAward] = (),
        areas: Sequence[Area] = (),
        *,
        further_forecasts: Mapping[str, Forecast] | None = None,
        earlier_measures: Sequence[Measure] = (),
        assets: Sequence[str] = (),
    ) -> None:
        """Prepare the net, given settings that `settings_faults` has passed.

        `connections` are those of the `assets`, whose ids come in the order of the book. A further
        forecast keeps what it leaves out.
        """
        self.settings, self.periods = settings, periods
        self.buses: pd.Index[int] = net.bus.index
        self.limits = Limits.of(net, settings)
        self.holders = holders(net, areas)
        self._file_warnings = (*data_warnings(net, settings), *(kept_warnings(net) or ()))
        _operate(net, settings)
        self._net = net
        self.schedule = Schedule(
            [*connections, *(Connection(award.bus, award.phase) for award in earlier_awards)],
            by_period([award.p_mw for award in earlier_awards], periods).T
            + 1j * by_period([award.q_mvar for award in earlier_awards], periods).T,
            _held_positions(net, settings, earlier_measures, periods),
        )
        numbers: dict[str | int, int] = {asset: number for number, asset in enumerate(assets)}
        self._deliverers = [
            Deliverer(numbers.setdefault(award.asset or row, len(numbers)), award.delivery)
            for row, award in enumerate(earlier_awards)
        ]
        self.phase_choice = choose_phases(net, settings.phases, self.schedule.connections)
        self.controllers = ControllerReport(net, settings, self.schedule.positions)
        self.forecasts: dict[str | None, Forecast] = {None: forecast}
        for name, further in sorted((further_forecasts or {}).items()):
            self.forecasts[name] = overlaid(forecast, further)
        self._topologies: dict[tuple[frozenset[str], str | None], Topology] = {}
        self._states: dict[frozenset[str], SwitchingState] = {}

    @cached_property
    def names(self) -> GridNames:
        """What the grid calls its elements."""
        return GridNames.of(self._net)

    def position_range(self, element: str) -> tuple[float, float]:
        """Return the lowest and the highest position of a transformer or shunt."""
        return position_range(self._net, element)

    def place_of(self, element: str) -> str:
        """Return the branch or bus that decides in whose area a transformer or shunt lies."""
        table, index = table_and_index(element)
        return f"bus.{self._net.shunt.bus.loc[index]}" if table == "shunt" else element

    def warnings(self, requested: Iterable[str | None] = ()) -> tuple[GridWarning, ...]:
        """Return what may falsify a result on the topologies used so far, with these requests."""
        found = topology_warnings(self._topologies.values(), requested)
        found += self.controllers.warnings(self._topologies.values())
        return (*found, *self.phase_choice.warnings, *self._file_warnings)

    def area_of(self, element: str) -> Area | None:
        """Return the area that runs an element, if the grid is shared."""
        return self.holders[element][0] if element in self.holders else None

    def scenarios(self, period: int) -> list[Scenario]:
        """Return a period's scenarios. The first is the intact grid under its own forecast.

        Under a confidence, that forecast's scenarios come once more at the end, with their errors.
        """
        planned = self.settings.out_in(period)
        states: list[tuple[str | None, frozenset[str], str]] = [(None, planned, "grid.outages")]
        for row, each in enumerate(self.settings.contingencies):
            states.append((each.id, planned.union(each.elements), f"grid.contingencies[{row}]"))
        scenarios = [
            Scenario(contingency, self._topology(out, forecast, location), forecast)
            for forecast in self.forecasts
            for contingency, out, location in states
        ]
        if terms := self.settings.uncertainty:
            scenarios += [
                replace(own, errors=ErrorModel(own.topology, terms, self._deliverers))
                for own in scenarios[: len(states)]
            ]
        return scenarios

    def switching_state(self, period: int) -> SwitchingState:
        """Return the grid as it is switched in a period, for its load areas and eligible areas."""
        if (out := self.settings.out_in(period)) not in self._states:
            terms = self.settings.load_areas or LoadAreaTerms()
            net = self._net_without(out, "grid.outages")
            with _as_input_error():
                self._states[out] = SwitchingState(net, self.limits, terms)
        return self._states[out]

    def without(self, setting: str) -> "GridModel":
        """Return this grid with `uncertainty` or `controls` left out. Its topologies are shared."""
        twin, default = copy.copy(self), GridSettings.model_fields[setting].default
        twin.settings = self.settings.model_copy(update={setting: default})
        return twin

    def methods_used(self) -> tuple[PowerFlowMethod, ...]:
        """Return the power flow methods that have been needed so far."""
        return tuple(sorted({m for each in self._topologies.values() for m in each.methods_used}))

    def _topology(
        self, out_of_service: frozenset[str], name: str | None, location: str
    ) -> Topology:
        if (key := (out_of_service, name)) not in self._topologies:
            net, forecast = self._net_without(out_of_service, location), self.forecasts[name]
            fold_scaling(net, forecast)
            with _as_input_error():
                kind = _TOPOLOGIES[self.phase_choice.phases, self.controllers.run > 0]
                self._topologies[key] = kind(net, forecast, self.schedule, self.limits)
        return self._topologies[key]

    def _net_without(self, out_of_service: frozenset[str], location: str) -> pandapowerNet:
        net = copy_tables(self._net)
        for element in out_of_service:
            table, index = table_and_index(element)
            net[table].loc[index, "closed" if table == "switch" else "in_service"] = False
        if not has_slack(net):
            raise InputError.at(location, "this leaves no slack bus; take out its branches")
        return net


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (UserWarning, ValueError, LookupError, TypeError, ArithmeticError) as error:
        raise unmodelled(error) from error


def _operate(net: pandapowerNet, settings: GridSettings) -> None:
    for switch, state in settings.switches.items():
        net.switch.loc[table_and_index(switch)[1], "closed"] = state == "closed"
    set_positions(net, settings.taps)


def _held_positions(
    net: pandapowerNet, settings: GridSettings, earlier: Sequence[Measure], periods: int
) -> list[Positions]:
    free = {e: position_of(net, e) for control in settings.controls for e in control.elements}
    held = [free.copy() for _ in range(periods)]
    for measure in earlier:
        held[measure.period][measure.element] = measure.position
    return [*held]
