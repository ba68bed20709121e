"""Merge all uploads for a metering point into the one series of readings that counts."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from app.delivery.metering.store import Layer
from app.register.assets.models import EARLIEST, LATEST, Asset
from flexclear.delivery.readings import Channel, Readings


class Series(NamedTuple):
    """Readings by source, where later ones override earlier, and the DSO's the provider's."""

    providers: list[Readings]
    dsos: list[Readings]


def series_of(
    asset: Asset,
    channel: Channel,
    layers: Mapping[tuple[str, Channel], list[Layer]],
    *,
    only_while_held: bool = False,
) -> Series:
    """Return the readings that count for an asset, or just those that its provider may see.

    A provider's readings count for everyone in the time in which it held the point. Outside that
    time they only fill gaps, and only for its own assets.
    """
    registrations = {registration.id: registration for registration in asset.registrations}
    stored = [layer for asset_id in registrations for layer in layers.get((asset_id, channel), ())]
    stored.sort(key=lambda layer: layer.position)
    own, holders, dsos = [], [], []
    for layer in stored:
        uploader = registrations[layer.subject]
        if layer.source == "dso":
            dsos.append(layer.readings)
            continue
        holders.append(_within(layer.readings, uploader.held))
        if uploader.provider_id == asset.provider_id and holders[-1] is not layer.readings:
            own.append(layer.readings)
    if only_while_held and asset.point:
        holders, dsos = ([_within(each, asset.held) for each in part] for part in (holders, dsos))
    return Series(own + holders, dsos)


def _within(readings: Readings, held: Iterable[tuple[datetime, datetime]]) -> Readings:
    """Blank the intervals that do not lie wholly within some stretches of time."""
    if (EARLIEST, LATEST) in held:
        return readings
    seconds = 60 * readings.minutes
    begins = readings.start.timestamp() + seconds * np.arange(len(readings.values))
    inside = np.zeros(len(begins), dtype=bool)
    for starts, ends in held:
        inside |= (begins >= starts.timestamp()) & (begins + seconds <= ends.timestamp())
    return replace(readings, values=np.where(inside, readings.values, np.nan))
