"""Upload meter exports, and keep the mappings that read them.

The browser keeps the file, and sends it again with each answer, so the platform keeps nothing
until the readings are stored.
"""

import hashlib
import secrets
from dataclasses import replace
from typing import get_args

from fastapi import APIRouter, Response

from app.core.context import Context
from app.core.http.call import Call
from app.core.http.idempotency import IdempotencyKey
from app.core.http.parameters import PathId
from app.core.http.problems import problem_of
from app.core.ids import digest
from app.core.schemas import EVERYTHING
from app.delivery.metering import exports, mappings
from app.delivery.metering.schemas import MeterUploadView, NewMapping
from app.register.assets import service as assets
from app.web.pages.delivery.meter_preview import preview_of
from app.web.shared.forms import Form
from app.web.shared.names import label_of
from app.web.shared.page_request import FORM_ERRORS, PageRequest, SignedIn
from app.web.shared.wording import count
from flexclear.delivery.readings import Unit
from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.questions import UnreadExportError

router = APIRouter(prefix="/metering")

_ANSWER = "answer."


@router.get("")
def show_metering(page: SignedIn) -> Response:
    """Show the form that uploads a meter export."""
    return _page(page)


@router.post("")
def upload_readings(page: SignedIn) -> Response:
    """Check or store an export."""
    is_check = page.form.flag("dry_run")
    page = replace(page, form=_with_answers(page.form))
    try:
        if not is_check:
            return _store(page)
        with page.platform.dry_run(page.actor) as context:
            upload = _upload(context, page.form)
        return _page(page, preview=preview_of(upload, page.zone), ticket=secrets.token_hex(16))
    except UnreadExportError as error:
        faults = problem_of(error).errors[len(error.questions) :]
        response = _page(page, refusal=error, faults=faults)
        response.status_code = 422
        return response
    except FORM_ERRORS as error:
        return _page(page.refused(error))


@router.post("/mappings/{mapping_id}/forget")
def forget_mapping(page: SignedIn, mapping_id: PathId) -> Response:
    """Delete a mapping."""
    with page.writing(or_show=show_metering) as context:
        mappings.forget(context, mapping_id)
        return page.done("/metering", "The mapping is deleted.")


def _with_answers(form: Form) -> Form:
    """Return the form with each answer in its option's field, to be shown again with its input."""
    answered = (name for name in form.values if name.startswith(_ANSWER) and form.text(name))
    answers = {name.removeprefix(_ANSWER): form.values[name] for name in answered}
    return replace(form, values=form.values | answers | {"dry_run": ["yes"]})


def _upload(context: Context, form: Form) -> exports.Upload:
    return exports.upload(context, form.file("file"), _mapping(context, form), form.text("asset"))


def _mapping(context: Context, form: Form) -> MeterMapping:
    fields: dict[str, object] = {name: form.text(name) for name in MeterMapping.model_fields}
    fields["interval_minutes"] = form.whole("interval_minutes")
    fields["skip_unknown_meters"] = form.flag("skip_unknown_meters") or None
    return mappings.with_overrides(
        context, form.text("mapping"), form.build(MeterMapping, **fields)
    )


def _store(page: PageRequest) -> Response:
    form = page.form

    def store(context: Context) -> MeterUploadView:
        name = form.text("name")
        to_keep = name and form.build(NewMapping, name=name, **dict(_mapping(context, form)))
        view = _upload(context, form).view
        if to_keep:
            mappings.save(context, to_keep)
        return view

    reply = Call(page.platform, page.actor, _key_of(form)).create(store)
    meters = MeterUploadView.model_validate_json(bytes(reply.body)).meters
    readings = count(sum(meter.readings for meter in meters), "reading")
    points = count(len({meter.asset for meter in meters}), "meter")
    return page.done("/metering", f"Stored {readings} of {points}.")


def _key_of(form: Form) -> IdempotencyKey | None:
    """Return what makes a preview's button store once, so that a repeat undoes no correction."""
    if not form.text("ticket"):
        return None
    fields = sorted(item for item in form.values.items() if item[0] != "csrf_token")
    fingerprint = digest(ascii(fields) + hashlib.sha256(form.file("file")).hexdigest())
    return IdempotencyKey(f"page:{fingerprint}", fingerprint)


def _page(page: PageRequest, **outcome: object) -> Response:
    page.actor.require("dso", "tso", "fsp")
    with page.reading() as context:
        own = assets.list_visible(context, None, EVERYTHING).items
        saved = mappings.list_own(context, EVERYTHING).items
    return page.render(
        "delivery/metering.html",
        assets={asset.id: label_of(asset) for asset in own},
        mappings=saved,
        options=MeterMapping.model_fields,
        units=[(unit, unit) for unit in get_args(Unit)],
        **{"preview": None, "refusal": None} | outcome,
    )
