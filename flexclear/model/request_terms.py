"""What a buyer asks for: relief, in one of four forms."""

from collections.abc import Iterator
from typing import Self

from pydantic import model_validator

from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import (
    Direction,
    Model,
    Name,
    QuantitySeries,
    ShortfallPrice,
    length_faults,
)
from flexclear.model.load_areas import Reach
from flexclear.model.names.elements import as_index
from flexclear.model.names.references import (
    Element,
)
from flexclear.model.tiers import Tiers, tier_faults, tiered_cost


class RequestTerms(Model):
    """A need for relief, in one of four forms.

    1. `point`, `direction` and `quantity`: relief weighted by impact factors.
    2. `element`, `direction` and `quantity`: lower that branch's active flow.
    3. `element` alone: hold it within its limit.
    4. `element` and `subscribed_mw`: keep the import through that branch to a contracted level.
    """

    point: Name | None = None
    element: Element | None = None
    """Its name, its id, or its index like `line.12`."""
    direction: Direction | None = None
    quantity: QuantitySeries | None = None
    """MW of relief. A period with 0 is unconstrained, unless `headroom` is given."""
    max_price: ShortfallPrice | None = None
    """The most that one MWh of relief is worth."""
    headroom: QuantitySeries | None = None
    """MW by which a period with quantity 0 may get worse."""
    subscribed_mw: QuantitySeries | None = None
    """The MW that may enter the branch at its `from` or high-voltage end with no penalty."""
    penalty_tiers: Tiers = ()
    """Higher prices for the MW of shortfall `above` each bound. `max_price` is the first MW's."""
    reach: Reach | None = None
    """At a bus: only assets that act at most so many percent less than that bus may serve it."""

    @property
    def holds_limit(self) -> bool:
        """Whether it is of form 3."""
        return self.quantity is None and self.subscribed_mw is None

    @property
    def _is_at_bus(self) -> bool:
        return (as_index(self.element or "") or "").startswith("bus.")

    @property
    def _may_be_at_bus(self) -> bool:
        """Whether it is, or its element is a name that has yet to be looked up."""
        return self._is_at_bus or bool(self.element and as_index(self.element) is None)

    def penalty(self, megawatts: float, period: int, shortfall_price: float) -> float:
        """Return what a shortfall costs per hour, given the session's price."""
        price = shortfall_price if self.max_price is None else self.max_price
        return tiered_cost(price, self.penalty_tiers, megawatts, period)

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse([*self._form_faults(), *self._penalty_faults()])
        return self

    def _form_faults(self) -> Iterator[Fault]:
        if self.reach is not None and not self._may_be_at_bus:
            yield Fault("reach", "is for the voltage of a bus; name one, or leave this out")
        if (self.point is None) == (self.element is None):
            yield Fault("point", "give either point or element, and not both")
        elif self.quantity is not None:
            if self.direction is None:
                yield Fault("direction", "a request with a quantity needs `up` or `down`")
            if self._is_at_bus:
                yield Fault("quantity", "a bus is held within its limits; leave the quantity out")
        elif self.point is not None:
            yield Fault("quantity", "a request at a point needs a quantity in MW")
        else:
            for name in ("direction", "headroom"):
                if getattr(self, name) is not None:
                    yield Fault(name, "goes with a quantity; give one, or leave this out")

    def _penalty_faults(self) -> Iterator[Fault]:
        on_branch = self.element and not self._is_at_bus
        if self.subscribed_mw is not None and (self.quantity is not None or not on_branch):
            yield Fault("subscribed_mw", "goes with a line or a transformer, and no quantity")
        if self.penalty_tiers and self.max_price is None:
            yield Fault("max_price", "give the penalty of the first MW, below the tiers")

    def period_faults(self, periods: int) -> Iterator[Fault]:
        """Yield what does not fit a session of so many periods."""
        names = "quantity", "headroom", "subscribed_mw"
        yield from length_faults(periods, **{name: getattr(self, name) for name in names})
        yield from tier_faults("penalty_tiers", self.penalty_tiers, self.max_price or 0.0, periods)
