"""Validation of the rounded activations by pandapower's own AC power flow."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.security import AC_MISMATCH
from flexclear.clearing.validation.risk import RiskBuilder, Risks
from flexclear.grid.grid_model import GridModel, Scenario
from flexclear.grid.limits import Limits
from flexclear.grid.network import DEAD
from flexclear.model.arrays import Floats, extremes_of
from flexclear.model.validation import ContingencyReport, ForecastReport, Validation, Violation
from flexclear.model.verdict import with_verdict


@dataclass(frozen=True, eq=False)
class ScenarioValidation:
    """The loadings and voltages in one scenario of one period. None where there is no solution."""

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
        before = monitored.element_values(security.base)
        snapshot = period.snapshot(security, dispatch.quantities, dispatch.steps)
        after = security.topology.run_pandapower(snapshot, point if period.fast else None)
        if after is None:
            validations[security.number] = ScenarioValidation(before, None)
            continue
        gap = np.abs(monitored.element_values(point) - after)[monitored.element]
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
        shape, scenarios = (grid.periods, len(limits.names)), len(self._names) * len(grid.forecasts)
        terms = grid.settings.uncertainty
        self._risk = risk = RiskBuilder(grid, terms) if terms else None
        bands = (risk.before, risk.after) if risk else ()
        self.states = GridStates(limits, np.full(shape, np.nan), np.full(shape, np.nan), *bands)
        self._further = {name: np.full(shape, np.nan) for name in grid.forecasts if name}
        """The intact grid's values after the activations, under each further forecast."""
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
                self._before[position] += int(limits.violated(validation.before).sum())
            if validation.before is None or validation.after is None:
                self._unvalidated[position].append(period.number)
                continue
            violated = limits.violated(validation.after)
            self._newly_broken += int((violated & ~limits.violated(validation.before)).sum())
            if scenario.forecast and not scenario.contingency:
                self._further[scenario.forecast][period.number] = validation.after
            for element in np.flatnonzero(violated).tolist():
                found = _violation(limits, element, validation.after, period.number, scenario)
                self._violations[position].append(found)
        self.states.before[period.number] = validations[0].before
        self.states.after[period.number] = validations[0].after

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
            before=extremes_of(self.states.before, self.states.limits.branches),
            after=extremes_of(self.states.after, self.states.limits.branches),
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
        )
        return with_verdict(validation)

    def _forecast_reports(self) -> Iterator[ForecastReport]:
        for number, (name, values) in enumerate(self._further.items(), 1):
            own = slice(number * len(self._names), (number + 1) * len(self._names))
            yield ForecastReport(
                id=name,
                violations_before=sum(self._before[own]),
                violations_after=sum(map(len, self._violations[own])),
                unvalidated_periods=tuple(sorted(set().union(*self._unvalidated[own]))),
                after=extremes_of(values, self.states.limits.branches),
            )


def _violation(
    limits: Limits, element: int, values: Floats, period: int, scenario: Scenario
) -> Violation:
    value = float(values[element])
    limit = limits.upper[element] if value > limits.upper[element] else limits.lower[element]
    return Violation(
        element=limits.names[element],
        period=period,
        value=round(value, 3 if element < limits.branches else 6),
        limit=float(limit),
        contingency=scenario.contingency,
        forecast=scenario.forecast,
    )
