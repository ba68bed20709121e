"""The options that say how to read a meter export."""

from typing import Annotated, Literal

from pydantic import Field

from flexclear.delivery.readings import Unit
from flexclear.model.fields import Name
from flexclear.model.table_options import TableOptions


class MeterMapping(TableOptions):
    """Each is needed only where the file leaves it open, and the refusal then names it."""

    meter_column: Name | None = None
    """The title of the column of metering points."""
    date_column: Name | None = None
    time_column: Name | None = None
    value_column: Name | None = None
    offtake_column: Name | None = None
    injection_column: Name | None = None
    register_column: Name | None = None
    """Of the column that says whether a row is offtake or injection."""
    offtake_word: Name | None = None
    """What marks offtake in that column."""
    injection_word: Name | None = None
    unit: Unit | None = None
    stamp: Literal["start", "end"] | None = None
    """Which end of its interval a row's time is."""
    positive: Literal["injection", "consumption"] | None = None
    """What a positive value is, where there is only one."""
    cumulative: bool | None = None
    """Whether the values are a register's running totals."""
    interval_minutes: Annotated[int, Field(ge=1, le=1440)] | None = None
    skip_unknown_meters: bool | None = None
    """Pass over metering points that are not among your assets."""
