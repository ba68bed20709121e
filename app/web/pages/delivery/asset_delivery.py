"""An asset's meter data, baseline, tests, record of delivery and expected delivery."""

from datetime import timedelta, tzinfo
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from app.core.context import Context
from app.core.http.parameters import PathId
from app.core.schemas import EVERYTHING, Paging
from app.delivery.metering import service as metering
from app.delivery.metering.schemas import ReadingsVersion
from app.delivery.qualification import service as qualification
from app.delivery.qualification.schemas import NewTest
from app.register.assets import service as assets
from app.register.assets.delivery import delivery_of
from app.register.assets.schemas import BaselineChoice, DeliveryChoice
from app.register.participants.service import locale_of
from app.web.shared.delivery_rules import read_baseline
from app.web.shared.page_request import SignedIn
from app.web.shared.wording import clock
from app.workflows.register import assets as workflow
from flexclear.delivery.track_record import PRIOR, dependable_share
from flexclear.model.uncertainty import Uncertainty, percent

router = APIRouter(prefix="/assets/{asset_id}")

_CHARTED = timedelta(days=7)
_MOST_PERCENT = {"mean": 200, "spread": 100}


@router.get("/delivery")
def show_delivery(
    page: SignedIn, asset_id: PathId, hour: Annotated[int, Query(ge=0, le=22)] = 17
) -> Response:
    """Show what an asset has delivered, and how each baseline does in two hours of the day."""
    with page.reading() as context:
        stored, confidence = assets.get(context, asset_id), Uncertainty().confidence
        asset = assets.view(context, stored)
        zone, _ = locale_of(context, asset.dso)
        latest = Paging(limit=10, newest_first=True)
        versions = metering.list_versions(context, asset_id, latest).items
        return page.render(
            "delivery/asset_delivery.html",
            asset=asset,
            zone=zone,
            hour=hour,
            record=qualification.record_of(context, asset_id),
            prior=PRIOR,
            confidence=percent(confidence),
            dependable=dependable_share(delivery_of(stored, context.now()), confidence),
            overrides=assets.list_overrides(context, asset_id, latest),
            tests=qualification.list_tests(context, asset_id, EVERYTHING).items,
            versions=versions,
            chart=versions and _last_week(context, asset_id, versions, zone),
            back_test=metering.try_baselines(context, asset_id, 28, range(hour, hour + 2), 60),
        )


def _last_week(
    context: Context, asset_id: str, versions: list[ReadingsVersion], zone: tzinfo
) -> dict[str, Any]:
    ends = max(each.ends for each in versions).replace(minute=0)
    values = metering.readings(context, asset_id, (ends - _CHARTED, ends), 60).values
    starts = [(ends - _CHARTED + timedelta(hours=n)).astimezone(zone) for n in range(len(values))]
    labels = [f"{each.day} {each:%b} {clock(each)}" for each in starts]
    return {"labels": labels, "unit": "MW", "metered": values}


@router.post("/delivery")
def set_delivery(page: SignedIn, asset_id: PathId) -> Response:
    """Override an asset's expected delivery, or take that back."""
    with page.writing(or_show=partial(show_delivery, asset_id=asset_id)) as context:
        form, share = page.form, None
        if not form.flag("take_back"):
            share = {n: form.share(f"delivery.{n}", most) for n, most in _MOST_PERCENT.items()}
        fields = {"delivery": share, "reason": form.text("reason")}
        workflow.set_delivery(context, asset_id, form.build_exactly(DeliveryChoice, fields), None)
        done = "The override is set" if share else "The override is taken back"
        return page.done(f"/assets/{asset_id}/delivery", f"{done}, for the gates still to close.")


@router.post("/baseline")
def set_baseline(page: SignedIn, asset_id: PathId) -> Response:
    """Choose an asset's baseline."""
    with page.writing(or_show=partial(show_delivery, asset_id=asset_id)) as context:
        before = assets.view(context, assets.get(context, asset_id)).baseline
        fields = {"baseline": read_baseline(page.form, before)}
        assets.set_baseline(context, asset_id, page.form.build_exactly(BaselineChoice, fields))
        return page.done(f"/assets/{asset_id}/delivery", "The baseline is set, for new offers.")


@router.post("/tests")
def order_test(page: SignedIn, asset_id: PathId) -> Response:
    """Set a test activation."""
    with page.writing(or_show=partial(show_delivery, asset_id=asset_id)) as context:
        form, (zone, _) = page.form, locale_of(context, assets.get(context, asset_id).dso_id)
        new = form.build(
            NewTest,
            quantity=form.number("quantity"),
            period_minutes=form.whole("period_minutes"),
            **{name: form.text(name) for name in ("direction", "baseline")},
            **{name: form.local_time(name, zone) for name in ("starts", "ends")},
        )
        qualification.order_test(context, asset_id, new)
        return page.done(f"/assets/{asset_id}/delivery", "The test is set, and its provider told.")
