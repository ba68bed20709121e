"""Meter data in the API."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import ConfigDict, Field, field_validator

from app.core.schemas import View, example
from flexclear.delivery.history import Source
from flexclear.delivery.readings import Channel, Unit
from flexclear.formats.meters.export import Understanding
from flexclear.formats.meters.mapping import MeterMapping
from flexclear.model.fields import FAIL_FAST, WHOLE, Model, Moment, Name

_SERIES = {
    "asset": "DE0001",
    "start": "2026-01-12T00:00:00+01:00",
    "interval_minutes": 15,
    "unit": "kWh",
    "positive": "consumption",
    "values": [1.25, 1.5, None, 1.0],
}


class MeterSeries(Model):
    """Consecutive readings of one meter."""

    asset: Name | None = None
    """Its id or its metering point. A DSO's temperatures, in `degC`, have none."""
    start: Moment
    """Of the first interval."""
    interval_minutes: Annotated[int, Field(strict=True, ge=1, le=1440), WHOLE]
    unit: Unit
    positive: Literal["injection", "consumption"] = "injection"
    values: Annotated[
        list[Annotated[float, Field(strict=True)] | None],
        Field(min_length=1, max_length=600_000),
        FAIL_FAST,
    ]
    """Null is a gap."""

    @field_validator("start")
    @classmethod
    def _on_the_minute(cls, start: datetime) -> datetime:
        if start.timestamp() % 60:
            raise ValueError("give a whole minute")
        return start


class NewReadings(Model):
    """Readings that are stored all together, or not at all."""

    model_config = example(series=[_SERIES])

    series: Annotated[list[MeterSeries], Field(min_length=1, max_length=10_000)]


class MeterSummary(View):
    """What an upload held of one meter."""

    asset: str | None
    starts: datetime
    ends: datetime
    readings: int
    gaps: int
    """Between its first reading and its last."""
    mean: float
    """In MW or Mvar with injection positive, or in °C. Check its sign and size."""
    channel: Channel = "active_power"


class MeterUploadView(View):
    """What was read."""

    id: str | None
    """It names this version. Null after a dry run."""
    source: Source
    meters: list[MeterSummary]
    notes: list[str]
    understood: Understanding | None = None
    """How a file was read, and which of its columns were not used. Null for JSON."""


class ReadingsView(View):
    """What counts for an asset, by period."""

    start: datetime
    period_minutes: int
    values: list[float | None]
    """MW or Mvar, with injection positive. Null is a gap."""
    sources: list[Source | None]
    """`dso` where its readings cover the whole period."""


class ReadingsVersion(View):
    """An upload that held readings of an asset."""

    id: str
    source: Source
    starts: datetime
    ends: datetime
    readings: int
    created_at: datetime


class NewMapping(MeterMapping):
    """A mapping to keep. One with the same name is replaced."""

    model_config = example(name="Logger", unit="kWh", stamp="end", positive="consumption")

    name: Name


class MappingView(NewMapping):
    """A saved mapping."""

    model_config = ConfigDict(extra="ignore", json_schema_extra=None)

    id: str
