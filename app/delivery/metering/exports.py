"""Take a meter export: read it, find whose readings it holds, and store them."""

from dataclasses import dataclass, replace
from functools import partial

from app.core.context import Context
from app.delivery.metering.schemas import MeterUploadView
from app.delivery.metering.subjects import AssetFinder
from app.delivery.metering.uploads import asset_of, store_meters
from app.register.assets import service as assets
from app.register.assets.models import Asset
from app.register.participants.service import zone_name_of
from flexclear.delivery.readings import Readings
from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.meter_file import read_meters
from flexclear.formats.meters.questions import Answer, Question, UnreadExportError
from flexclear.formats.meters.registers import Meter
from flexclear.model.errors import Fault, InputError

_WHICH_ASSET = Question(
    "asset", "the file names no metering point; give the asset", "Which asset is this the meter of?"
)
_MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class Upload:
    """An export that was stored, or in a dry run would be."""

    view: MeterUploadView
    readings: list[list[Readings]]
    """Of each of the view's meters."""
    first_rows: list[list[str]]
    local_zone: str | None


def upload(context: Context, data: bytes, mapping: MeterMapping, asset: str | None) -> Upload:
    """Store a meter export. `asset` names the meter of a file that has only one."""
    context.actor.require("dso", "tso", "fsp")
    zone = _local_zone(context, asset)
    try:
        file = context.platform.analyse(partial(read_meters, data, mapping, zone))
    except UnreadExportError as error:
        if error.questions and error.lacks_meters and not asset and mapping.unit != "degC":
            raise UnreadExportError([*error.faults, _WHICH_ASSET], error.first_rows) from None
        raise
    finder, skips = AssetFinder(context), bool(mapping.skip_unknown_meters)
    meters = [replace(meter, name=asset or meter.name) for meter in file.meters]
    questions = [] if asset else _questions(context, finder, meters, skips)
    if asset and len({meter.name for meter in file.meters}) > 1:
        several = Fault("asset", "the file has several metering points; leave this out")
        raise UnreadExportError([several], file.first_rows)
    if questions:
        raise UnreadExportError(questions, file.first_rows)
    try:
        view, readings = store_meters(context, finder, meters, skips_unknown=skips)
    except InputError as error:
        raise UnreadExportError(error.faults, file.first_rows) from None
    notes = [*file.notes, *view.notes]
    named = file.meters[0]
    if asset and named.name and asset_of(context, finder, named) != view.meters[0].asset:
        notes.insert(0, f"The file names the meter {named.name!r}, and not the chosen asset.")
    view = view.model_copy(update={"notes": notes, "understood": file.understood})
    return Upload(view, readings, file.first_rows, zone)


def _local_zone(context: Context, asset: str | None) -> str | None:
    """Return the zone of the asset's DSO, or else the one that all the actor's DSOs are in."""
    with context.reading_ahead() as ahead:
        dsos = assets.visible(ahead).with_only_columns(Asset.dso_id).distinct()
        own = ahead.db.scalars(dsos.where(Asset.id == asset)).all() or ahead.db.scalars(dsos).all()
        zones = {zone_name_of(ahead, dso) for dso in own or [ahead.actor.id]}
    return zones.pop() if len(zones) == 1 else None


def _questions(
    context: Context, finder: AssetFinder, meters: list[Meter], skips: bool
) -> list[Question]:
    """Ask what to do with the meters that belong to none of the actor's assets."""
    meters = [each for each in meters if each.channel != "temperature"]
    unknown = list(dict.fromkeys(m.name for m in meters if not asset_of(context, finder, m)))
    names = {each.name for each in meters}
    if names == {None}:
        return [_WHICH_ASSET]
    if skips or not unknown:
        return []
    named = ", ".join(map(repr, unknown[:_MOST_NAMED])) + " and more" * bool(unknown[_MOST_NAMED:])
    if len(names) == 1:
        fault = f"{named} is not the metering point of one approved asset of yours; give the asset"
        text = f"The file's meter {named} is none of your metering points. Which asset is it?"
        return [Question("asset", fault, text)]
    if len(unknown) == len(names):
        return []  # Storing them is refused, with each one's place.
    fault = f"some metering points are not yours: {named}; set this to pass over them"
    text = f"Some metering points are not yours: {named}. Go on without them?"
    answer = Answer("true", "Yes, store only my own")
    return [Question("skip_unknown_meters", fault, text, (answer,))]
