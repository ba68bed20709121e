"""Providers register and amend assets, and their DSOs decide on them."""

from functools import partial
from typing import Literal, get_args

from fastapi import APIRouter, Response

from app.core.context import Context
from app.core.http.parameters import PathId
from app.core.schemas import EVERYTHING
from app.register.assets import caps, service
from app.register.assets.models import Asset, Technology
from app.register.assets.proposals import BusProposal, propose
from app.register.assets.schemas import (
    Approval,
    AssetChange,
    AssetView,
    HandOver,
    NewAsset,
    NewCap,
    Refusal,
)
from app.register.grids import service as grids
from app.register.participants import service as participants
from app.web.shared.forms import Form, parse_number
from app.web.shared.listing import Row
from app.web.shared.names import label_of
from app.web.shared.page_request import SignedIn
from app.web.shared.wording import words
from app.workflows.register import assets as workflow
from flexclear.model.fields import Phase
from flexclear.model.names.elements import element_label
from flexclear.model.offer_terms import Capacity

router = APIRouter(prefix="/assets")

_STATUSES = ("pending", "suspended", "rejected", "approved", "retired")


@router.get("")
def show_assets(page: SignedIn) -> Response:
    """List the assets, with those that await a decision first."""
    with page.reading() as context:
        assets = service.list_visible(context, None, EVERYTHING).items
    assets.sort(key=lambda asset: _STATUSES.index(asset.status))
    rows = map(_row, assets)
    return page.render(
        "register/assets.html",
        assets=page.listing("assets", rows, "/assets"),
        pending=sum(asset.status == "pending" for asset in assets),
    )


@router.get("/new")
def show_new_asset(page: SignedIn) -> Response:
    """Show the form that registers an asset."""
    page.actor.require("fsp")
    with page.reading() as context:
        dsos = participants.list_by_role(context, "dso", EVERYTHING).items
        dsos += participants.list_by_role(context, "tso", EVERYTHING).items
        brps = participants.list_by_role(context, "brp", EVERYTHING).items
    return page.render(
        "register/new_asset.html", dsos=dsos, brps=brps, technologies=get_args(Technology)
    )


@router.post("/new")
def register_asset(page: SignedIn) -> Response:
    """Register an asset."""
    with page.writing(or_show=show_new_asset) as context:
        form = page.form
        subject = {name: form.text(name) for name in ("dso", "metering_point")}
        service.register(context, form.build(NewAsset, **subject, **_terms(form)))
        return page.done("/assets", "The asset is registered, and awaits its DSO's approval.")


@router.get("/{asset_id}")
def show_asset(page: SignedIn, asset_id: PathId) -> Response:
    """Show an asset, with the forms of the user's role."""
    with page.reading() as context:
        stored = service.get(context, asset_id)
        return page.render(
            "register/asset.html",
            asset=(asset := service.view(context, stored)),
            buses=_buses(asset),
            places=_places(asset),
            phases=_phases(asset),
            proposals=_proposals(context, stored),
            hands_over=page.actor.id == stored.dso_id and workflow.needs_hand_over(context, stored),
            brps=participants.list_by_role(context, "brp", EVERYTHING).items,
            grids=grids.list_latest(context, EVERYTHING).items,
            technologies=get_args(Technology),
            caps=[
                cap
                for cap in caps.list_of(context, asset_id, EVERYTHING).items
                if not cap.lifted_at and cap.ends > context.now()
            ],
        )


@router.post("/{asset_id}")
def amend_asset(page: SignedIn, asset_id: PathId) -> Response:
    """Change an asset's registered details."""
    with page.writing(or_show=partial(show_asset, asset_id=asset_id)) as context:
        change = page.form.build_exactly(AssetChange, _terms(page.form))
        asset = workflow.amend(context, asset_id, change, page.form.whole("version"))
        return page.done("/assets", f"The asset is changed, and is {asset.status}.")


@router.post("/{asset_id}/approve")
def approve_asset(page: SignedIn, asset_id: PathId) -> Response:
    """Approve an asset and place it, with a hand-over if another provider holds its point."""
    with page.writing(or_show=partial(show_asset, asset_id=asset_id)) as context:
        form = page.form
        bus = form.text("bus")
        factors = form.pairs("impact_factors", "north-feeder = 0.8", parse_number)
        with context.reading_ahead() as ahead:
            was_placed = service.get(ahead, asset_id).approved_at is not None
        place: dict[str, object] = {
            "grid": None if bus is None else form.text("grid"),
            "bus": bus,
            "impact_factors": factors if factors or was_placed else None,
        }
        if phase := form.text("phase"):  # Empty, it stays as it is.
            place["phase"] = None if phase == "all" else phase
        if form.flag("hand_over"):
            how = form.build_exactly(HandOver, place | {"at": form.local_time("at", page.zone)})
            asset = workflow.hand_over(context, asset_id, how, form.whole("version"))
            url, notice = f"/assets/{asset_id}", "The metering point is handed over."
        else:
            approval = form.build_exactly(Approval, place)
            asset = workflow.approve(context, asset_id, approval, form.whole("version"))
            url, notice = "/assets", "The asset is approved."
        placed = _places(asset).get(form.raw("grid"))
        return page.done(url, f"{notice} Its bus is {placed}." if placed else notice)


