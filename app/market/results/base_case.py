"""A session's loadings and voltages before any flexibility, for a buyer who sets its needs."""

import hashlib
import pickle
from functools import cached_property, partial

from app.core.context import Context
from app.market.requests.assessment import Snapshot
from app.market.results.states import States
from app.market.sessions import access
from app.register.grids.analysis import PowerFlowInput, open_grid
from app.register.grids.names import names_for
from flexclear.model.grid_summary import GridDrawing

_MOST_KEPT = 8
_kept = dict[bytes, States]()


class BaseCase:
    """What the actor may see of it. Nothing is stored, so it never lags behind the session."""

    def __init__(self, context: Context, session_id: str) -> None:
        self._basis, self._platform = Snapshot(context, session_id).basis, context.platform
        session = access.get_as_buyer(context, session_id)
        version = session.grid_version
        assert version, "a snapshot is only taken of a session with a grid"
        self.names, self._drawing = names_for(context.actor, version), version.drawing
        sees_all = session.is_open_to(context.actor)
        self._held = None if sees_all else version.held_by(context.actor.id)

    @cached_property
    def drawing(self) -> GridDrawing:
        """The geometry of the grid's map. Its elements are those of `states`."""
        drawing = self._drawing.matching(self._whole.names.tolist())
        return drawing if self._held is None else drawing.restricted(self._held)

    @cached_property
    def states(self) -> States:
        """Loadings and voltages, the same before and after. They are slow, so hold no lock."""
        whole = self._whole
        return whole if self._held is None else whole.restricted(set(self.drawing.elements))

    @cached_property
    def _whole(self) -> States:
        key = hashlib.sha256(pickle.dumps(self._basis)).digest()
        if (found := _kept.get(key)) is None:
            if len(_kept) >= _MOST_KEPT:
                _kept.clear()
            found = _kept[key] = self._platform.analyse(partial(_solve, self._basis))
        return found


def _solve(basis: PowerFlowInput) -> States:
    """Run the intact grid's power flows. It runs in a child process, as it loads pandapower."""
    from flexclear.clearing.validation.power_flow import GridStates
    from flexclear.clearing.validation.readings import Readings

    grid, _ = open_grid(basis)
    readings = Readings(grid.limits, grid.periods, grid.phase_choice.phases)
    for period in range(grid.periods):
        intact = grid.scenarios(period)[0]
        if (point := intact.topology.solve(intact.base(period))) is not None:
            readings.add(period, intact.topology.monitored.phase_values(point))
    values, phase = readings.values, readings.phase
    return States.of(GridStates(grid.limits, values, values, None, None, phase, phase))
