"""The elements whose loading or voltage is monitored, and the limits of each."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from flexclear.grid.elements.switches import is_rated
from flexclear.model.arrays import Bools, Floats
from flexclear.model.errors import Fault
from flexclear.model.grid_settings import GridSettings
from flexclear.model.tolerances import LOADING_TOLERANCE, VOLTAGE_TOLERANCE

BRANCH_TABLES = ("line", "trafo", "trafo3w")


@dataclass(frozen=True, eq=False)
class Limits:
    """The limits of lines, transformers, rated switches and buses, in that order.

    *Element values* are arrays in this order: loading in percent for a branch, which a switch
    counts as here, voltage in per unit for a bus, and NaN where there is no reading.
    """

    names: tuple[str, ...]
    branches: int
    lower: Floats
    upper: Floats
    real_buses: Bools
    """False for a bus that a reader added only to join two parts of one element."""

    @classmethod
    def of(cls, net: pandapowerNet, settings: GridSettings) -> "Limits":
        """Take each limit from the settings, else the element's own column, else the default."""
        column, given = "max_loading_percent", settings.max_loading_percent
        branches = monitored_branches(net)
        loading = np.concatenate([_limit(rows, column, given, 100.0) for rows in branches.values()])
        loading = np.maximum(loading - settings.loading_margin_percent, 0.0)
        low = _limit(net.bus, "min_vm_pu", settings.min_vm_pu, 0.9)
        high = _limit(net.bus, "max_vm_pu", settings.max_vm_pu, 1.1)
        return cls(
            names=tuple(element_names(branches | {"bus": net.bus})),
            branches=len(loading),
            lower=np.concatenate([np.full(len(loading), -np.inf), low]),
            upper=np.concatenate([loading, high]),
            real_buses=~net.bus.reindex(columns=["auxiliary"]).auxiliary.isin([True]).to_numpy(),
        )

    @cached_property
    def position(self) -> dict[str, int]:
        """Each element's position in the element values."""
        return {name: position for position, name in enumerate(self.names)}

    @cached_property
    def tolerance(self) -> Floats:
        """How far past its limit each element may be before that counts."""
        is_branch = np.arange(len(self.names)) < self.branches
        return np.where(is_branch, LOADING_TOLERANCE, VOLTAGE_TOLERANCE)

    def unwatched(self, location: str, element: str | None) -> Iterator[Fault]:
        """Yield a fault if a request names an element of the grid that has no limit."""
        if element and element not in self.position:
            advice = "give it an in_ka in the grid file, or name a line or a transformer"
            yield Fault(location, f"{element} has no rating, so its flow is not watched; {advice}")

    def excess(self, values: Floats) -> Floats:
        """Return how far past its limit each element is, in tolerances."""
        past: Floats = np.maximum(values - self.upper, self.lower - values)
        return past / self.tolerance

    def violated(self, values: Floats) -> Bools:
        """Return which elements are in violation."""
        return self.excess(values) > 1


def monitored_branches(net: pandapowerNet) -> dict[str, pd.DataFrame]:
    """Return the rows that have a loading, by table and in the order of the element values."""
    return {t: net[t] for t in BRANCH_TABLES} | {"switch": net.switch[is_rated(net.switch)]}


def element_names(tables: dict[str, pd.DataFrame]) -> list[str]:
    """Return a name such as `line.12` for each row."""
    return [f"{table}.{index}" for table, rows in tables.items() for index in rows.index]


def _limit(table: pd.DataFrame, column: str, given: float | None, default: float) -> Floats:
    if given is None and column in table:
        return np.asarray(table[column].astype(float).fillna(default), dtype=np.float64)
    return np.full(len(table), default if given is None else given)
