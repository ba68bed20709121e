"""Statements, their lines and disputes in the API. Money is decimal text, like "12.50"."""

from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field, WithJsonSchema

from app.core.schemas import View, example
from app.delivery.settlement.models import DisputeState, LineKind, LineSource
from flexclear.delivery.history import Fallback, Source
from flexclear.delivery.rules import BaselineRule, PaymentCurve
from flexclear.model.fields import Direction, Model, Name, PriceSeries, Product

Money = Annotated[Decimal, WithJsonSchema({"type": "string", "format": "decimal"})]


def money(cents: int) -> Decimal:
    """Return cents as an amount."""
    return Decimal(cents).scaleb(-2)


class StatementView(View):
    """One party's month, or a correction to it. Positive amounts are owed to that party."""

    id: str
    party: str
    party_name: str
    month: str
    number: int
    """1 is the month's own statement, and each later one a correction."""
    sandbox: bool
    """If so, no one owes any of it."""
    state: Literal["provisional", "final"]
    final_at: datetime
    currency: str
    delivery: Money
    availability: Money
    brp_compensation: Money
    total: Money
    lines: int
    pending: int
    """How many of its lines await data, and count as nothing meanwhile."""


class PeriodWorkings(View):
    """One period of a line. Power is in MW or Mvar, with injection positive."""

    starts: datetime
    awarded: float
    """Less what was released."""
    released: float = 0.0
    release_pay: Money | None = None
    """What is paid for that all the same. It is part of the amount."""
    baseline: float | None = None
    allowance: float | None = None
    """In place of a baseline, where a producer sold to a peer."""
    metered: float | None = None
    delivery: float | None = None
    """The delivered share, after any that belongs to other orders on the same assets."""
    award: Money | None = None
    """The payment for full delivery."""
    paid_share: float | None = None
    price: float | None = None
    """Per MWh: what the gap is charged, or for a BRP the day-ahead price."""
    amount: Money | None = None
    """For all of its buyers together."""


class BaselineWorkings(View):
    """How the baseline of one asset, or of a whole portfolio, was found."""

    asset: str | None
    rule: BaselineRule
    days: list[date]
    adjustment: float | None
    """A factor if it is scalar, MW per degree for a regression, and else MW."""
    note: str | None
    flagged: bool
    """It rests on the provider's own figures, and the meter contradicts them."""
    sources: list[Source] = Field(default_factory=list)
    """Whose figures it rests on."""
    fallback: Fallback | None = None
    """What stood in for the rule, which found too few idle days."""
    power: list[float]
    """In each of the line's periods that is not wholly released."""


class Workings(View):
    """The sum behind a line."""

    period_minutes: int
    product: Product
    direction: Direction
    curve: PaymentCurve | None = None
    periods: list[PeriodWorkings] = Field(default_factory=list)
    baselines: list[BaselineWorkings] = Field(default_factory=list)
    availability_price: float | None = None
    note: str | None = None


class LineView(View):
    """What the payer owes the payee. A negative amount goes the other way."""

    id: str
    kind: LineKind
    payer: str
    payee: str
    session: str | None
    source: str | None
    """The order or the contract."""
    subject: str | None
    """The asset, for those who see it."""
    day: date
    """For availability, the first of its days in the month."""
    energy: float
    """MWh or Mvarh that were awarded, or that stood by."""
    delivery: float | None
    """The mean of the credited shares."""
    state: Literal["settled", "pending"]
    missing: str | None
    rests_on: LineSource | None = None
    """Whose readings and plans its amount comes from. Null where none was needed."""
    flagged: bool = False
    """Its baseline rests on the provider's own figures, and the meter contradicts them."""
    remark: str | None = None
    """Anything that was not as usual: a release, a fallback, readings that never came."""
    ruling: str | None
    """The operator's answer, where a dispute has set the amount."""
    currency: str
    amount: Money
    corrects: str | None
    """The line of a final statement, from which this one is the difference."""


class LineDetails(LineView):
    """A line with its sum."""

    statement: str | None
    """Yours that holds it."""
    disputable_until: datetime
    workings: Workings | None
    """For those who see the asset, and for a BRP its own."""


class NewDispute(Model):
    """Why a line is wrong."""

    model_config = example(reason="The baseline counts a day on which the site was shut.")

    reason: Name


class Resolution(Model):
    """The operator's answer. It replaces any earlier one."""

    model_config = example(answer="The meter was faulty.", amount="120.00")

    answer: Name
    amount: Annotated[Money, Field(decimal_places=2, ge=-(10**12), le=10**12)] | None = None
    """All that is owed for the line, whatever meter data comes later. Left out, it is rejected."""


class DisputeView(View):
    """An objection to a line."""

    id: str
    line: str
    party: str | None = None
    """Who raised it."""
    reason: str
    state: DisputeState
    answer: str | None
    amount: Money | None
    created_at: datetime
    resolved_at: datetime | None


class DayAheadPrices(Model):
    """At which a session's balance responsible parties are compensated."""

    model_config = example(prices=[120, 95.5])

    prices: PriceSeries
