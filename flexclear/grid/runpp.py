"""Power flows by pandapower's own `runpp`, which validates every result."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from pandapower.auxiliary import LoadflowNotConverged, pandapowerNet
from pandapower.run import runpp

from flexclear.grid.limits import BRANCH_TABLES
from flexclear.model.arrays import Floats


@contextmanager
def quiet_pandapower() -> Iterator[None]:
    """Silence pandapower's warnings. What matters to a user is checked and reported here."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


def run_pandapower(net: pandapowerNet, *, only_powers_changed: bool = False) -> bool:
    """Run `runpp`, and return whether it found a solution.

    If only loads and generation changed since a run that converged, pandapower can keep its
    matrices, which is several times faster.
    """
    recycle = {"bus_pq": True, "gen": not net.gen.empty, "trafo": False}
    try:
        with quiet_pandapower():
            runpp(
                net,
                max_iteration=30,
                numba=False,
                lightsim2grid=False,
                recycle=recycle if only_powers_changed else None,
            )
    except (LoadflowNotConverged, FloatingPointError, np.linalg.LinAlgError):
        return only_powers_changed and run_pandapower(net)
    return True


def pandapower_values(net: pandapowerNet) -> Floats:
    """Return the loadings and voltages of the last run, from pandapower's result tables."""
    columns = [*((table, "loading_percent") for table in BRANCH_TABLES), ("bus", "vm_pu")]
    values = (net[f"res_{t}"][c].reindex(net[t].index) for t, c in columns if len(net[t]))
    return np.concatenate([each.to_numpy(float) for each in values])
