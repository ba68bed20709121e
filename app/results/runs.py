"""A finished clearing, as far as one buyer or the operator may see it."""

from dataclasses import dataclass
from functools import cached_property

from app.errors import ConflictError
from app.results.models import Clearing
from app.results.parts import Part
from app.results.relief import Relief
from app.results.states import States
from app.sessions.models import MarketSession
from flexclear.analysis.indicators import Indicators, indicators_of
from flexclear.formats.case_folder import unzip_case
from flexclear.model.case import Case
from flexclear.model.grid_summary import GridDrawing
from flexclear.model.result import Result


@dataclass(frozen=True)
class Run:
    """Reads what is stored of a clearing. With a `part`, it gives out nothing beyond that."""

    session: MarketSession
    clearing: Clearing
    part: Part | None

    @cached_property
    def result(self) -> Result:
        """What was bought."""
        whole = Result.model_validate_json(self.clearing.result or "")
        if self.part is None:
            return whole
        states = States.unpack(self.clearing.states) if self.clearing.states else None
        return self.part.of_result(whole, self.case, states)

    @cached_property
    def case(self) -> Case:
        """The whole case, which is for working out other things and not for showing."""
        return unzip_case(self.clearing.case)

    @cached_property
    def indicators(self) -> Indicators:
        """The result in a few figures."""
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
        """What the map is drawn from. Its elements are those of `states`."""
        if (version := self.session.grid_version) is None:
            raise ConflictError("This session has no grid, so it has no loadings or voltages.")
        return version.drawing.restricted(self.part.elements) if self.part else version.drawing

    @cached_property
    def states(self) -> States:
        """Loadings and voltages."""
        if self.clearing.states is None:
            raise ConflictError("This session has no grid, so it has no loadings or voltages.")
        states = States.unpack(self.clearing.states)
        return states.restricted(set(self.drawing.elements)) if self.part else states
