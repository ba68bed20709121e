"""The generators and storage units whose powers controllers set, as arrays."""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import sparse

from flexclear.grid.controllers.places import Places
from flexclear.grid.controllers.records import (
    InverterController,
    ReactiveLaw,
    ReactiveRange,
    StationController,
)
from flexclear.grid.elements.demand import Demand
from flexclear.grid.elements.tables import table_and_index
from flexclear.grid.network import DEAD
from flexclear.model.arrays import Bools, Complexes, Floats, Ints

_NUDGE = 1e-7
_Rule = tuple[ReactiveLaw | None, tuple[ReactiveRange, ...]]


class Units:
    """The controlled units that have supply. An *output* is P + jQ as a unit's table has it."""

    def __init__(
        self, controllers: Sequence[InverterController | StationController], places: Places
    ) -> None:
        live = [
            (controller, place, element, section)
            for controller in controllers
            for place, element in enumerate(controller.elements)
            if (section := places.section(element)) != DEAD
        ]
        network, count = places.network, len(live)
        self.elements = [element for _, _, element, _ in live]
        self.section = np.array([section for *_, section in live], dtype=np.int64)
        self.node = network.section_node[self.section]
        self.phase_sections = network.each_phase(self.section)
        """Phases by units. A unit's output is shared equally among them."""
        self._phase_nodes = network.each_phase(self.node)
        self._sections, self._base_mva = network.sections, network.base_mva
        signs = [1 if each.startswith("sgen.") else -1 for each in self.elements]
        self._injects = np.array([places.number(e, "scaling") for e in self.elements]) * signs
        where = self.phase_sections.ravel(), np.tile(np.arange(count), network.phases)
        each_draws = self.drawn(np.ones(count, dtype=complex)).ravel()
        self._to_demand = sparse.csr_array((each_draws, where), shape=(self._sections, count))
        self.in_tables: dict[str, tuple[Ints, Ints]] = {}
        """For each table, which units are in it, and their rows there."""
        named = [table_and_index(each) for each in self.elements]
        for table in sorted({table for table, _ in named}):
            own = np.flatnonzero([each == table for each, _ in named])
            self.in_tables[table] = (
                own,
                places.net[table].index.get_indexer([named[i][1] for i in own]),
            )

        self._rating, self._max_mva = np.ones(count), np.full(count, np.inf)
        self._reactive_first, self.damping = np.ones(count, dtype=bool), np.ones(count)
        rules: defaultdict[_Rule, list[int]] = defaultdict(list)
        self._levels: defaultdict[float, Bools] = defaultdict(lambda: np.zeros(count, dtype=bool))
        for unit, (controller, place, _, _) in enumerate(live):
            if isinstance(controller, InverterController):
                self._rating[unit] = controller.rating_mva[place]
                self._max_mva[unit] = controller.max_mva[place] or np.inf
                self._reactive_first[unit] = controller.reactive_first
                self.damping[unit] = controller.damping
                rules[controller.law, controller.ranges].append(unit)
                for level in controller.levels:
                    self._levels[level][unit] = True
        self._rules = [(*rule, np.array(units)) for rule, units in rules.items()]
        self._saturates = bool(np.isfinite(self._max_mva).any())

    def __len__(self) -> int:
        return len(self.elements)

    def inverters_at(self, level: float) -> Bools:
        """Return which units follow a curve at this level."""
        return self._levels[level]

    def seen(self, by_node: Floats) -> Floats:
        """Return each unit's voltage, or its change: the mean over the phases."""
        seen: Floats = by_node[..., self._phase_nodes].mean(axis=-2)
        return seen

    def wanted(self, forecast: Complexes, magnitude: Floats) -> Complexes:
        """Return the outputs that the curves ask for, at these node voltages.

        Both may have a first axis that runs over draws.
        """
        power = np.maximum(forecast.real, 0) / self._rating
        reactive, voltage = forecast.imag / self._rating, self.seen(magnitude)
        for law, ranges, own in self._rules:
            by = {"power": power[..., own], "voltage": voltage[..., own]}
            given = _by_law(law, by[law.by], by["power"]) if law else reactive[..., own]
            if ranges:
                low = reduce(np.maximum, (each.low.at(by[each.by]) for each in ranges))
                high = reduce(np.minimum, (each.high.at(by[each.by]) for each in ranges))
                given = np.where(low > high, (low + high) / 2, np.clip(given, low, high))
            reactive[..., own] = given
        outputs = np.asarray(forecast.real + 1j * reactive * self._rating, dtype=complex)
        return self._saturated(outputs) if self._saturates else outputs

    def slopes(self, forecast: Complexes, magnitude: Floats) -> Complexes:
        """Return how each wanted output changes with its own voltage."""
        higher, lower = (self.wanted(forecast, magnitude + by) for by in (_NUDGE, -_NUDGE))
        return (higher - lower) / (2 * _NUDGE)

    def growth(self, forecast: Complexes) -> Complexes:
        """Return how each wanted output changes with a factor on its forecast, at 1 pu."""
        nominal = np.ones(self._phase_nodes.max(initial=0) + 1)
        more, less = (self.wanted(forecast * (1 + by), nominal) for by in (_NUDGE, -_NUDGE))
        return (more - less) / (2 * _NUDGE)

    def drawn(self, outputs: Complexes) -> Complexes:
        """Return the demand of each unit at these outputs, in per unit, as phases by units."""
        return -self._by_phase(outputs) / self._base_mva

    def demand_in_draws(self, outputs: Complexes) -> Complexes:
        """Return the demand as sections by draws, given the outputs as draws by units."""
        demand: Complexes = self._to_demand @ outputs.T
        return demand

    def injection(self, outputs: Complexes) -> Complexes:
        """Return the MW and Mvar that these outputs inject at each section."""
        injected = np.zeros(self._sections, dtype=complex)
        np.add.at(injected, self.phase_sections, self._by_phase(outputs))
        return injected

    def with_change(self, demand: Demand, change: Complexes) -> Demand:
        """Return a demand after the outputs have changed so."""
        terms = demand.terms.copy()
        terms[0] -= self.injection(change) / self._base_mva
        return Demand(terms)

    def with_slopes(self, demand: Demand, slopes: Complexes, magnitude: Floats) -> Demand:
        """Return a demand that is the same at these node voltages, and has these slopes too.

        Each phase gets its slope from its own voltage, which is near enough for a linearisation.
        """
        if not slopes.any():
            return demand
        terms = np.zeros((3, self._sections), dtype=complex)
        terms[: len(demand.terms)] = demand.terms
        terms[0] += self.injection(slopes * (magnitude[self._phase_nodes] - 1)) / self._base_mva
        terms[1] -= self.injection(slopes) / self._base_mva
        return Demand(terms)

    def _by_phase(self, outputs: Complexes) -> Complexes:
        shares = np.full(self.phase_sections.shape, 1 / len(self.phase_sections))
        injected: Complexes = outputs * self._injects * shares
        return injected

    def _saturated(self, outputs: Complexes) -> Complexes:
        most, first = self._max_mva, self._reactive_first
        kept = np.clip(np.where(first, outputs.imag, outputs.real), -most, most)
        left = np.sqrt(most**2 - kept**2)
        other = np.clip(np.where(first, outputs.real, outputs.imag), -left, left)
        saturated: Complexes = np.where(first, other + 1j * kept, kept + 1j * other)
        return saturated


def _by_law(law: ReactiveLaw, by: Floats, power: Floats) -> Floats:
    """Return the reactive power over the rating."""
    value = law.curve.at(by)
    if law.gives == "cos_phi":
        value = np.tan(np.arccos(np.where(value > 1, value - 2, value)))
    return value if law.gives == "q_per_rating" else value * power
