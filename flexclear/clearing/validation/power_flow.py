"""Validation of the rounded activations by pandapower's own AC power flow."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.security import AC_MISMATCH
from flexclear.clearing.validation.readings import PHASES, Readings
from flexclear.clearing.validation.risk import RiskBuilder, Risks
from flexclear.grid.grid_model import GridModel, Scenario
from flexclear.grid.limits import Limits
from flexclear.grid.monitored import worst_phases
from flexclear.grid.network import DEAD
from flexclear.model.arrays import Floats
from flexclear.model.validation import ContingencyReport, ForecastReport, Validation, Violation
from flexclear.model.verdict import with_verdict


@dataclass(frozen=True, eq=False)
class ScenarioValidation:
    """The element values in one scenario of one period, a row a phase. None with no solution."""

    before: Floats | None
    after: Floats | None
    confirmed: bool = False
    """Whether pandapower's values after the activations equal those of the search."""


Validations = list[ScenarioValidation]
"""One for each scenario of a period that has no errors to draw."""


@dataclass(frozen=True, eq=False)
class GridStates:
    """Every element's loading or voltage in the intact grid, as periods by elements."""

    limits: Limits
    before: Floats
    after: Floats
    band_before: Floats | None = None
    band_after: Floats | None = None
    """Under a confidence, the lower and the upper edge of the band around those."""
    phase_before: NDArray[np.int8] | None = None
    phase_after: NDArray[np.int8] | None = None
    """With three phases, the one that each value is from: 0, 1 or 2, and -1 with no value."""


def validate_dispatch(period: Period, dispatch: Dispatch) -> Validations:
    """Run pandapower on each scenario with the activations.

    The state before them is the search's base case. It has the same matrix and the same forecast,
    so when pandapower confirms the one state it vouches for the other.
    """
    if not period.scenarios:
        return []
    is_base = not (dispatch.quantities.any() or dispatch.steps.any())
    validations = [ScenarioValidation(None, None)] * sum(
        not each.errors for each in period.scenarios
    )
    for security, point in zip(period.security, dispatch.points, strict=True):
        if security.number >= len(validations):
            break
        monitored = security.monitored
        before = monitored.phase_values(security.base)
        snapshot = period.snapshot(security, dispatch.quantities, dispatch.steps)
        after = security.topology.run_pandapower_by_phase(snapshot, point if period.fast else None)
        if after is None:
            validations[security.number] = ScenarioValidation(before, None)
            continue
        gap = np.abs(monitored.phase_values(point) - after)[:, monitored.element]
        before = np.where(np.isnan(before) | is_base, after, before)
        confirmed = bool((gap / monitored.tolerance).max() < AC_MISMATCH / 10)
        validations[security.number] = ScenarioValidation(before, after, confirmed)
    return validations


def is_confirmed(period: Period, validations: Validations) -> bool:
    """Return whether pandapower agrees with the search's power flow in every scenario."""
    solved = {security.number for security in period.security}
    return all(each.confirmed for number, each in enumerate(validations) if number in solved)


