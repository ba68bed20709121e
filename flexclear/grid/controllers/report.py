"""What a result says about the grid's controllers."""

import re
from collections.abc import Iterable, Iterator, Sequence

from pandapower.auxiliary import pandapowerNet

from flexclear.grid.controllers.kept import (
    LEFT_OUT,
    acted_on,
    count,
    kept_controllers,
    listed,
    runnable,
)
from flexclear.grid.controllers.topology import ControlledTopology
from flexclear.grid.grid_warnings import kept_warnings
from flexclear.grid.snapshot import Positions
from flexclear.grid.topology import Topology
from flexclear.model.grid_settings import GridSettings
from flexclear.model.grid_summary import GridWarning

_MAX_PERIODS_LISTED = 20
_NOT_RUN = re.compile(r"(ontrollers|tap changers) are not run|shunts are not switched")


class ControllerReport:
    """Which of a grid's controllers act in one session."""

    def __init__(
        self, net: pandapowerNet, settings: GridSettings, held: Sequence[Positions]
    ) -> None:
        """`held` has each period's elements that are free, or that an earlier session has set."""
        records, self._asked = kept_controllers(net), settings.run_controllers
        always_held = set.intersection(*map(set, held))
        # The controller of a free element is off, which is neither run nor left out.
        self._wanted = [
            each
            for each in runnable(records)
            if each.kind == "impedance" or not always_held >= set(each.elements)
        ]
        self.run = count(self._wanted) if self._asked else 0
        # The readers of other formats keep no controller, and only report them.
        reported = (w for w in kept_warnings(net) or () if _NOT_RUN.search(w.message))
        unread = sum(max(warning.count, 1) for warning in reported)
        unsupported = count(records) - count(runnable(records))
        self.left_out = count(self._wanted) - self.run + unsupported + unread
        self._has_none = not records and not unread

    def warnings(self, topologies: Iterable[Topology]) -> Iterator[GridWarning]:
        """Yield what the file's own warnings do not say, given the validated topologies."""
        if self._wanted and not self.run:
            yield GridWarning.about(
                LEFT_OUT,
                f"Controllers are not run ({listed(self._wanted)}): taps and setpoints stay as the "
                "file gives them. Set run_controllers to let them act.",
                acted_on(self._wanted),
            )
        if self._asked and self._has_none:
            yield GridWarning.note(
                "run_controllers is set, but the grid has no active controller. If its file has "
                "some, the version of Flexclear that stored it did not keep them: upload it again."
            )
        controlled = [each for each in topologies if isinstance(each, ControlledTopology)]
        if periods := sorted({period for each in controlled for period in each.hunting}):
            elements = {e for each in controlled for own in each.hunting.values() for e in own}
            acting = (each for each in self._wanted if each.kind != "impedance")
            hunting = [each for each in acting if not elements.isdisjoint(each.elements)]
            shown = ", ".join(map(str, periods[:_MAX_PERIODS_LISTED]))
            yield GridWarning.about(
                "controller_hunts",
                f"Controllers hunt ({listed(hunting)}): they come to no rest, so these periods are "
                f"not validated: {shown}{' and more' * (len(periods) > _MAX_PERIODS_LISTED)}. Make "
                "each band wider than one step, and let no two of them work against each other.",
                [element for element in acted_on(hunting) if element in elements],
            )
