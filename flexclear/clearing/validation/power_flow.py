"""Validation of the rounded activations by pandapower."""

from dataclasses import dataclass

import numpy as np

from flexclear.clearing.problem.period import Period, Trial
from flexclear.clearing.problem.security import AGREEMENT
from flexclear.grid.limits import Limits
from flexclear.grid.network import DEAD
from flexclear.model.arrays import Floats, extremes_of
from flexclear.model.result import ContingencyReport, Validation, Violation


@dataclass(frozen=True, eq=False)
class Proof:
    """The readings in one scenario of one period. None where there is no solution."""

    before: Floats | None
    after: Floats | None
    confirmed: bool = False
    """pandapower's readings after the activations equal the search's."""


@dataclass(frozen=True, eq=False)
class GridStates:
    """Every element's readings in the intact grid, as periods by elements."""

    limits: Limits
    before: Floats
    after: Floats


def prove(period: Period, trial: Trial) -> list[Proof]:
    """Run pandapower on each scenario with the activations.

    The state before them is the search's base case. It has the same matrix and the same forecast,
    so when pandapower confirms the one state it vouches for the other.
    """
    injection = period.injection(trial.quantities)
    proofs = [Proof(None, None)] * len(period.scenarios)
    for guard, point in zip(period.guards, trial.points, strict=True):
        gauges = guard.gauges
        before = gauges.readings(guard.base)
        after = guard.topology.validate(period.number, injection, point if period.fast else None)
        if after is None:
            proofs[guard.number] = Proof(before, None)
            continue
        gap = np.abs(gauges.readings(point) - after)[gauges.element] / gauges.tolerance
        before = np.where(np.isnan(before) | (not injection.any()), after, before)
        proofs[guard.number] = Proof(before, after, confirmed=bool(gap.max() < AGREEMENT / 10))
    return proofs


def confirms(period: Period, proofs: list[Proof]) -> bool:
    """Return whether pandapower sees what the search saw."""
    return all(proofs[guard.number].confirmed for guard in period.guards)


class Findings:
    """Gathers the proofs of all periods into a validation report."""

    def __init__(self, limits: Limits, periods: int, contingencies: list[str]) -> None:
        shape, scenarios = (periods, len(limits.names)), 1 + len(contingencies)
        self.states = GridStates(limits, np.full(shape, np.nan), np.full(shape, np.nan))
        self._names: list[str | None] = [None, *contingencies]
        self._before = [0] * scenarios
        self._violations: list[list[Violation]] = [[] for _ in range(scenarios)]
        self._unvalidated: list[list[int]] = [[] for _ in range(scenarios)]
        self._lost_load = [0.0] * scenarios
        self._cut_off = [0] * scenarios
        self._newly_broken = 0

    def add(self, period: Period, proofs: list[Proof]) -> None:
        """Take in one period."""
        limits, intact = self.states.limits, period.scenarios[0].topology
        for position, (scenario, proof) in enumerate(zip(period.scenarios, proofs, strict=True)):
            topology = scenario.topology
            lost = topology.unsupplied_load_mw(period.number)
            lost -= intact.unsupplied_load_mw(period.number) if position else 0
            self._lost_load[position] = max(self._lost_load[position], lost)
            cut_off = (topology.network.bus_node == DEAD) & (intact.network.bus_node != DEAD)
            self._cut_off[position] = max(self._cut_off[position], int(cut_off.sum()))
            if proof.before is not None:
                self._before[position] += int(limits.violated(proof.before).sum())
            if proof.before is None or proof.after is None:
                self._unvalidated[position].append(period.number)
                continue
            violated = limits.violated(proof.after)
            self._newly_broken += int((violated & ~limits.violated(proof.before)).sum())
            self._violations[position] += [
                _violation(limits, int(element), proof.after, period.number, scenario.contingency)
                for element in np.flatnonzero(violated)
            ]
        self.states.before[period.number] = proofs[0].before
        self.states.after[period.number] = proofs[0].after

    def report(self) -> Validation:
        """Return what was found."""
        violations = tuple(each for found in self._violations for each in found)
        unvalidated = sorted({period for periods in self._unvalidated for period in periods})
        return Validation(
            secure=not violations and not unvalidated,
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
        )


def _violation(
    limits: Limits, element: int, readings: Floats, period: int, contingency: str | None
) -> Violation:
    value = float(readings[element])
    limit = limits.upper[element] if value > limits.upper[element] else limits.lower[element]
    return Violation(
        element=limits.names[element],
        period=period,
        value=round(value, 3 if element < limits.branches else 6),
        limit=float(limit),
        contingency=contingency,
    )