class ValidationBuilder:
    """Collects the validations of all periods into the result's report."""

    def __init__(self, grid: GridModel) -> None:
        limits, contingencies = grid.limits, [each.id for each in grid.settings.contingencies]
        self._names: list[str | None] = [None, *contingencies]
        scenarios, self._phases = len(self._names) * len(grid.forecasts), grid.phase_choice
        terms, self._controllers = grid.settings.uncertainty, grid.controllers
        self._risk = risk = RiskBuilder(grid, terms) if terms else None
        self._base = base = Readings(limits, grid.periods, self._phases.phases)
        self._after = {
            f: Readings(limits, grid.periods, self._phases.phases) for f in grid.forecasts
        }
        """The intact grid's values after the activations, under each forecast."""
        after, bands = self._after[None], (risk.before, risk.after) if risk else ()
        states = GridStates(limits, base.values, after.values, *bands)
        self.states = replace(states, phase_before=base.phase, phase_after=after.phase)
        self._before = [0] * scenarios
        self._violations: list[list[Violation]] = [[] for _ in range(scenarios)]
        self._unvalidated: list[list[int]] = [[] for _ in range(scenarios)]
        self._lost_load = [0.0] * scenarios
        self._cut_off = [0] * scenarios
        self._newly_broken = 0

    def add(
        self, period: Period, dispatch: Dispatch, validations: Validations, risks: Risks
    ) -> None:
        """Count the violations and the lost load of one period."""
        if self._risk:
            self._risk.add(period, dispatch, risks)
        limits, intact = self.states.limits, period.scenarios[0].topology
        for position, (scenario, validation) in enumerate(
            zip(period.scenarios, validations, strict=False)
        ):
            topology = scenario.topology
            lost = topology.unsupplied_load_mw(period.number)
            lost -= intact.unsupplied_load_mw(period.number) if position else 0
            self._lost_load[position] = max(self._lost_load[position], lost)
            cut_off = (topology.network.bus_node == DEAD) & (intact.network.bus_node != DEAD)
            cut_off &= limits.real_buses
            self._cut_off[position] = max(self._cut_off[position], int(cut_off.sum()))
            if validation.before is not None:
                was_violated = limits.violated(validation.before).any(axis=0)
                self._before[position] += int(was_violated.sum())
            if validation.before is None or validation.after is None:
                self._unvalidated[position].append(period.number)
                continue
            violated = limits.violated(validation.after).any(axis=0)
            self._newly_broken += int((violated & ~was_violated).sum())
            if not scenario.contingency:
                self._after[scenario.forecast].add(period.number, validation.after)
            if violated.any():
                found = _violations(limits, validation.after, period.number, scenario)
                self._violations[position] += found
        self._base.add(period.number, validations[0].before)

    def report(self) -> Validation:
        """Return the validation of the whole session."""
        violations = tuple(each for found in self._violations for each in found)
        unvalidated = sorted({period for periods in self._unvalidated for period in periods})
        risk = self._risk.report() if self._risk else None
        validation = Validation(
            secure=not violations and not unvalidated and (risk is None or risk.met),
            violations_before=self._before[0],
            violations_after=len(self._violations[0]),
            unvalidated_periods=tuple(unvalidated),
            newly_broken=self._newly_broken,
            unsupplied_load_mw=round(self._lost_load[0], 6),
            before=self._base.extremes(),
            after=self._after[None].extremes(),
            violations=violations,
            contingencies=tuple(
                ContingencyReport(
                    id=name,
                    violations_before=self._before[position],
                    violations_after=len(self._violations[position]),
                    unvalidated_periods=tuple(self._unvalidated[position]),
                    lost_load_mw=round(self._lost_load[position], 6),
                    cut_off_buses=self._cut_off[position],
                )
                for position, name in enumerate(self._names)
                if name is not None
            ),
            forecasts=tuple(self._forecast_reports()),
            risk=risk,
            controllers_run=self._controllers.run,
            controllers_left_out=self._controllers.left_out,
            phases=self._phases.phases,
            balanced_only=self._phases.balanced_only,
            worst_phases_before=self._base.worst_phases(),
            worst_phases_after=self._after[None].worst_phases(),
        )
        return with_verdict(validation)

    def _forecast_reports(self) -> Iterator[ForecastReport]:
        for number, name in enumerate(filter(None, self._after), 1):
            own = slice(number * len(self._names), (number + 1) * len(self._names))
            yield ForecastReport(
                id=name,
                violations_before=sum(self._before[own]),
                violations_after=sum(map(len, self._violations[own])),
                unvalidated_periods=tuple(sorted(set().union(*self._unvalidated[own]))),
                after=self._after[name].extremes(),
            )


def _violations(
    limits: Limits, by_phase: Floats, period: int, scenario: Scenario
) -> Iterator[Violation]:
    worst = worst_phases(limits, by_phase)
    for element in np.flatnonzero(limits.violated(by_phase).any(axis=0)).tolist():
        value = float(by_phase[worst[element], element])
        limit = limits.upper[element] if value > limits.upper[element] else limits.lower[element]
        yield Violation(
            element=limits.names[element],
            period=period,
            value=round(value, 3 if element < limits.branches else 6),
            limit=float(limit),
            contingency=scenario.contingency,
            forecast=scenario.forecast,
            phase=PHASES[worst[element]] if len(by_phase) > 1 else None,
        )
