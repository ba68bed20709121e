"""Write readings, and read the ones that count."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from sqlalchemy import insert, select

from app.context import Context
from app.database import among
from app.metering.models import MeterUpload, Source, Stretch
from flexclear.delivery.readings import Channel, Readings

Layers = dict[tuple[str, Channel], list[Readings]]

_LONGEST = 3000


def write(context: Context, upload_id: str, read: Iterable[tuple[str, Channel, Readings]]) -> None:
    """Store readings, each given with its subject."""
    rows = [
        {"upload_id": upload_id, "subject_id": subject, "channel": channel} | piece
        for subject, channel, readings in read
        for piece in _pieces(readings)
    ]
    if rows:
        context.db.execute(insert(Stretch), rows)


def layers(
    context: Context,
    subjects: Iterable[str],
    starts: datetime,
    ends: datetime,
    source: Source | None = None,
    version: str | None = None,
) -> Layers:
    """Return readings in rising rank: a DSO's outrank a provider's, and later ones earlier."""
    own = (Stretch.subject_id, Stretch.channel, Stretch.starts, Stretch.minutes, Stretch.content)
    query = select(*own).join(MeterUpload).where(among(Stretch.subject_id, subjects))
    query = query.where(Stretch.ends > starts, Stretch.starts < ends)
    query = query.where(MeterUpload.source == source) if source else query
    query = query.where(MeterUpload.id <= version) if version else query
    found: Layers = defaultdict(list)
    ranked = query.order_by(MeterUpload.source == "dso", MeterUpload.id, Stretch.id)
    for subject, channel, start, minutes, content in context.db.execute(ranked):
        found[subject, channel].append(Readings(start, minutes, np.frombuffer(content, "<f8")))
    return found


def _pieces(readings: Readings) -> Iterator[dict[str, Any]]:
    length = timedelta(minutes=readings.minutes)
    for first in range(0, len(readings.values), _LONGEST):
        values = readings.values[first : first + _LONGEST]
        if known := int(np.isfinite(values).sum()):
            yield {
                "starts": readings.start + first * length,
                "ends": readings.start + (first + len(values)) * length,
                "minutes": readings.minutes,
                "readings": known,
                "content": values.astype("<f8").tobytes(),
            }
