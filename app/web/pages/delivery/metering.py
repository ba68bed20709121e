"""Upload meter exports, and keep the mappings that read them."""

from typing import get_args

from fastapi import APIRouter, Response

from app.core.http.parameters import PathId
from app.core.schemas import EVERYTHING
from app.delivery.metering import mappings, uploads
from app.delivery.metering.schemas import MeterUploadView, NewMapping
from app.register.assets import service as assets
from app.web.shared.forms import Form
from app.web.shared.names import label_of
from app.web.shared.page_request import PageRequest, SignedIn
from app.web.shared.wording import count
from flexclear.delivery.readings import Unit
from flexclear.formats.meters.columns import MeterMapping

router = APIRouter(prefix="/metering")


@router.get("")
def show_metering(page: SignedIn) -> Response:
    """Show the form that uploads a meter export."""
    return _page(page, None)


@router.post("")
def upload_readings(page: SignedIn) -> Response:
    """Check or store an export."""
    with page.writing(or_show=show_metering, allow_dry_run=True) as context:
        form = page.form
        mapping = mappings.with_overrides(context, form.text("mapping"), _mapping(form))
        name = form.text("name")
        to_keep = name and form.build(NewMapping, name=name, **dict(mapping))
        read = uploads.upload(context, form.file("file"), mapping, form.text("asset"))
        if context.is_dry_run:
            return _page(page, read)
        if to_keep:
            mappings.save(context, to_keep)
        readings = count(sum(meter.readings for meter in read.meters), "reading")
        stored = f"Stored {readings} of {count(len(read.meters), 'meter')}."
        return page.done("/metering", " ".join([stored, *read.notes]))


@router.post("/mappings/{mapping_id}/forget")
def forget_mapping(page: SignedIn, mapping_id: PathId) -> Response:
    """Delete a mapping."""
    with page.writing(or_show=show_metering) as context:
        mappings.forget(context, mapping_id)
        return page.done("/metering", "The mapping is deleted.")


def _page(page: PageRequest, read: MeterUploadView | None) -> Response:
    page.actor.require("dso", "tso", "fsp")
    with page.reading() as context:
        own = assets.list_visible(context, None, EVERYTHING).items
        saved = mappings.list_own(context, EVERYTHING).items
    labels = {asset.id: label_of(asset) for asset in own}
    units = [(unit, unit) for unit in get_args(Unit)]
    return page.render(
        "delivery/metering.html", assets=labels, mappings=saved, units=units, read=read
    )


def _mapping(form: Form) -> MeterMapping:
    fields: dict[str, object] = {name: form.text(name) for name in MeterMapping.model_fields}
    fields["interval_minutes"] = form.whole("interval_minutes")
    fields["skip_unknown_meters"] = form.flag("skip_unknown_meters") or None
    return form.build(MeterMapping, **fields)
