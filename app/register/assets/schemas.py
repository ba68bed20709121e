"""Assets in the API."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.core.schemas import Id, View, example
from app.register.assets.models import AssetStatus, Technology
from flexclear.delivery.rules import BaselineRule, Preset
from flexclear.model.errors import InputError
from flexclear.model.fields import Factor, Model, Moment, Name, Phase, Quantity
from flexclear.model.names.references import Bus
from flexclear.model.uncertainty import DeliveryShare

MOST_APPROVALS = 1000
"""In one call. No order can be issued while it runs."""

_Latitude = Annotated[float, Field(strict=True, ge=-90, le=90)]
_Longitude = Annotated[float, Field(strict=True, ge=-180, le=180)]
_Voltage = Annotated[float, Field(strict=True, gt=0, le=1200)]


class Site(Model):
    """Where an asset is. From this its DSO is proposed a bus."""

    latitude: _Latitude | None = None
    """In degrees of WGS 84, like `longitude`."""
    longitude: _Longitude | None = None
    voltage_kv: _Voltage | None = None
    """At which it is connected. Left out, the level is judged by its capacity."""

    @model_validator(mode="after")
    def _check_site(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            missing = "latitude" if self.latitude is None else "longitude"
            raise InputError.at(missing, "give latitude and longitude together")
        return self


class AssetTerms(Site):
    """What a provider declares of an asset."""

    name: Name | None = None
    technology: Technology
    max_up: Quantity = 0.0
    """MW of more injection or less consumption."""
    max_down: Quantity = 0.0
    """MW of less injection or more consumption."""
    max_reactive: Quantity = 0.0
    """Mvar, in either direction."""
    rated_mva: Quantity | None = None
    """Keeps active and reactive power together inside the capability circle."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.max_up or self.max_down or self.max_reactive):
            raise InputError.at("max_up", "give max_up, max_down or max_reactive above 0")
        return self


class NewAsset(AssetTerms):
    """An asset to register."""

    model_config = example(
        dso="par_065a1c2b3d4e5f0a1b2c3d4e",
        metering_point="DE0001234567890000000000000012345",
        name="Cold store",
        technology="load",
        max_up=0.8,
    )

    dso: Id
    """The operator of the grid that it is connected to, which may be a TSO."""
    metering_point: Name
    """Text, so that long numbers keep every digit."""
    brp: Id | None = None
    """Its balance responsible party, which may then read the energy that is activated."""


class AssetChange(Model):
    """The fields to change. A higher capacity needs the DSO's approval again."""

    model_config = example(max_up=0.6)

    name: Name | None = None
    technology: Technology | None = None
    brp: Id | None = None
    max_up: Quantity | None = None
    max_down: Quantity | None = None
    max_reactive: Quantity | None = None
    rated_mva: Quantity | None = None
    latitude: _Latitude | None = None
    longitude: _Longitude | None = None
    voltage_kv: _Voltage | None = None


class Approval(Model):
    """Where an asset acts: a bus, impact factors or both. Left out, it stays where it was."""

    model_config = example(grid="grd_065a1c2b3d4e5f0a1b2c3d4e", bus=103)

    grid: Id | None = None
    """Your own grid, or a shared one. An asset keeps one bus in your own and one in each shared."""
    bus: Bus | None = None
    """Its name or its id as text, or its index as a number."""
    grid_version: Annotated[int, Field(strict=True, ge=1, le=10**9)] | None = None
    """Of the grid, to which `bus` refers. Left out, the latest. Earlier ones stay as they are."""
    phase: Phase | None = None
    """Of a single-phase asset. Null puts it on all three. Left out, it keeps the one it has."""
    impact_factors: dict[Name, Factor] | None = None
    """By congestion point: MW of relief per MW activated in a request's direction."""
    delivery: DeliveryShare | None = None
    """Overrides the estimate from its record. Null takes that back. Left out, nothing changes."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.grid is None) != (self.bus is None):
            raise InputError.at("bus" if self.grid else "grid", "give grid and bus together")
        if self.grid_version and self.grid is None:
            message = "goes with grid and bus; give those, or leave it out"
            raise InputError.at("grid_version", message)
        return self


class AssetApproval(Approval):
    """One of several approvals."""

    model_config = example(asset="ast_065a1c2b3d4e5f0a1b2c3d4e", impact_factors={"north": 1})

    asset: Id
    version: Annotated[int, Field(strict=True, ge=1, le=10**9)] | None = None
    """Refuse unless the asset is still at this version."""


class Approvals(Model):
    """Approvals that are stored all together, or not at all."""

    model_config = example(
        approvals=[
            {
                "asset": "ast_065a1c2b3d4e5f0a1b2c3d4e",
                "grid": "grd_065a1c2b3d4e5f0a1b2c3d4e",
                "bus": 103,
            }
        ]
    )

    approvals: Annotated[list[AssetApproval], Field(min_length=1, max_length=MOST_APPROVALS)]


class HandOver(Approval):
    """When a metering point goes to a new provider. Left out, its place is the old asset's."""

    model_config = example(at="2027-02-01T00:00:00+01:00")

    at: Moment | None = None
    """Left out, now."""


