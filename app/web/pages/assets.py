"""Providers register and amend assets, and their DSOs decide on them."""

from functools import partial
from typing import Literal, get_args

from fastapi import APIRouter, Response

from app.assets import caps, decisions, service
from app.assets.models import Technology
from app.assets.schemas import Approval, AssetChange, AssetView, HandOver, NewAsset, NewCap, Refusal
from app.context import Context
from app.grids import service as grids
from app.http.parameters import PathId
from app.participants import service as participants
from app.schemas import EVERYTHING
from app.web.forms import Form, parse_number, parse_whole
from app.web.listing import Row
from app.web.need_rows import label_of
from app.web.visit import SignedIn
from app.web.wording import words
from flexclear.model.offer_terms import Capacity

router = APIRouter(prefix="/assets")

_ORDER = ("pending", "suspended", "rejected", "approved", "retired")


@router.get("")
def show_assets(visit: SignedIn) -> Response:
    """List the assets, with those that await a decision first."""
    with visit.reading() as context:
        assets = service.list_visible(context, None, EVERYTHING).items
    rows = [_row(asset) for asset in sorted(assets, key=lambda asset: _ORDER.index(asset.status))]
    return visit.page("assets.html", assets=visit.listing("assets", rows, "/assets"))


def _row(asset: AssetView) -> Row:
    place = asset.placement
    bus = []
    if place and place.grid:
        bus.append("Bus in doubt" if place.bus is None else f"bus.{place.bus}")
    bus += [f"bus.{each} (shared)" for each in (place.shared_places.values() if place else ())]
    shown = {"id", "metering_point", "provider_name", "status", "reason"}
    return asset.model_dump(include={*shown, "max_up", "max_down", "max_reactive"}) | {
        "label": label_of(asset),
        "technology": words(asset.technology),
        "place": ", ".join([*bus, *(place.impact_factors if place else ())]) or None,
    }


@router.get("/new")
def show_new_asset(visit: SignedIn) -> Response:
    """Ask for an asset."""
    visit.actor.require("fsp")
    with visit.reading() as context:
        dsos = participants.list_by_role(context, "dso", EVERYTHING).items
        dsos += participants.list_by_role(context, "tso", EVERYTHING).items
        brps = participants.list_by_role(context, "brp", EVERYTHING).items
    return visit.page("new_asset.html", dsos=dsos, brps=brps, technologies=get_args(Technology))


@router.post("/new")
def register_asset(visit: SignedIn) -> Response:
    """Register an asset."""

    def act(context: Context) -> Response:
        form = visit.form
        subject = {name: form.text(name) for name in ("dso", "metering_point")}
        service.register(context, form.build(NewAsset, **subject, **_terms(form)))
        return visit.done("/assets", "The asset is registered, and awaits its DSO's approval.")

    return visit.submit(act, show_new_asset)


@router.get("/{asset_id}")
def show_asset(visit: SignedIn, asset_id: PathId) -> Response:
    """Show an asset, with the forms of the visitor's role."""
    with visit.reading() as context:
        stored = service.get(context, asset_id)
        return visit.page(
            "asset.html",
            asset=service.view(context, stored),
            hands_over=visit.actor.id == stored.dso_id
            and decisions.needs_hand_over(context, stored),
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
def amend_asset(visit: SignedIn, asset_id: PathId) -> Response:
    """Change what was declared."""

    def act(context: Context) -> Response:
        change = visit.form.build_exactly(AssetChange, _terms(visit.form))
        asset = service.amend(context, asset_id, change, visit.form.whole("version"))
        return visit.done("/assets", f"The asset is changed, and is {asset.status}.")

    return visit.submit(act, partial(show_asset, asset_id=asset_id))


@router.post("/{asset_id}/approve")
def approve_asset(visit: SignedIn, asset_id: PathId) -> Response:
    """Approve an asset and place it, with a hand-over if another provider holds its point."""

    def act(context: Context) -> Response:
        form = visit.form
        bus = form.parsed("bus", lambda text: parse_whole(text.lower().removeprefix("bus.")))
        factors = form.pairs("impact_factors", "north-feeder = 0.8", parse_number)
        with context.looking_ahead() as ahead:
            was_placed = service.get(ahead, asset_id).approved_at is not None
        place = {
            "grid": None if bus is None else form.text("grid"),
            "bus": bus,
            "impact_factors": factors if factors or was_placed else None,
        }
        if form.flag("hand_over"):
            how = form.build(HandOver, at=form.local_time("at", visit.zone), **place)
            decisions.hand_over(context, asset_id, how, form.whole("version"))
            return visit.done(f"/assets/{asset_id}", "The metering point is handed over.")
        decisions.approve(context, asset_id, form.build(Approval, **place), form.whole("version"))
        return visit.done("/assets", "The asset is approved.")

    return visit.submit(act, partial(show_asset, asset_id=asset_id))


@router.post("/{asset_id}/bar/{status}")
def bar_asset(
    visit: SignedIn, asset_id: PathId, status: Literal["rejected", "suspended"]
) -> Response:
    """Reject or suspend an asset."""

    def act(context: Context) -> Response:
        reason = visit.form.build(Refusal, reason=visit.form.text("reason")).reason
        decide = decisions.reject if status == "rejected" else decisions.suspend
        decide(context, asset_id, reason, None)
        return visit.done("/assets", f"The asset is {status}.")

    return visit.submit(act, partial(show_asset, asset_id=asset_id))


@router.post("/{asset_id}/retire")
def retire_asset(visit: SignedIn, asset_id: PathId) -> Response:
    """Take an asset out of the market for good."""

    def act(context: Context) -> Response:
        decisions.retire(context, asset_id, None)
        return visit.done("/assets", "The asset is retired.")

    return visit.submit(act, partial(show_asset, asset_id=asset_id))


@router.post("/{asset_id}/caps")
def cap_asset(visit: SignedIn, asset_id: PathId) -> Response:
    """Cap or block an asset for a window."""

    def act(context: Context) -> Response:
        form = visit.form
        window = {name: form.local_time(name, visit.zone) for name in ("starts", "ends")}
        sizes = {name: form.number(name) for name in Capacity.model_fields}
        caps.impose(
            context, asset_id, form.build(NewCap, reason=form.text("reason"), **window, **sizes)
        )
        return visit.done(f"/assets/{asset_id}", "The asset is capped.")

    return visit.submit(act, partial(show_asset, asset_id=asset_id))


@router.post("/{asset_id}/caps/{cap_id}/lift")
def lift_cap(visit: SignedIn, asset_id: PathId, cap_id: PathId) -> Response:
    """End a cap."""

    def act(context: Context) -> Response:
        caps.lift(context, asset_id, cap_id)
        return visit.done(f"/assets/{asset_id}", "The cap is lifted.")

    return visit.submit(act, partial(show_asset, asset_id=asset_id))


def _terms(form: Form) -> dict[str, object]:
    sizes = {name: form.number(name) or 0.0 for name in ("max_up", "max_down", "max_reactive")}
    texts = {name: form.text(name) for name in ("name", "technology", "brp")}
    return {**sizes, **texts, "rated_mva": form.number("rated_mva")}
