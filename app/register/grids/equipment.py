"""What a grid has that a session can use: taps and shunts to free, controllers, and phases.

pandapower is imported inside the functions, so that the API process never loads it.
"""

from collections import defaultdict
from collections.abc import Collection
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from app.core.schemas import View

if TYPE_CHECKING:
    from pandapower.auxiliary import pandapowerNet

ControllerKind = Literal[
    "discrete_tap", "continuous_tap", "shunt", "inverter", "station", "left_out"
]


class SteppedElement(View):
    """A tap changer or a switched shunt that a session can free."""

    element: str
    lowest: int
    highest: int
    position: int
    """In the grid file."""


class ControllerGroup(View):
    """The grid file's active controllers of one kind."""

    kind: ControllerKind
    """Those that are `left_out` cannot be run. The grid's warnings say why."""
    count: int
    elements: list[str]


class Equipment(View):
    """What a session on a grid can free or run."""

    stepped: list[SteppedElement]
    """In service, the highest voltage first."""
    controllers: list[ControllerGroup]
    unbalanced: bool | None
    """Whether it has asymmetric loads or generators. Null for one who holds only an area of it."""
    phases: Literal[1, 3] | None
    """3 if it is cleared phase by phase, where a session does not say. Null like `unbalanced`."""
    names: dict[str, str] = Field(default_factory=dict)
    """What the grid calls the elements in `stepped`."""

    @property
    def has_runnable_controllers(self) -> bool:
        """Whether `run_controllers` would let any act."""
        return any(each.kind != "left_out" for each in self.controllers)

    def restricted(self, elements: Collection[str]) -> "Equipment":
        """Keep only the taps and shunts of one area."""
        own = [each for each in self.stepped if each.element in elements]
        return Equipment(stepped=own, controllers=[], unbalanced=None, phases=None)


def find_equipment(net: "pandapowerNet") -> Equipment:
    """Describe a grid that has been read."""
    from flexclear.grid.controllers.kept import acted_on, count, kept_controllers
    from flexclear.grid.phases.requirements import choose_phases, is_unbalanced

    by_kind = defaultdict(list)
    for record in kept_controllers(net):
        by_kind[record.kind].append(record)
    return Equipment(
        stepped=_stepped(net),
        controllers=[
            ControllerGroup(kind=kind, count=count(records), elements=acted_on(records))
            for kind, records in by_kind.items()
        ],
        unbalanced=is_unbalanced(net),
        phases=choose_phases(net, None).phases,
    )


def read_equipment(content: bytes) -> Equipment:
    """Describe a grid as it is stored."""
    from flexclear.formats.grids.grid_file import read_grid

    return find_equipment(read_grid(content).net)


def _stepped(net: "pandapowerNet") -> list[SteppedElement]:
    from flexclear.grid.elements.tables import table_and_index
    from flexclear.grid.references import free_elements

    found = []
    for element, (lowest, highest, position) in free_elements(net).items():
        table, index = table_and_index(element)
        if net[table].in_service.loc[index]:
            bus = net[table]["bus" if table == "shunt" else "hv_bus"].loc[index]
            each = SteppedElement(
                element=element, lowest=lowest, highest=highest, position=position
            )
            found.append((net.bus.vn_kv.loc[bus], each))
    return [each for _, each in sorted(found, key=lambda pair: -pair[0])]
