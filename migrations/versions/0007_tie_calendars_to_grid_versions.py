"""Tie calendars to grid versions, give rated switches their areas, and warn of CGMES grids."""

import gzip
import json

import sqlalchemy as sa
from alembic import op

from migrations.columns import JSON, add_key

revision = "0007"
down_revision = "0006"

_UPLOAD_AGAIN = {
    "code": "upload_again",
    "message": "This grid was converted from CGMES by Flexclear 0.1.0 or by pandapower. Those drop "
    "limits and can turn motors into generators, so it may seem secure when it is not. Upload the "
    "CGMES files themselves again, as a new version.",
    "count": 0,
    "elements": [],
}
_VERSIONS = sa.table(
    "grid_versions",
    *map(sa.column, ("id", "grid_id", "number", "format")),
    sa.column("content", sa.LargeBinary()),
    sa.column("warnings", JSON),
    sa.column("holders", JSON),
)


def upgrade() -> None:
    """Add the columns, and fill them."""
    for table in ("calendars", "calendar_forecasts"):
        add_key(table, "grid_version_id", "grid_versions")
    _tie_calendars()
    _share_rated_switches()
    _warn_of_cgmes()


def _tie_calendars() -> None:
    """Until now, indices were taken to mean the version on which the next session is held."""
    db, tie = op.get_bind(), "grid_version_id"
    calendars = sa.table(
        "calendars", sa.column("id"), sa.column("terms_json", JSON), sa.column(tie)
    )
    forecasts = sa.table("calendar_forecasts", sa.column("calendar_id"), sa.column(tie))
    for calendar, terms in db.execute(sa.select(calendars.c.id, calendars.c.terms_json)).all():
        if not (grid := terms["session"].get("grid")):
            continue
        versions = sa.select(_VERSIONS.c.id).where(_VERSIONS.c.grid_id == grid["id"])
        if grid.get("version"):
            versions = versions.where(_VERSIONS.c.number == grid["version"])
        value = {tie: db.scalar(versions.order_by(_VERSIONS.c.number.desc()).limit(1))}
        db.execute(calendars.update().where(calendars.c.id == calendar).values(value))
        db.execute(forecasts.update().where(forecasts.c.calendar_id == calendar).values(value))


def _share_rated_switches() -> None:
    """They are now watched, so each needs an area: that of its bus, or of its more local one."""
    db = op.get_bind()
    shares = sa.table("grid_shares", sa.column("version_id"), sa.column("area", JSON))
    for version in db.scalars(sa.select(shares.c.version_id).distinct()).all():
        is_it = _VERSIONS.c.id == version
        content, holders = db.execute(
            sa.select(_VERSIONS.c.content, _VERSIONS.c.holders).where(is_it)
        ).one()
        areas = db.scalars(sa.select(shares.c.area).where(shares.c.version_id == version))
        levels = {area["buyer"]: area["level"] for area in areas}
        if not (saved := json.loads(gzip.decompress(content))["_object"].get("switch")):
            continue
        table = json.loads(saved["_object"])
        for index, cells in zip(table["index"], table["data"], strict=True):
            row = dict(zip(table["columns"], cells, strict=True))
            if row.get("in_ka") is not None:
                ends = [row["bus"], row["element"]] if row["et"] == "b" else [row["bus"]]
                held = [holders[f"bus.{int(end)}"] for end in ends]
                ranks = [levels[each[0]] for each in held]
                holders.setdefault(f"switch.{index}", held[ranks.index(min(ranks))])
        db.execute(_VERSIONS.update().where(is_it).values(holders=holders))


def _warn_of_cgmes() -> None:
    db = op.get_bind()
    query = sa.select(_VERSIONS.c.id, _VERSIONS.c.warnings).where(_VERSIONS.c.format == "cgmes")
    for version, warnings in db.execute(query).all():
        warned = _VERSIONS.update().where(_VERSIONS.c.id == version)
        db.execute(warned.values(warnings=[*warnings, _UPLOAD_AGAIN]))
