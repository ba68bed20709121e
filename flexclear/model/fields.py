"""Field types that case files and the HTTP API share."""

import re
from collections.abc import Iterator
from datetime import datetime
from functools import cache
from typing import Annotated, Literal
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    StringConstraints,
    Tag,
)

from flexclear.model.errors import Fault

MAX_PERIODS = 3000
MAX_NOTICE_MINUTES = 31 * 1440
MAX_MW = 100_000
MAX_PRICE = 10_000_000
MAX_SHORTFALL_PRICE = 1_000_000_000

_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f]")


class Model(BaseModel):
    """Immutable, and intolerant of unknown fields, NaN and infinity."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


def _plain_text(text: str) -> str:
    if _CONTROL_CHARACTER.search(text):
        raise ValueError("remove the line break or other control character")
    if text.isspace():
        raise ValueError("must not be blank")
    return text


def _plausible_moment(moment: datetime) -> datetime:
    if not 1970 < moment.year < 3000:
        raise ValueError("give a time between the years 1971 and 2999")
    return moment


zone_names = cache(available_timezones)


def _known_zone(name: str) -> str:
    if name not in zone_names():
        raise ValueError("give a zone of the IANA database, such as Europe/Berlin")
    return name


def _without_point(value: object) -> object:
    # A table with one blank cell turns a column of indices into 3.0, 4.0 and so on.
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value


WHOLE = BeforeValidator(_without_point)
"""Lets a strict integer be written as 3.0."""

Direction = Literal["up", "down"]
Product = Literal["active_power", "reactive_power"]
Phase = Literal["a", "b", "c"]

Name = Annotated[str, StringConstraints(min_length=1, max_length=200), AfterValidator(_plain_text)]
Moment = Annotated[AwareDatetime, AfterValidator(_plausible_moment)]
Zone = Annotated[str, AfterValidator(_known_zone), Field(examples=["Europe/Berlin"])]
Index = Annotated[int, Field(strict=True, ge=0, lt=10**18), WHOLE]
Level = Annotated[int, Field(strict=True, ge=1, le=9), WHOLE]
PeriodCount = Annotated[int, Field(strict=True, ge=1, le=MAX_PERIODS), WHOLE]
NoticeMinutes = Annotated[int, Field(strict=True, ge=0, le=MAX_NOTICE_MINUTES), WHOLE]
Weekdays = Annotated[
    tuple[Annotated[int, Field(strict=True, ge=1, le=7)], ...], Field(min_length=1, max_length=7)
]
EVERY_DAY = (1, 2, 3, 4, 5, 6, 7)

Lot = Annotated[float, Field(strict=True, ge=1e-6, le=MAX_MW)]
"""A quantity of at least one watt."""
Quantity = Annotated[float, Field(strict=True, ge=0, le=MAX_MW)]
Power = Annotated[float, Field(strict=True, ge=-MAX_MW, le=MAX_MW)]
Price = Annotated[float, Field(strict=True, ge=-MAX_PRICE, le=MAX_PRICE)]
ShortfallPrice = Annotated[float, Field(strict=True, ge=0, le=MAX_SHORTFALL_PRICE)]
Factor = Annotated[float, Field(strict=True, ge=-100, le=100)]

Series = float | tuple[float, ...]
"""One number for all periods, or one number a period."""

# Choosing the branch first gives one message for a bad value, not one for each branch.
_SHAPE = Discriminator(lambda value: "<list>" if isinstance(value, list | tuple) else "<number>")
_NUMBER, _LIST = Tag("<number>"), Tag("<list>")

FAIL_FAST = Field(fail_fast=True)
"""Stops at the first fault of a long list of values, as millions would fill the memory."""

QuantitySeries = Annotated[
    Annotated[Quantity, _NUMBER] | Annotated[tuple[Quantity, ...], FAIL_FAST, _LIST], _SHAPE
]
PowerSeries = Annotated[
    Annotated[Power, _NUMBER] | Annotated[tuple[Power, ...], FAIL_FAST, _LIST], _SHAPE
]
PriceSeries = Annotated[
    Annotated[Price, _NUMBER] | Annotated[tuple[Price, ...], FAIL_FAST, _LIST], _SHAPE
]
FactorSeries = Annotated[
    Annotated[Factor, _NUMBER] | Annotated[tuple[Factor, ...], FAIL_FAST, _LIST], _SHAPE
]


def per_period(series: Series, periods: int) -> tuple[float, ...]:
    """Spell a series out as one number a period."""
    return series if isinstance(series, tuple) else (series,) * periods


def length_faults(periods: int, **named_series: Series | None) -> Iterator[Fault]:
    """Yield a fault for each list that does not have one number a period."""
    for name, series in named_series.items():
        if isinstance(series, tuple) and len(series) != periods:
            yield Fault(
                name,
                f"has {len(series)} values, but the session has {periods} periods; "
                "give one value a period, or a single number",
            )


def repeated_ids(list_name: str, ids: list[str]) -> Iterator[Fault]:
    """Yield a fault for each id that an earlier row already has."""
    first_row: dict[str, int] = {}
    for row, value in enumerate(ids):
        if (first := first_row.setdefault(value, row)) != row:
            message = f"{value!r} is also the id of {list_name}[{first}]; give each its own"
            yield Fault(f"{list_name}[{row}].id", message)
