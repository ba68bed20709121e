"""Upload meter exports, and keep the mappings that read them."""

from typing import get_args

from fastapi import APIRouter, Response

from app.assets import service as assets
from app.context import Context
from app.http.parameters import PathId
from app.metering import mappings, uploads
from app.metering.schemas import MeterUploadView, NewMapping
from app.schemas import EVERYTHING
from app.web.forms import Form
from app.web.need_rows import label_of
from app.web.visit import SignedIn, Visit
from app.web.wording import count
from flexclear.delivery.readings import Unit
from flexclear.formats.meters.columns import MeterMapping

router = APIRouter(prefix="/metering")


@router.get("")
def show_metering(visit: SignedIn) -> Response:
    """Ask for an export."""
    return _page(visit, None)


@router.post("")
def upload_readings(visit: SignedIn) -> Response:
    """Check or store an export."""

    def act(context: Context) -> Response:
        form = visit.form
        mapping = mappings.beneath(context, form.text("mapping"), _mapping(form))
        name = form.text("name")
        to_keep = name and form.build(NewMapping, name=name, **dict(mapping))
        read = uploads.upload(context, form.file("file"), mapping, form.text("asset"))
        if context.is_rehearsal:
            return _page(visit, read)
        if to_keep:
            mappings.save(context, to_keep)
        readings = count(sum(meter.readings for meter in read.meters), "reading")
        stored = f"Stored {readings} of {count(len(read.meters), 'meter')}."
        return visit.done("/metering", " ".join([stored, *read.notes]))

    return visit.submit(act, show_metering, may_try=True)


@router.post("/mappings/{mapping_id}/forget")
def forget_mapping(visit: SignedIn, mapping_id: PathId) -> Response:
    """Delete a mapping."""

    def act(context: Context) -> Response:
        mappings.forget(context, mapping_id)
        return visit.done("/metering", "The mapping is deleted.")

    return visit.submit(act, show_metering)


def _page(visit: Visit, read: MeterUploadView | None) -> Response:
    visit.actor.require("dso", "tso", "fsp")
    with visit.reading() as context:
        own = assets.list_visible(context, None, EVERYTHING).items
        saved = mappings.list_own(context, EVERYTHING).items
    labels = {asset.id: label_of(asset) for asset in own}
    units = [(unit, unit) for unit in get_args(Unit)]
    return visit.page("metering.html", assets=labels, mappings=saved, units=units, read=read)


def _mapping(form: Form) -> MeterMapping:
    fields: dict[str, object] = {name: form.text(name) for name in MeterMapping.model_fields}
    fields["interval_minutes"] = form.whole("interval_minutes")
    fields["skip_unknown_meters"] = form.flag("skip_unknown_meters") or None
    return form.build(MeterMapping, **fields)
