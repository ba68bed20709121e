"""What providers are told before the gate closes: how much is needed, which way, and where."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexclear.grid.controllers.point import SettledPoint
from flexclear.grid.grid_model import GridModel
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.network import DEAD
from flexclear.grid.sensitivity import active_flow_mw
from flexclear.grid.topology import Topology
from flexclear.model.arrays import Bools, Floats, Ints, by_period
from flexclear.model.errors import refuse
from flexclear.model.fields import Direction
from flexclear.model.request_terms import RequestTerms
from flexclear.model.tolerances import MIN_EFFECT, VOLTAGE_TOLERANCE, WATT


@dataclass(frozen=True, eq=False)
class Estimate:
    """The relief that the forecast says one request on a grid element will need."""

    element: str
    quantity: Floats
    """MW by period."""
    directions: tuple[Direction | None, ...]
    """The direction that helps in each period that has a need."""
    direction: Direction
    """The direction that helps in the worst period."""
    buses: Ints
    effects: Floats
    """For each of `buses`, the MW of relief per MW and per Mvar activated in `direction`.

    These are the values of the worst period, for power that is spread over all three phases.
    """
    phase_effects: Floats | None = None
    """The same for power on the phase a, b or c alone, where the grid is cleared by phase."""


@dataclass(frozen=True)
class Estimates:
    """The estimated needs of a session, and the forecast's violations before any activation."""

    stated: list[Estimate]
    """In the order of the requests."""
    detected: list[Estimate]
    """For violated elements that no request holds."""
    violations: int
    unsolved_periods: list[int]
    """Those in which a power flow does not converge, or controllers hunt."""
    further_violations: dict[str, int]
    """Those of the intact grid under each further forecast."""


def estimate_needs(
    grid: GridModel, requests: Sequence[RequestTerms], *, detect: bool, step: float | None = None
) -> Estimates:
    """Estimate requests on elements, and with `detect` find the violations that none covers.

    A voltage need with a `reach` is rounded up to the product's `step`.
    """
    refuse(fault for each in requests for fault in grid.limits.unwatched("element", each.element))
    base, names = _BaseCases(grid, requests, step or WATT), grid.limits.names
    held = {request.element for request in requests if request.holds_limit}
    violated = np.flatnonzero((base.excess > 1).any(axis=0) & detect)
    found = [RequestTerms(element=names[e]) for e in violated if names[e] not in held]
    estimates = base.estimate([*requests, *found])
    stated = len(requests)
    further = {name: count for name, count in base.violations.items() if name}
    violations = base.violations[None]
    return Estimates(estimates[:stated], estimates[stated:], violations, base.unsolved, further)