@router.post("/{asset_id}/bar/{status}")
def bar_asset(
    page: SignedIn, asset_id: PathId, status: Literal["rejected", "suspended"]
) -> Response:
    """Reject or suspend an asset."""
    with page.writing(or_show=partial(show_asset, asset_id=asset_id)) as context:
        reason = page.form.build(Refusal, reason=page.form.text("reason")).reason
        decide = workflow.reject if status == "rejected" else workflow.suspend
        decide(context, asset_id, reason, None)
        return page.done("/assets", f"The asset is {status}.")


@router.post("/{asset_id}/retire")
def retire_asset(page: SignedIn, asset_id: PathId) -> Response:
    """Take an asset out of the market for good."""
    with page.writing(or_show=partial(show_asset, asset_id=asset_id)) as context:
        workflow.retire(context, asset_id, None)
        return page.done("/assets", "The asset is retired.")


@router.post("/{asset_id}/caps")
def cap_asset(page: SignedIn, asset_id: PathId) -> Response:
    """Cap or block an asset for a window."""
    with page.writing(or_show=partial(show_asset, asset_id=asset_id)) as context:
        form = page.form
        window = {name: form.local_time(name, page.zone) for name in ("starts", "ends")}
        sizes = {name: form.number(name) for name in Capacity.model_fields}
        new = form.build(NewCap, reason=form.text("reason"), **window, **sizes)
        workflow.impose_cap(context, asset_id, new)
        return page.done(f"/assets/{asset_id}", "The asset is capped.")


@router.post("/{asset_id}/caps/{cap_id}/lift")
def lift_cap(page: SignedIn, asset_id: PathId, cap_id: PathId) -> Response:
    """End a cap."""
    with page.writing(or_show=partial(show_asset, asset_id=asset_id)) as context:
        workflow.lift_cap(context, asset_id, cap_id)
        return page.done(f"/assets/{asset_id}", "The cap is lifted.")


def _proposals(context: Context, asset: Asset) -> list[tuple[str, BusProposal]]:
    """Return the nearest bus in each grid that has one, with that grid's name."""
    if context.actor.id != asset.dso_id or asset.latitude is None:
        return []
    usable = grids.list_latest(context, EVERYTHING).items
    found = ((grid.name, propose(context, grids.get(context, grid.id), asset)) for grid in usable)
    return [(name, each) for name, each in found if each.bus is not None]


def _buses(asset: AssetView) -> dict[str, str]:
    """Return an asset's bus in each grid in which it has one, as it is shown."""
    if (place := asset.placement) is None:
        return {}
    buses = {place.grid: place.bus} | place.shared_places
    names = {place.grid: place.bus_name} | place.shared_place_names
    return {
        grid: element_label(f"bus.{bus}", names.get(grid))
        for grid, bus in buses.items()
        if grid and bus is not None
    }


def _phases(asset: AssetView) -> dict[str, Phase]:
    if (place := asset.placement) is None:
        return {}
    own = {place.grid: place.phase} if place.grid and place.phase else {}
    return own | place.shared_place_phases


def _places(asset: AssetView) -> dict[str, str]:
    """Return those buses, each with the asset's phase if it has one."""
    phases = {grid: f", phase {phase}" for grid, phase in _phases(asset).items()}
    return {grid: bus + phases.get(grid, "") for grid, bus in _buses(asset).items()}


def _row(asset: AssetView) -> Row:
    place, buses = asset.placement, _places(asset)
    bus = [buses.pop(place.grid, "Bus in doubt")] if place and place.grid else []
    bus += [f"{each} (shared)" for each in buses.values()]
    shown = {"id", "metering_point", "provider_name", "status", "reason"}
    return asset.model_dump(include={*shown, "max_up", "max_down", "max_reactive"}) | {
        "label": label_of(asset),
        "technology": words(asset.technology),
        "delivery": asset.delivery,
        "mean": asset.delivery and asset.delivery.mean,
        "place": ", ".join([*bus, *(place.impact_factors if place else ())]) or None,
    }


def _terms(form: Form) -> dict[str, object]:
    sizes = {name: form.number(name) or 0.0 for name in ("max_up", "max_down", "max_reactive")}
    texts = {name: form.text(name) for name in ("name", "technology", "brp")}
    site = {name: form.parsed(name, _degrees) for name in ("latitude", "longitude")}
    return sizes | texts | site | {name: form.number(name) for name in ("rated_mva", "voltage_kv")}


def _degrees(text: str) -> float:
    """No angle is in the thousands, so a comma is the decimal mark."""
    return parse_number(text.replace(",", "."))
