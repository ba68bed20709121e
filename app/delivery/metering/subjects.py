"""Find the asset that an upload means by an id or a metering point."""

from collections import defaultdict
from datetime import datetime

from app.core.context import Context
from app.register.assets import points
from app.register.assets import service as assets
from app.register.assets.models import Asset


class AssetFinder:
    """Finds the actor's assets by id or by metering point.

    Any provider can claim a metering point, so a DSO's readings go only to one that it approved.
    """

    def __init__(self, context: Context) -> None:
        columns = (Asset.id, Asset.number, Asset.point_id, Asset.status)
        self._named: dict[str, list[tuple[str, str | None, str]]] = defaultdict(list)
        with context.reading_ahead() as ahead:
            rows = ahead.db.execute(assets.visible(ahead).with_only_columns(*columns)).all()
            for asset, number, point, status in rows:
                if point or context.actor.role == "fsp":
                    self._named[number].append((asset, point, status))
            shared = [row[0] for own in self._named.values() if own[1:] for row in own]
            self._held = {name: each.held for name, each in points.load(ahead, shared).items()}
        self._ids = {row[0] for row in rows}

    def find(self, name: str, at: datetime) -> str | None:
        """Return the asset that held the named point at a time, or None if the name is unclear."""
        if name in self._ids:
            return name
        named = self._named.get(points.plain_number(name), [])
        rank = {asset: (status == "approved", status != "retired") for asset, _, status in named}
        meant = {point or asset for asset, point, _ in named if rank[asset] == max(rank.values())}
        if len(meant) != 1:
            return None
        return max(
            (asset for asset, point, _ in named if (point or asset) in meant),
            key=lambda a: (any(s <= at < e for s, e in self._held.get(a, ())), rank[a]),
        )
