"""What the platform reports about an uploaded grid."""

from collections.abc import Collection, Iterable, Sequence

from flexclear.model.fields import Model

_MAX_NAMED = 100


class GridSummary(Model):
    """A grid's size, and its power flow with the file's own loads and generation."""

    buses: int
    lines: int
    transformers: int
    slacks: int
    voltage_levels_kv: tuple[float, ...]
    load_mw: float
    generation_mw: float
    max_loading_percent: float | None
    """None, like the voltages, if that power flow has no solution."""
    min_vm_pu: float | None
    max_vm_pu: float | None


class GridWarning(Model):
    """Something that does not stop a market, but may falsify it."""

    code: str
    message: str
    count: int = 0
    elements: tuple[str, ...] = ()
    """The first hundred of those concerned."""

    @property
    def is_note(self) -> bool:
        """Whether it is a mere remark, which casts no doubt on a result."""
        return self.code == "note"

    @classmethod
    def about(cls, code: str, message: str, elements: Iterable[str]) -> "GridWarning":
        """Return a warning that concerns these elements."""
        named = tuple(elements)
        return cls(code=code, message=message, count=len(named), elements=named[:_MAX_NAMED])

    @classmethod
    def note(cls, message: str) -> "GridWarning":
        """Return a remark on how a file was read, which leaves the power flow and limits whole."""
        return cls(code="note", message=message)

    @classmethod
    def not_taken_over(cls, message: str, elements: Iterable[str] = ()) -> "GridWarning":
        """Return a warning of what a file says about its power flow or limits, and is left out."""
        return cls.about("not_taken_over", message, elements)


class GridDrawing(Model):
    """What a map of the grid is drawn from. A *bus* here is a position in `places`."""

    automatic: bool
    """The grid has no usable coordinates, so the layout is schematic."""
    elements: list[str]
    """Branches and rated switches, then buses, in the order of a result's element values."""
    names: list[str]
    """What the grid file calls each element. Empty where it has no name."""
    places: list[list[int]]
    branches: list[list[int]]
    """The buses that each branch joins. A switch has only its own, or none if it is not drawn."""
    routes: dict[int, list[list[int]]]
    """The course of each line that is not straight, and the one point that marks a switch."""
    links: list[list[int]]
    """Buses that a closed switch or an impedance joins."""
    slacks: list[int]

    def restricted(self, elements: Collection[str]) -> "GridDrawing":
        """Keep these elements, and the buses at which their branches end."""
        count = len(self.branches)
        kept = [position for position, name in enumerate(self.elements) if name in elements]
        branches = [position for position in kept if position < count]
        ends = {bus for branch in branches for bus in self.branches[branch]}
        buses = sorted(ends.union(position - count for position in kept if position >= count))
        renumbered = {bus: position for position, bus in enumerate(buses)}
        shown = [*branches, *(count + bus for bus in buses)]
        return GridDrawing(
            automatic=self.automatic,
            elements=[self.elements[position] for position in shown],
            names=[self.names[position] for position in shown],
            places=[self.places[bus] for bus in buses],
            branches=[[renumbered[bus] for bus in self.branches[branch]] for branch in branches],
            routes={
                new: self.routes[old] for new, old in enumerate(branches) if old in self.routes
            },
            links=[
                [renumbered[bus] for bus in link]
                for link in self.links
                if renumbered.keys() >= set(link)
            ],
            slacks=[renumbered[bus] for bus in self.slacks if bus in renumbered],
        )

    def matching(self, elements: Sequence[str]) -> "GridDrawing":
        """Return the drawing with the elements of a result on the same grid, in their order.

        The drawings and the results of Flexclear 0.1.0 have no switches.
        """
        if list(elements) == self.elements:
            return self
        known, count = self.restricted(set(elements)), len(elements) - len(self.places)
        position = {name: place for place, name in enumerate(known.elements)}
        old = [position.get(name) for name in elements]
        changes = {
            "elements": list(elements),
            "names": ["" if place is None else known.names[place] for place in old],
            "branches": [[] if place is None else known.branches[place] for place in old[:count]],
            "routes": {new: known.routes[at] for new, at in enumerate(old) if at in known.routes},
        }
        return known.model_copy(update=changes)
