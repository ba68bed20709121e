"""The published zones as anyone may see them, with a year's needs and prices."""

import json
from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta
from typing import get_args

from app.core.context import Context
from app.market.public.schemas import PublicZone, ZoneFigures, ZoneNeed, ZonePrice
from app.market.public.zone_records import Record, records_by_zone
from app.register.zones.service import published_by
from flexclear.model.fields import Direction

GEOJSON = "application/geo+json"


def list_zones(context: Context) -> list[PublicZone]:
    """List the published zones by name. The caller sees to it that they may be shown."""
    zones = context.db.scalars(published_by(sandbox=False)).all()
    records = records_by_zone(context, {zone.dso_id for zone in zones})
    return [
        PublicZone.model_validate(
            {
                "id": zone.id,
                "name": zone.name,
                "outline": zone.extent.outline,
                "needs": list(_needs(records[zone.id])),
                "prices": _prices(records[zone.id]),
            }
        )
        for zone in sorted(zones, key=lambda each: (each.name.casefold(), each.id))
    ]


def as_geojson(zones: list[PublicZone]) -> bytes:
    """Return a FeatureCollection. The main figures are also flat, as GIS programs want them."""
    features = []
    for zone in zones:
        properties = zone.model_dump(mode="json", include=set(ZoneFigures.model_fields) - {"id"})
        for direction in get_args(Direction):
            sizes = (need.largest_mw for need in zone.needs if need.direction == direction)
            properties[f"largest_mw_{direction}"] = next(sizes, None)
        feature = {"type": "Feature", "id": zone.id, "geometry": dict(zone.outline)}
        features.append(feature | {"properties": properties})
    collection = {"type": "FeatureCollection", "features": features}
    return json.dumps(collection, ensure_ascii=False).encode()


def _needs(records: list[Record]) -> Iterator[ZoneNeed]:
    """Sum up by direction, in the local time of the latest session."""
    for direction in get_args(Direction):
        if own := [each for each in records if each.direction == direction and each.needed]:
            local = max(own, key=lambda each: each.starts).timezone
            moments = {
                moment.astimezone(local)
                for each in own
                for starts, ends in each.needed
                for moment in (starts, ends - timedelta(seconds=1))
            }
            days = {moment.date() for moment in moments}
            yield ZoneNeed(
                direction=direction,
                hours=sorted({moment.hour for moment in moments}),
                timezone=str(local),
                largest_mw=round(max(each.largest_mw for each in own), 3),
                days=len(days),
                first_day=min(days),
                last_day=max(days),
            )


def _prices(records: list[Record]) -> list[ZonePrice]:
    months = defaultdict(list)
    for each in records:
        if each.energy_mwh:
            month = f"{each.starts.astimezone(each.timezone):%Y-%m}"
            months[month, each.direction, each.currency].append(each)
    return [
        ZonePrice(
            month=month,
            direction=direction,
            currency=currency,
            average_price=round(sum(e.cost for e in own) / sum(e.energy_mwh for e in own), 2),
            sessions=len(own),
        )
        for (month, direction, currency), own in sorted(months.items(), reverse=True)
    ]
