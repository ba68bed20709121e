"""What an offer inherits in a rolling session, from the firm periods before it."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import Index, Model, Quantity


class OwedRebound(Model):
    """A rebound that an earlier activation has caused, and that has not returned yet."""

    quantity: Quantity
    """MW, if all of it returned in one period."""
    earliest: Index = 0
    latest: Index
    """The first and the last of this session's periods in which it may return."""
    max_quantity: Quantity | None = None
    """The most MW at once, where the offer's own terms do not say. Left out, `quantity`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.latest < self.earliest:
            refuse([Fault("latest", f"must be at least earliest, which is {self.earliest}")])
        return self


class Inherited(Model):
    """The state of an offer when the session starts. The defaults are those of a new one."""

    last_quantity: Quantity = 0.0
    """The MW of the period before the first."""
    periods_on: Index = 0
    """For how long its present run has lasted."""
    periods_off: Index | None = None
    """How long ago its last run ended, if it is off. Left out, long enough."""
    energy_used: Quantity = 0.0
    """The MWh that were taken on the local day of the first period."""
    runs_used: Index = 0
    """The runs that started on that day."""
    block_share: Annotated[float, Field(strict=True, ge=0, le=1)] | None = None
    """The share at which its block began. 0 if it began without being taken."""
    group_taken: StrictBool = False
    """Another offer of its exclusive group was taken on that day."""
    rebound_owed: Annotated[tuple[OwedRebound, ...], Field(max_length=3000)] = ()
    must_finish: StrictBool = True
    """False frees the buyer from finishing its run, block or ramp. Its rebound is still owed."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse(self._faults())
        return self

    def _faults(self) -> Iterator[Fault]:
        if bool(self.last_quantity) != bool(self.periods_on):
            yield Fault("periods_on", "goes with last_quantity; give both above 0, or neither")
        if self.periods_off is not None and (self.periods_on or not self.periods_off):
            yield Fault(
                "periods_off", "is for an offer that is off; give 1 or more, or leave it out"
            )
