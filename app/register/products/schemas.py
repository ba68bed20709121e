"""Product templates in the API."""

from typing import Annotated, Self

from pydantic import AfterValidator, ConfigDict, Field, StrictBool, model_validator

from app.core.schemas import example
from app.register.products.models import Template
from flexclear.delivery.rules import (
    DEFAULT_BASELINE,
    DEFAULT_RELEASE_PAY,
    BaselineRule,
    PaymentCurve,
    Preset,
    ReleaseTier,
)
from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import WHOLE, Lot, Model, Name, NoticeMinutes, Price
from flexclear.model.offer_terms import CONDITIONS
from flexclear.model.terms import Pricing

PERMITTABLE = (*CONDITIONS, "storage")


def _known(name: str) -> str:
    if name not in PERMITTABLE:
        raise ValueError(f"choose from {', '.join(PERMITTABLE)}")
    return name


class TemplateTerms(Model):
    """The rules of a product. What is left out is free."""

    model_config = example(
        name="Quarter-hour congestion",
        period_minutes=15,
        min_quantity=0.1,
        step=0.05,
        max_price=2000,
        conditions=["min_quantity", "indivisible", "portfolio"],
        pricing="uniform",
    )

    name: Name
    period_minutes: Annotated[int, Field(strict=True, ge=1, le=1440), WHOLE] | None = None
    min_quantity: Lot | None = None
    """The smallest quantity of an offer or a request, in any period in which it has one."""
    max_quantity: Lot | None = None
    """The largest quantity of an offer."""
    step: Lot | None = None
    """The quantities of offers and requests are multiples of this."""
    min_price: Price | None = None
    max_price: Price | None = None
    conditions: (
        Annotated[tuple[Annotated[str, AfterValidator(_known)], ...], Field(max_length=100)] | None
    ) = None
    """The fields of an offer that may be used, and `storage`."""
    notice_minutes: NoticeMinutes = 0
    """Every order comes at least so long before its first period. An offer may ask for more."""
    pricing: Pricing | None = None
    baseline: BaselineRule | Preset = DEFAULT_BASELINE
    payment_curve: PaymentCurve = PaymentCurve()
    release_pay: Annotated[tuple[ReleaseTier, ...], Field(max_length=20)] = DEFAULT_RELEASE_PAY
    """What is still paid of a released period. With more notice than any tier has, nothing."""
    readings_days: Annotated[int, Field(strict=True, ge=1, le=366), WHOLE] = 10
    """So many days after an order ends, what has no readings counts as not delivered."""
    brp_compensation: StrictBool = False
    """Providers pay their BRPs the day-ahead price. The `tolerance` curve always has this."""
    prequalification: StrictBool = False
    """An asset may offer no more than it has passed a test for."""

    @property
    def compensates_brp(self) -> bool:
        """Whether balance responsible parties are paid for the energy that is moved."""
        return self.brp_compensation or self.payment_curve.kind == "tolerance"

    @model_validator(mode="after")
    def _check(self) -> Self:
        bounds = {
            "min_quantity": (self.min_quantity, self.max_quantity),
            "step": (self.step, self.max_quantity),
            "min_price": (self.min_price, self.max_price),
        }
        refuse(
            Fault(name, f"must not be above the largest, which is {high:g}")
            for name, (low, high) in bounds.items()
            if low is not None and high is not None and low > high
        )
        if len({tier.notice_minutes for tier in self.release_pay}) < len(self.release_pay):
            refuse([Fault("release_pay", "two tiers have the same notice; keep one")])
        return self


class TemplateView(TemplateTerms):
    """A product template."""

    model_config = ConfigDict(extra="ignore", json_schema_extra=None)

    id: str
    retired: bool
    """No new session can use it."""
    version: int

    @classmethod
    def of(cls, template: Template) -> "TemplateView":
        """Describe a template."""
        own = {name: getattr(template, name) for name in ("id", "retired", "version")}
        return cls.model_validate(template.terms_json | own)
