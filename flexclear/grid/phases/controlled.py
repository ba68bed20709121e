"""Controllers on a grid with three phases."""

from flexclear.grid.controllers.topology import ControlledTopology
from flexclear.grid.phases.topology import PhaseTopology


class ControlledPhaseTopology(ControlledTopology, PhaseTopology):
    """Each round of the controllers is a power flow by phase.

    They see the mean of a bus's three voltages and the sum of a branch's three powers, and they
    act equally on all phases.
    """
