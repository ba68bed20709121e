"""The elements whose loading or voltage is monitored, and the limits of each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from flexclear.model.arrays import Bools, Floats
from flexclear.model.terms import GridSettings
from flexclear.model.tolerances import LOADING_TOLERANCE, VOLTAGE_TOLERANCE

BRANCH_TABLES = ("line", "trafo", "trafo3w")


@dataclass(frozen=True, eq=False)
class Limits:
    """The limits of lines, transformers and buses, in that order and each in its table's order.

    *Element values* are arrays in this order: loading in percent for a branch, voltage in per
    unit for a bus, and NaN where there is no supply.
    """

    names: tuple[str, ...]
    branches: int
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, net: pandapowerNet, settings: GridSettings) -> "Limits":
        """Take each limit from the settings, else the element's own column, else the default."""
        column, given = "max_loading_percent", settings.max_loading_percent
        loading = np.concatenate([_limit(net[t], column, given, 100.0) for t in BRANCH_TABLES])
        loading = np.maximum(loading - settings.loading_margin_percent, 0.0)
        low = _limit(net.bus, "min_vm_pu", settings.min_vm_pu, 0.9)
        high = _limit(net.bus, "max_vm_pu", settings.max_vm_pu, 1.1)
        return cls(
            names=tuple(f"{t}.{i}" for t in (*BRANCH_TABLES, "bus") for i in net[t].index),
            branches=len(loading),
            lower=np.concatenate([np.full(len(loading), -np.inf), low]),
            upper=np.concatenate([loading, high]),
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

    def excess(self, values: Floats) -> Floats:
        """Return how far past its limit each element is, in tolerances."""
        past: Floats = np.maximum(values - self.upper, self.lower - values)
        return past / self.tolerance

    def violated(self, values: Floats) -> Bools:
        """Return which elements are in violation."""
        return self.excess(values) > 1


def _limit(table: pd.DataFrame, column: str, given: float | None, default: float) -> Floats:
    if given is None and column in table:
        return np.asarray(table[column].astype(float).fillna(default), dtype=np.float64)
    return np.full(len(table), default if given is None else given)
