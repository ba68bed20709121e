"""Check and store the readings of a DSO or a provider."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from sqlalchemy import Select, select, update

from app.core.context import Context
from app.core.ids import new_id
from app.core.locks import lock_settlement
from app.delivery.metering import store
from app.delivery.metering.models import MeterUpload
from app.delivery.metering.schemas import MeterSeries, MeterSummary, MeterUploadView, NewReadings
from app.delivery.metering.subjects import AssetFinder
from app.market.orders.allowances import limits_during
from app.market.orders.models import Dispatch, LimitedPeriod, Order
from app.register.assets.models import ActivationTest, Asset
from flexclear.delivery.history import Source
from flexclear.delivery.readings import (
    IMPLAUSIBLE,
    Channel,
    Readings,
    channel_of,
    implausible,
    in_megawatts,
)
from flexclear.delivery.rules import LONGEST_LOOK_BACK
from flexclear.formats.meters.registers import Meter
from flexclear.model.errors import Fault, InputError, refuse

_AHEAD = timedelta(minutes=5)
"""A meter's clock may run so far ahead."""
_Found = dict[tuple[str, Channel], list[Readings]]

_BEFORE, _AFTER = timedelta(days=2), timedelta(days=LONGEST_LOOK_BACK + 16)


class Stored(NamedTuple):
    """An upload's reply, and the readings of each meter in it."""

    view: MeterUploadView
    readings: list[list[Readings]]


def submit(context: Context, new: NewReadings) -> MeterUploadView:
    """Store readings that were sent as JSON."""
    meters = [
        Meter(each.asset, f"series[{row}]", channel_of(each.unit), _stretches(each))
        for row, each in enumerate(new.series)
    ]
    context.actor.require("dso", "tso", "fsp")
    return store_meters(context, AssetFinder(context), meters, check_values=True).view


def _stretches(series: MeterSeries) -> list[Readings]:
    values = in_megawatts(
        np.array(series.values, dtype=float), series.unit, series.interval_minutes
    )
    if series.positive == "consumption" and series.unit != "degC":
        values = -values + 0.0
    if not len(known := np.flatnonzero(~np.isnan(values))):
        return []
    start = series.start + timedelta(minutes=series.interval_minutes * int(known[0]))
    return [Readings(start, series.interval_minutes, values[known[0] : known[-1] + 1])]


def store_meters(
    context: Context,
    finder: AssetFinder,
    meters: list[Meter],
    *,
    skips_unknown: bool = False,
    check_values: bool = False,
) -> Stored:
    """Store all meters or none. Only JSON needs `check_values`: a file's reader has done that."""
    source: Source = "provider" if context.actor.role == "fsp" else "dso"
    faults, skipped = list[Fault](), set[str]()
    found: _Found = defaultdict(list)
    for meter in meters:
        subject = asset_of(context, finder, meter)
        if meter.channel == "temperature" and source == "dso":
            subject = context.actor.id
        if subject is None and meter.name and skips_unknown:
            skipped.add(meter.name)
        elif problem := _problem(context, meter, subject, check_values):
            faults.append(Fault(meter.where, problem))
        elif subject and meter.stretches:
            found[subject, meter.channel] += meter.stretches
    refuse([*faults, *_overlaps(found)])
    if not found:
        raise InputError.at("", "there is no reading of any of your assets in this")
    stored = MeterUpload(
        id=new_id("upl"), participant_id=context.actor.id, source=source, created_at=context.now()
    )
    context.db.add(stored)
    context.db.flush()
    store.write(context, stored.id, ((*key, each) for key, own in found.items() for each in own))
    summaries = [_summary(*key, own) for key, own in found.items()]
    _mark_for_settling(context, [(s.asset, s.starts, s.ends) for s in summaries])
    view = MeterUploadView(
        id=None if context.is_dry_run else stored.id,
        source=source,
        meters=summaries,
        notes=[f"Metering points that are not yours: {len(skipped):,}."] * bool(skipped),
    )
    return Stored(view, list(found.values()))