class _BaseCases:
    """The base case of every period, reduced to each element's worst scenario."""

    def __init__(self, grid: GridModel, requests: Sequence[RequestTerms], step: float) -> None:
        self._grid, self._step = grid, step
        subscribed = (r.element or "" for r in requests if r.subscribed_mw is not None)
        self._imports = {grid.limits.position[name]: np.zeros(grid.periods) for name in subscribed}
        shape = (grid.periods, len(grid.limits.names))
        self.excess = np.full(shape, -np.inf)
        self._scenario = np.zeros(shape, dtype=np.int16)
        self._rising = np.zeros(shape, dtype=bool)
        """Whether a voltage is too high, or a branch's flow runs from its first end."""
        self.violations = dict.fromkeys(grid.forecasts, 0)
        self.unsolved: list[int] = []
        for period in range(grid.periods):
            for number in range(len(grid.scenarios(period))):
                self._record(period, number)

    def estimate(self, requests: Sequence[RequestTerms]) -> list[Estimate]:
        """Estimate each request at its worst period, with one factorisation for each of those."""
        grid = self._grid
        groups = defaultdict(list)
        for row, request in enumerate(requests):
            element = grid.limits.position[request.element or ""]
            if request.holds_limit:
                period = int(self.excess[:, element].argmax())
                groups[period, int(self._scenario[period, element])].append((row, element))
            else:
                size = self._stated(request, element)
                size[self.unsolved] = -1
                groups[int(size.argmax()), 0].append((row, element))
        estimates = {}
        for (period, scenario), members in groups.items():
            topology, point = self._solve(period, scenario)
            linear = _BusSensitivities(topology, point) if point else None
            for row, element in members:
                estimates[row] = self._estimate(requests[row], element, period, linear)
        return [estimates[row] for row in range(len(requests))]

    def _stated(self, request: RequestTerms, element: int) -> Floats:
        """Return a request's quantity, or by how much its subscription is exceeded."""
        quantity, level = by_period([request.quantity, request.subscribed_mw], self._grid.periods)
        over: Floats = quantity if request.subscribed_mw is None else self._imports[element] - level
        return over

    def _solve(self, period: int, scenario: int) -> tuple[Topology, OperatingPoint | None]:
        own = self._grid.scenarios(period)[scenario]
        return own.topology, own.topology.solve(own.base(period))

    def _record(self, period: int, scenario: int) -> None:
        topology, point = self._solve(period, scenario)
        if point is None or (isinstance(point, SettledPoint) and point.hunting):
            self.unsolved = sorted({*self.unsolved, period})
        if point is None:
            return
        monitored, own = topology.monitored, self._grid.scenarios(period)[scenario]
        excess = monitored.excess(point)
        if errors := own.errors:
            excess += errors.quantile * errors.deviations(point, errors.sources(period))
        worst = monitored.by_element(excess)
        if not (own.contingency or own.errors):
            self.violations[own.forecast] += int((worst > 1).sum())
        rising = np.zeros(len(worst), dtype=bool)
        is_worst = excess == worst[monitored.element]
        rising[monitored.element[is_worst & (monitored.side > 0)]] = True
        branches, first_ends = np.unique(point.network.terminals.element, return_index=True)
        rising[branches] = active_flow_mw(point, first_ends) > 0
        for element in self._imports.keys() & set(branches.tolist()) if scenario == 0 else ():
            terminal = first_ends[branches == element]
            self._imports[element][period] = active_flow_mw(point, terminal)[0]
        worse = worst > self.excess[period]
        self.excess[period, worse] = worst[worse]
        self._scenario[period, worse] = scenario
        self._rising[period, worse] = rising[worse]

    def _within_reach(
        self, element: int, worst: int, reach: float, usual: Floats
    ) -> tuple[Floats, Bools]:
        """Return ΔV ÷ r in whole steps, and the buses that are eligible in any period of need."""
        grid, row = self._grid, element - self._grid.limits.branches
        quantity, eligible = usual.copy(), np.zeros(len(grid.buses), dtype=bool)
        for periods in grid.settings.by_switching(np.flatnonzero(usual).tolist() or [worst]):
            found = grid.switching_state(periods[0]).influence(row)
            eligible |= found.within(reach)
            if found.pu_per_mw and usual.any():
                quantity[periods] = self.excess[periods, element] * VOLTAGE_TOLERANCE
                quantity[periods] /= found.pu_per_mw
        steps = np.ceil((quantity.round(6) / self._step).round(6))
        return (steps * self._step).round(6), eligible

    def _estimate(
        self, request: RequestTerms, element: int, period: int, linear: "_BusSensitivities | None"
    ) -> Estimate:
        grid = self._grid
        relief, mw_per_tolerance = np.zeros((grid.phase_choice.phases, len(grid.buses), 2)), 0.0
        if linear and request.holds_limit:
            relief, mw_per_tolerance = linear.limit_relief(element)
        elif linear:
            relief = linear.flow_relief(element, one_way=request.quantity is None)
        strongest = relief[..., 0].flat[np.abs(relief[..., 0]).argmax()]
        direction: Direction = request.direction or ("up" if strongest >= 0 else "down")
        opposite: Direction = "down" if direction == "up" else "up"

        if request.holds_limit:
            excess = self.excess[:, element]
            quantity = (np.where(excess > 1, excess, 0.0) * mw_per_tolerance).round(6)
            reverses = self._rising[:, element] != self._rising[period, element]
        else:
            quantity = self._stated(request, element).clip(0).round(6)
            reverses = np.zeros(grid.periods, dtype=bool)
        felt = np.abs(relief).max(axis=(0, 2)) >= MIN_EFFECT
        reach = grid.settings.reach if request.reach is None else request.reach
        if reach is not None and element >= grid.limits.branches:
            quantity, eligible = self._within_reach(element, period, reach, quantity)
            felt &= eligible
        effects = relief[:, felt] * (1 if direction == "up" else -1)
        return Estimate(
            element=grid.limits.names[element],
            quantity=quantity,
            directions=tuple(
                None if size == 0 else opposite if reverse else direction
                for size, reverse in zip(quantity, reverses, strict=True)
            ),
            direction=direction,
            buses=grid.buses.to_numpy(np.int64)[felt],
            effects=effects.mean(axis=0),
            phase_effects=effects if len(effects) > 1 else None,
        )


class _BusSensitivities:
    """Relief per MW and Mvar injected on each phase of each bus, at one operating point."""

    def __init__(self, topology: Topology, point: OperatingPoint) -> None:
        self._monitored, self._point = topology.monitored, point
        self._sensitivities = topology.sensitivities(point)
        self._excess = topology.monitored.excess(point)

    def limit_relief(self, element: int) -> tuple[Floats, float]:
        """Return the relief of an element's worst limit, and the MW in one tolerance of it."""
        own = np.flatnonzero(self._monitored.element == element)
        worst = own[np.argsort(self._excess[own])[-1:]]
        gradients = self._monitored.gradients(self._sensitivities, worst)
        size = float(self._monitored.mw_per_tolerance(worst, gradients).sum())
        return self._by_bus(-size * gradients), size

    def flow_relief(self, element: int, *, one_way: bool) -> Floats:
        """Return the relief of the size of a branch's active flow, or of its import alone."""
        terminal = self._point.network.terminals.first_of([element])
        terminal = terminal[terminal != DEAD]
        flow_sign = np.where(one_way, 1.0, np.sign(active_flow_mw(self._point, terminal)))
        return self._by_bus(-flow_sign[:, None] * self._sensitivities.active_flow(terminal))

    def _by_bus(self, rows: Floats) -> Floats:
        """Map one row, or none for a dead element, from sections to phases by buses."""
        sections = self._point.network.each_phase(self._point.network.bus_section)
        return np.where(
            (sections != DEAD)[..., None], rows.sum(axis=0).reshape(-1, 2)[sections], 0.0
        )