class BaselineChoice(Model):
    """An asset's own baseline rule, for the offers that are made from now on."""

    model_config = example(baseline="high_4_of_5_additive")

    baseline: BaselineRule | Preset | None
    """Null leaves it to each product."""


class DeliveryChoice(Model):
    """A DSO's own figure for an asset's delivery, for the gates that close from now on."""

    model_config = example(delivery={"mean": 0.98, "spread": 0.02}, reason="It has a new inverter.")

    delivery: DeliveryShare | None
    """Null takes the override back, so that the estimate from the asset's record counts."""
    reason: Name | None = None
    """Its provider reads this."""


class DeliveryFigure(View):
    """The share of an award that an asset is expected to deliver, in sessions with a confidence."""

    mean: float
    spread: float
    """The standard deviation of that share."""
    source: Literal["prior", "record", "override"]
    estimate: DeliveryShare
    """What its record and the prior give. It differs only under an override."""
    days: int
    """The days of settled delivery in its record."""
    record_share: float
    """How far the estimate rests on those days and not on the prior, from 0 to 1."""


class OverrideView(View):
    """One change that a DSO made to an asset's delivery."""

    id: str
    delivery: DeliveryShare | None
    """Null where it took the override back."""
    reason: str | None
    created_at: datetime


class Refusal(Model):
    """Why an asset may not bid. Its provider reads this."""

    model_config = example(reason="The metering point is not in our area.")

    reason: Name


class Placement(View):
    """Where an asset acts."""

    grid: str | None
    bus: int | None
    """In the grid's latest version. Null where that has left it in doubt."""
    bus_name: str | None = None
    phase: Phase | None = None
    """Null where it acts equally on all three."""
    shared_places: dict[str, int]
    """Its bus in each shared grid."""
    shared_place_names: dict[str, str] = Field(default_factory=dict)
    """The names of those buses, by their grids."""
    shared_place_phases: dict[str, Phase] = Field(default_factory=dict)
    """Its phase in each shared grid in which it has one."""
    impact_factors: dict[str, float]


class HoldingView(View):
    """A time in which an asset's provider holds its metering point."""

    starts: datetime | None
    """Null for the point's first holder."""
    ends: datetime | None


class AssetView(View):
    """A registered asset."""

    id: str
    provider: str = Field(validation_alias="provider_id")
    provider_name: str
    dso: str = Field(validation_alias="dso_id")
    brp: str | None = Field(validation_alias="brp_id")
    metering_point: str
    name: str | None
    technology: Technology
    max_up: float
    max_down: float
    max_reactive: float
    rated_mva: float | None
    latitude: float | None = None
    longitude: float | None = None
    voltage_kv: float | None = None
    status: AssetStatus
    reason: str | None
    baseline: BaselineRule | None
    """Null where each product's rule holds."""
    placement: Placement | None = None
    """For the DSO and the operator."""
    delivery: DeliveryFigure | None = None
    holdings: list[HoldingView] = Field(default_factory=list)
    retires_at: datetime | None = None
    version: int
    created_at: datetime


class AssetList(View):
    """The assets of one call, in the order in which they were sent."""

    items: list[AssetView]


class NewCap(Model):
    """Bounds on an asset's activations and rebounds in a window. 0 blocks it."""

    model_config = example(
        starts="2027-01-12T16:00:00+01:00",
        ends="2027-01-12T20:00:00+01:00",
        max_down=0,
        reason="The feeder runs on one cable that evening.",
    )

    starts: Moment
    ends: Moment
    max_up: Quantity | None = None
    max_down: Quantity | None = None
    max_reactive: Quantity | None = None
    reason: Name
    """Its provider reads this."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.ends <= self.starts:
            raise InputError.at("ends", "must be after the start")
        if {self.max_up, self.max_down, self.max_reactive} == {None}:
            raise InputError.at("max_up", "give max_up, max_down or max_reactive; 0 blocks it")
        return self


class CapView(View):
    """A DSO's cap on an asset."""

    id: str
    asset: str = Field(validation_alias="asset_id")
    starts: datetime
    ends: datetime
    max_up: float | None
    max_down: float | None
    max_reactive: float | None
    reason: str
    lifted_at: datetime | None
