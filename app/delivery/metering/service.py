"""Read an asset's meter data, and try the baseline methods on it."""

import math
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from sqlalchemy import ColumnElement, func, or_, select

from app.core.context import Context
from app.core.schemas import Page, Paging
from app.delivery.metering import store
from app.delivery.metering.histories import Histories, days_around
from app.delivery.metering.models import MeterUpload, ReadingsBlock
from app.delivery.metering.schemas import ReadingsVersion, ReadingsView
from app.delivery.metering.series import series_of
from app.register.assets import service as assets
from app.register.assets.models import Asset
from app.register.participants.service import locale_of
from flexclear.delivery.back_test import BackTest, back_test
from flexclear.delivery.history import Source
from flexclear.delivery.readings import overlay
from flexclear.delivery.rules import rule_of
from flexclear.model.errors import InputError
from flexclear.model.fields import Product

MOST_DAYS = 62


def readings(
    context: Context,
    asset_id: str,
    window: tuple[datetime, datetime],
    minutes: int,
    product: Product = "active_power",
    version: str | None = None,
) -> ReadingsView:
    """Return the readings that count, now or as of an upload.

    A provider sees those of the time in which it held the metering point, and its own uploads.
    """
    asset, (starts, ends) = assets.get(context, asset_id), window
    if not timedelta() < ends - starts <= timedelta(days=MOST_DAYS):
        raise InputError.at("ends", f"must be after starts, by at most {MOST_DAYS} days")
    starts = starts.replace(second=0, microsecond=0)
    count = math.ceil((ends - starts) / timedelta(minutes=minutes))
    registrations = [each.id for each in asset.registrations]
    layers = store.layers(context, registrations, starts, ends, version)
    series = series_of(asset, product, layers, only_while_held=context.actor.role == "fsp")
    both = overlay(series.providers + series.dsos, starts, minutes, count)
    dsos = overlay(series.dsos, starts, minutes, count)
    return ReadingsView(
        start=starts,
        period_minutes=minutes,
        values=[None if math.isnan(value) else value for value in both.tolist()],
        sources=list(map(_source, np.isnan(both), np.isnan(dsos))),
    )


def _source(is_gap: bool, is_gap_of_dso: bool) -> Source | None:
    return None if is_gap else "provider" if is_gap_of_dso else "dso"


def list_versions(context: Context, asset_id: str, paging: Paging) -> Page[ReadingsVersion]:
    """List the uploads that held readings of an asset's metering point."""
    own = _concerning(context, assets.get(context, asset_id))
    with_readings = select(ReadingsBlock.upload_id).where(own)
    uploads = select(MeterUpload).where(MeterUpload.id.in_(with_readings))
    sums = select(
        func.min(ReadingsBlock.starts),
        func.max(ReadingsBlock.ends),
        func.sum(ReadingsBlock.readings),
    ).where(own)

    def view(upload: MeterUpload) -> ReadingsVersion:
        starts, ends, count = context.db.execute(sums.filter_by(upload_id=upload.id)).one()
        when = {"starts": starts, "ends": ends, "created_at": upload.created_at}
        return ReadingsVersion(id=upload.id, source=upload.source, readings=count, **when)

    return paging.fetch(context.db, uploads, MeterUpload.id, view)


def _concerning(context: Context, asset: Asset) -> ColumnElement[bool]:
    """Match the readings at an asset's point. A provider gets its own, and those of its tenure."""
    at_point = ReadingsBlock.subject_id.in_([each.id for each in asset.registrations])
    if context.actor.role != "fsp" or asset.point is None:
        return at_point
    own_uploads = select(MeterUpload.id).filter_by(participant_id=context.actor.id)
    held = (
        (ReadingsBlock.starts < end) & (ReadingsBlock.ends > start) for start, end in asset.held
    )
    return at_point & or_(ReadingsBlock.upload_id.in_(own_uploads), *held)


def try_baselines(
    context: Context, asset_id: str, days: int, hours: range, gate_minutes: int
) -> BackTest:
    """Back-test every method on the latest days for which the asset has readings."""
    asset = assets.get(context, asset_id)
    if hours.stop > 24:
        raise InputError.at("hours", "reach past midnight; give fewer, or start earlier")
    own = select(ReadingsBlock).filter_by(channel="active_power").where(_concerning(context, asset))
    if (latest := context.db.scalar(own.order_by(ReadingsBlock.ends.desc()).limit(1))) is None:
        return BackTest(days=0, scores=(), recommended=None)
    zone, country = locale_of(context, asset.dso_id)
    last = (latest.ends - timedelta(minutes=1)).astimezone(zone).date()
    first = last - timedelta(days=days - 1)
    minutes = next((each for each in (15, 30) if each % latest.minutes == 0), 60)
    calendar = days_around(first, last, rule_of(None).look_back_days, minutes, zone, country)
    histories = Histories(context, [asset.id], calendar.start, latest.ends)
    history = histories.of(asset.id, "active_power", calendar, False, asset.technology == "battery")
    history = replace(history, plan=histories.plan(asset.id, "active_power", calendar, None))
    tried = range((first - calendar.first).days, (last - calendar.first).days + 1)
    return back_test(history, tried, hours, gate_minutes, "up" if asset.max_up else "down")
