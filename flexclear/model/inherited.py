"""What an offer inherits in a rolling session, from the firm periods before it."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import Index, Model, Quantity
from flexclear.model.offer_terms import OfferTerms, Rebound
from flexclear.model.tolerances import ROUNDING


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
            yield Fault("periods_off", "is 1 or more, and for an offer that is off; leave it out")


NOTHING = Inherited()


def state_after(
    offer: OfferTerms,
    taken: Mapping[int, float],
    returned: Mapping[int, float],
    today: range,
    hours: float,
) -> Inherited:
    """Return the state that an offer's activations and rebounds leave, but for a block's share.

    Both are MW by period, counted from the session's start. `today` is its local day.
    """
    on = {period for period, size in taken.items() if size > 0}
    periods_on = next(n for n in range(len(on) + 1) if -n - 1 not in on)
    last = max((period for period in on if period < 0), default=None)
    return Inherited(
        last_quantity=round(taken[-1], 6) if periods_on else 0.0,
        periods_on=periods_on,
        periods_off=None if periods_on or last is None else -last - 1,
        energy_used=round(hours * sum(taken[period] for period in on if period in today), 9),
        runs_used=sum(period in today and period - 1 not in on for period in on),
        rebound_owed=tuple(_owed(offer.rebound, taken, returned)) if offer.rebound else (),
    )


def _owed(
    terms: Rebound, taken: Mapping[int, float], returned: Mapping[int, float]
) -> Iterator[OwedRebound]:
    """Set each rebound against the oldest activations that it can be from, and yield the rest."""
    left = {period: terms.share * size for period, size in sorted(taken.items()) if period < 0}
    for period, size in sorted(returned.items()):
        unexplained = size
        for cause in (c for c in left if terms.earliest <= period - c <= terms.latest):
            part = min(left[cause], unexplained)
            left[cause], unexplained = left[cause] - part, unexplained - part
    for cause, size in left.items():
        if size > ROUNDING and cause + terms.latest >= 0:
            earliest, latest = max(cause + terms.earliest, 0), cause + terms.latest
            yield OwedRebound(quantity=round(size, 6), earliest=earliest, latest=latest)