def asset_of(context: Context, finder: AssetFinder, meter: Meter) -> str | None:
    """Return the asset that a meter's name meant when its readings began."""
    starts = meter.stretches[0].start if meter.stretches else context.now()
    return finder.find(meter.name or "", starts)


def _problem(context: Context, meter: Meter, subject: str | None, check_values: bool) -> str | None:
    if meter.channel == "temperature" and subject != context.actor.id:
        return "only the DSO gives temperatures"
    if meter.name is None and subject is None:
        return "names no metering point; give `asset`"
    if subject is None:
        advice = "give an asset's id, or set `skip_unknown_meters`"
        return f"{meter.name!r} is not the metering point of one approved asset of yours; {advice}"
    for each in meter.stretches:
        if check_values and len(implausible(each.values, meter.channel)):
            return IMPLAUSIBLE
        if each.end > context.now() + _AHEAD:
            return f"has readings until {each.end.isoformat()}, in the future; check their times"
    return None


def _overlaps(found: _Found) -> Iterator[Fault]:
    for (subject, _), own in found.items():
        own.sort(key=lambda each: each.start)
        if any(later.start < earlier.end for earlier, later in pairwise(own)):
            yield Fault("", f"{subject} has two series for the same time; send one")


def _summary(subject: str, channel: Channel, own: list[Readings]) -> MeterSummary:
    values, starts, ends = np.concatenate([each.values for each in own]), own[0].start, own[-1].end
    known = int(np.isfinite(values).sum())
    return MeterSummary(
        asset=None if channel == "temperature" else subject,
        starts=starts,
        ends=ends,
        readings=known,
        gaps=max((ends - starts) // timedelta(minutes=own[0].minutes) - known, 0),
        mean=round(float(np.nanmean(values)), 9),
        channel=channel,
    )


def _mark_for_settling(
    context: Context, spans: Iterable[tuple[str | None, datetime, datetime]]
) -> None:
    """Have the orders and tests that may depend on new readings settled again.

    Each span is an asset with a start and an end. One with no asset holds temperatures.
    """
    lock_settlement(context)
    by_first_day = defaultdict(list)
    for span in spans:
        by_first_day[span[1].date(), span[0] is None].append(span)
    for (_, is_weather), own in by_first_day.items():
        first, last = min(s[1] for s in own) - _BEFORE, max(s[2] for s in own) + _AFTER
        connected = select(Asset.id).filter_by(dso_id=context.actor.id)
        named = Asset.id.in_([asset for asset, _, _ in own])
        at_points = named | Asset.point_id.in_(select(Asset.point_id).where(named))
        assets = (
            connected if is_weather else list(context.db.scalars(select(Asset.id).where(at_points)))
        )
        touched = select(Dispatch.order_id).where(Dispatch.asset_id.in_(assets))
        touched = touched.where(Dispatch.starts > first, Dispatch.starts < last)
        context.db.execute(update(Order).where(Order.id.in_(touched)).values(settle_due=Order.ends))
        if not is_weather:
            _mark_limits(context, assets, min(s[1] for s in own), max(s[2] for s in own))
        tests = update(ActivationTest).where(ActivationTest.asset_id.in_(assets))
        tests = tests.where(ActivationTest.ends > first, ActivationTest.starts < last)
        context.db.execute(tests.values(settle_due=ActivationTest.ends))


def _mark_limits(
    context: Context, assets: list[str] | Select[str], starts: datetime, ends: datetime
) -> None:
    """Have the output under export limits checked again."""
    dsos = select(Asset.dso_id).where(Asset.id.in_(assets))
    touched = limits_during(dsos, starts, ends).with_only_columns(LimitedPeriod.id)
    limits = update(LimitedPeriod).where(LimitedPeriod.id.in_(context.db.scalars(touched).all()))
    context.db.execute(limits.values(settle_due=LimitedPeriod.ends))
