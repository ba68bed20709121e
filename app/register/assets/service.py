"""Register and read assets."""

from collections.abc import Callable
from functools import cache, partial

from sqlalchemy import Select, or_, select

from app.core.context import Context, require_version
from app.core.database import lock
from app.core.errors import ConflictError, require_found
from app.core.ids import new_id
from app.core.schemas import Page, Paging, filtered, only
from app.register.assets import delivery
from app.register.assets.models import Asset, AssetStatus, DeliveryOverride
from app.register.assets.placements import buses_of, latest_version
from app.register.assets.points import plain_number
from app.register.assets.schemas import (
    AssetTerms,
    AssetView,
    BaselineChoice,
    NewAsset,
    OverrideView,
    Placement,
)
from app.register.grids.names import names_for
from app.register.participants.models import Participant
from app.register.participants.service import require_in_good_standing
from flexclear.delivery.rules import rule_of
from flexclear.model.errors import InputError


def register(context: Context, new: NewAsset) -> AssetView:
    """Register an asset, for its DSO to decide on."""
    actor = context.actor
    actor.require("fsp")
    dso = context.db.get(Participant, new.dso)
    if dso is None or dso.role not in ("dso", "tso") or dso.sandbox != actor.sandbox:
        raise InputError.at("dso", "there is no such DSO; take an id from GET /api/v1/dsos")
    require_in_good_standing(context)
    if not (number := plain_number(new.metering_point)):
        raise InputError.at("metering_point", "is blank; give the meter's number")
    # Another provider's claim is left to the DSO, since refusing here would reveal it.
    lock(context.db, f"{dso.id}/{number}")
    same = select(Asset.id).filter_by(dso_id=dso.id, number=number, provider_id=actor.id)
    if own := context.db.scalar(same.where(Asset.status != "retired")):
        raise ConflictError(f"You have registered this metering point as {own}. Amend that.")
    asset = Asset(
        id=new_id("ast"),
        provider_id=actor.id,
        owner=context.db.get_one(Participant, actor.id),
        dso_id=dso.id,
        brp_id=checked_brp(context, new.brp),
        metering_point=new.metering_point.strip(),
        number=number,
        status="pending",
        placements={},
        phases={},
        impact_factors={},
        version=1,
        created_at=context.now(),
        **only(AssetTerms, new),
    )
    context.db.add(asset)
    return view(context, asset)


def set_baseline(context: Context, asset_id: str, choice: BaselineChoice) -> AssetView:
    """Set an asset's baseline rule. Its DSO chooses, as a provider would pick what pays most."""
    context.actor.require("dso", "tso")
    asset = locked(context, asset_id, None)
    chosen = choice.baseline
    asset.baseline = rule_of(chosen).model_dump(exclude_defaults=True) if chosen else None
    return view(context, asset)


def list_overrides(context: Context, asset_id: str, paging: Paging) -> Page[OverrideView]:
    """List the changes that its DSO has made to an asset's expected delivery."""
    query = select(DeliveryOverride).filter_by(asset_id=get(context, asset_id).id)
    return paging.fetch(context.db, query, DeliveryOverride.id, OverrideView.model_validate)


def get(context: Context, asset_id: str) -> Asset:
    """Return an asset to its provider, its DSO or the operator."""
    return require_found(context.db.scalar(visible(context).filter_by(id=asset_id)), "asset")


def list_visible(context: Context, status: AssetStatus | None, paging: Paging) -> Page[AssetView]:
    """List the assets that the actor may see."""
    query = filtered(visible(context), status=status)
    return paging.fetch(context.db, query, Asset.id, viewer(context))


def visible(context: Context) -> Select[Asset]:
    """Select the assets that the actor may see."""
    actor = context.actor
    own = or_(Asset.provider_id == actor.id, Asset.dso_id == actor.id)
    return select(Asset) if actor.role == "operator" else select(Asset).where(own)


def viewer(context: Context) -> Callable[[Asset], AssetView]:
    """Return a function that describes assets, and looks each grid up once."""
    latest = cache(partial(latest_version, context))

    def describe(asset: Asset) -> AssetView:
        figure = {"delivery": delivery.figure_of(asset, context.now())}
        described = AssetView.model_validate(asset).model_copy(update=figure)
        if context.actor.role == "fsp":  # Providers see nothing of the grid model.
            return described
        places = {g: buses_of(context, latest(g).id) for g in asset.placements}
        buses = {g: each.bus_of(asset) for g, each in places.items()}
        phases = {g: phase for g, each in places.items() if (phase := each.phase_of(asset))}
        names = {g: names_for(context.actor, latest(g)).name(f"bus.{b}") for g, b in buses.items()}
        placement = Placement(
            grid=asset.grid_id,
            bus=buses.pop(asset.grid_id or "", None),
            bus_name=names.pop(asset.grid_id or "", None),
            phase=phases.pop(asset.grid_id or "", None),
            shared_place_phases=phases,
            shared_places={grid_id: bus for grid_id, bus in buses.items() if bus is not None},
            shared_place_names={grid_id: name for grid_id, name in names.items() if name},
            impact_factors=asset.impact_factors,
        )
        return described.model_copy(update={"placement": placement})

    return describe


def view(context: Context, asset: Asset) -> AssetView:
    """Describe an asset as the actor may see it."""
    context.db.flush()
    return viewer(context)(asset)


def locked(context: Context, asset_id: str, version: int | None) -> Asset:
    """Lock an asset that the actor is about to change, and raise its version."""
    lock(context.db, asset_id)
    asset = get(context, asset_id)
    require_version(asset.version, version)
    if asset.status == "retired":
        raise ConflictError("This asset is retired. Its provider can register the point anew.")
    asset.version += 1
    return asset


def checked_brp(context: Context, brp_id: str | None) -> str | None:
    """Return a BRP's id, after checking that an asset may name it."""
    brp = context.db.get(Participant, brp_id) if brp_id else None
    if brp_id and not (brp and brp.role == "brp" and brp.sandbox == context.actor.sandbox):
        raise InputError.at("brp", "there is no such BRP; take an id from GET /api/v1/brps")
    if brp and brp.suspension:
        raise InputError.at("brp", "this BRP is suspended; name another")
    return brp_id
