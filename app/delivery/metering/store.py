"""Store readings in blocks, and read them back upload by upload."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import insert, select

from app.core.context import Context
from app.core.database import among
from app.delivery.metering.models import MeterUpload, ReadingsBlock
from flexclear.delivery.history import Source
from flexclear.delivery.readings import Channel, Readings

_BLOCK_LENGTH = 3000


class Layer(NamedTuple):
    """Readings as one upload gave them."""

    position: int
    """A later one outranks an earlier one."""
    subject: str
    source: Source
    readings: Readings


Layers = dict[tuple[str, Channel], list[Layer]]


def write(context: Context, upload_id: str, read: Iterable[tuple[str, Channel, Readings]]) -> None:
    """Store readings, each with the id of its asset, or for temperatures of its DSO."""
    rows = [
        {"upload_id": upload_id, "subject_id": subject, "channel": channel} | block
        for subject, channel, readings in read
        for block in _blocks(readings)
    ]
    if rows:
        context.db.execute(insert(ReadingsBlock), rows)


def layers(
    context: Context,
    subjects: Iterable[str],
    starts: datetime,
    ends: datetime,
    version: str | None = None,
) -> Layers:
    """Return the readings of some assets or DSOs, oldest upload first, up to upload `version`."""
    own = (
        ReadingsBlock.subject_id,
        ReadingsBlock.channel,
        ReadingsBlock.starts,
        ReadingsBlock.minutes,
        ReadingsBlock.content,
    )
    query = select(MeterUpload.source, *own).select_from(ReadingsBlock).join(MeterUpload)
    query = query.where(among(ReadingsBlock.subject_id, subjects))
    query = query.where(ReadingsBlock.ends > starts, ReadingsBlock.starts < ends)
    query = query.where(MeterUpload.id <= version) if version else query
    found: Layers = defaultdict(list)
    rows = context.db.execute(query.order_by(MeterUpload.id, ReadingsBlock.id))
    for position, (source, subject, channel, start, minutes, content) in enumerate(rows):
        readings = Readings(start, minutes, np.frombuffer(content, "<f8"))
        found[subject, channel].append(Layer(position, subject, source, readings))
    return found


def _blocks(readings: Readings) -> Iterator[dict[str, Any]]:
    length = timedelta(minutes=readings.minutes)
    for first in range(0, len(readings.values), _BLOCK_LENGTH):
        values = readings.values[first : first + _BLOCK_LENGTH]
        if known := int(np.isfinite(values).sum()):
            yield {
                "starts": readings.start + first * length,
                "ends": readings.start + (first + len(values)) * length,
                "minutes": readings.minutes,
                "readings": known,
                "content": values.astype("<f8").tobytes(),
            }
