"""A finished clearing, as far as one buyer or the operator may see it."""

from dataclasses import dataclass
from functools import cached_property

from app.core.context import Actor
from app.core.errors import ConflictError
from app.market.results.models import Clearing
from app.market.results.parts import Part
from app.market.results.relief import Relief
from app.market.results.states import States
from app.market.sessions.models import MarketSession
from app.register.grids.names import all_names, names_for
from flexclear.analysis.indicators import Indicators, indicators_of
from flexclear.formats.case_folder import unzip_case
from flexclear.model.case import Case
from flexclear.model.errors import InputError
from flexclear.model.grid_summary import GridDrawing
from flexclear.model.names.grid_names import GridNames
from flexclear.model.names.references import WITH_LIMITS
from flexclear.model.result import Result

_NO_GRID = "This session has no grid, so it has no loadings or voltages."


@dataclass(frozen=True)
class Run:
    """A stored clearing. With a `part`, it shows only that buyer's part of the result."""

    session: MarketSession
    clearing: Clearing
    part: Part | None
    actor: Actor

    @cached_property
    def result(self) -> Result:
        """What was bought."""
        whole = Result.model_validate_json(self.clearing.result or "")
        if self.part is None:
            return whole
        states = States.unpack(self.clearing.states) if self.clearing.states else None
        return self.part.of_result(whole, self.case, states)

    @cached_property
    def names(self) -> GridNames:
        """The names of the elements that the actor may know."""
        version = self.session.grid_version
        known = names_for(self.actor, version)
        if version and self.part and self.part.elements - known.elements.keys():  # Its free shunts
            return all_names(version).restricted(self.part.elements, known.scope)
        return known

    @cached_property
    def case(self) -> Case:
        """The whole case, even with a `part`. Use it for calculations, and never show it."""
        return unzip_case(self.clearing.case)

    @cached_property
    def indicators(self) -> Indicators:
        """The result's key figures."""
        if self.part is None:
            return Indicators.model_validate(self.clearing.indicators)
        requested = float(self.relief.need.sum()) * self.case.session.hours
        return indicators_of(self.part.of_case(self.case), self.result, requested)

    @cached_property
    def relief(self) -> Relief:
        """How the needs were served."""
        if self.part is None:
            return Relief(self.clearing.relief or b"")
        known = self.part.offers | {each.offer for each in self.result.activations}
        return Relief(self.clearing.relief or b"", self.part.requests, known)

    @cached_property
    def drawing(self) -> GridDrawing:
        """The geometry of the grid's map. Its elements are those of `states`."""
        if (version := self.session.grid_version) is None or self.clearing.states is None:
            raise ConflictError(_NO_GRID)
        drawing = version.drawing.matching(States.names_in(self.clearing.states))
        return drawing.restricted(self.part.elements) if self.part else drawing

    @cached_property
    def states(self) -> States:
        """Loadings and voltages."""
        if self.clearing.states is None:
            raise ConflictError(_NO_GRID)
        states = States.unpack(self.clearing.states)
        return states.restricted(set(self.drawing.elements)) if self.part else states

    def monitored(self, reference: str) -> str:
        """Return the index of an element that has values in `states`, given its name or id."""
        try:
            element = self.names.find(reference, WITH_LIMITS)
        except ValueError as error:
            raise InputError.at("element", str(error)) from None
        if element not in self.states.names:
            raise InputError.at("element", f"{self.names.label(element)} has no limit to watch")
        return element
