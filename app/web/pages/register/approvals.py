"""A DSO approves and places many assets at once, by ticking them or from a file."""

from collections.abc import Iterator
from typing import NamedTuple

from fastapi import APIRouter, Response

from app.core.context import Context
from app.core.schemas import EVERYTHING, validated
from app.register.assets import service
from app.register.assets.models import Asset
from app.register.assets.placements import buses_of
from app.register.assets.proposals import BusProposal, propose
from app.register.assets.schemas import MOST_APPROVALS, AssetApproval
from app.register.grids import service as grids
from app.register.grids.models import GridVersion
from app.register.grids.names import names_for
from app.web.shared.forms import Form, parse_number, read_options
from app.web.shared.page_request import PageRequest, SignedIn
from app.web.shared.wording import count, figure, typed
from app.workflows.register.approvals import ApprovalTable, approve_all
from app.workflows.register.assets import needs_hand_over
from flexclear.model.errors import Fault, InputError
from flexclear.model.fields import Factor, Model, Name
from flexclear.model.names.elements import element_label

router = APIRouter(prefix="/assets/approvals")

_MOST_SHOWN = 500
_CARRIED = ("bus", "remark", "phase", "factors")


class _Row(NamedTuple):
    """One asset, with what its fields show."""

    asset: Asset
    bus: str = ""
    remark: str = ""
    phase: str = ""
    factors: str = ""
    is_ticked: bool = False


class _CommonFactor(Model):
    point: Name
    factor: Factor


@router.get("")
def show_approvals(page: SignedIn) -> Response:
    """Show the assets that await a decision, each with the bus that is proposed for it."""
    page.actor.require("dso", "tso")
    with page.reading() as context:
        return _render(page, context)


@router.post("")
def approve_ticked(page: SignedIn) -> Response:
    """Approve the assets that are ticked."""
    page.actor.require("dso", "tso")
    with page.writing(or_show=show_approvals) as context:
        form, new = page.form, _read_ticked(context, page.form)
        try:
            approved = approve_all(context, new).items
        except InputError as error:
            raise InputError(_beside_field(form, fault) for fault in error.faults) from error
        return page.done("/assets", f"Approved {count(len(approved), 'asset')}.")


@router.post("/file")
def approve_from_file(page: SignedIn) -> Response:
    """Approve a table's assets. If it leaves buses to be proposed, show those to be confirmed."""
    with page.writing(or_show=show_approvals, allow_dry_run=True) as context:
        form = page.form
        page.actor.require("dso", "tso")
        table = ApprovalTable(context, form.file("file"), read_options(form), form.text("grid"))
        if proposals := table.open_proposals():
            table.require_sound()
            return _render(page, context, list(_file_rows(context, table, proposals)))
        read = table.approve()
        assets = count(len(read.records), "asset")
        if read.dry_run:
            notice = f"The file is sound, and would approve {assets}. Nothing is stored."
            return page.done(f"/assets/approvals?grid={form.raw('grid')}", notice)
        return page.done("/assets", " ".join([f"Approved {assets}.", *read.notes]))


def _render(page: PageRequest, context: Context, of_file: list[_Row] | None = None) -> Response:
    usable = grids.list_latest(context, EVERYTHING).items
    wanted = page.form.text("grid") or page.request.query_params.get("grid")
    grid = next((each for each in usable if each.id == wanted), usable[-1] if usable else None)
    version = grids.get(context, grid.id) if grid else None
    rows, pending = of_file or _refused_rows(context, page.form), list[Asset]()
    if not rows:
        query = service.visible(context).filter_by(status="pending").order_by(Asset.id)
        pending += context.db.scalars(query.limit(_MOST_SHOWN + 1))
        rows = [_pending_row(context, version, each) for each in pending[:_MOST_SHOWN]]
    return page.render(
        "register/approvals.html",
        grids=usable,
        grid=grid,
        rows=rows,
        has_more=len(pending) > _MOST_SHOWN,
        is_from_file=of_file is not None,
    )


def _pending_row(context: Context, version: GridVersion | None, asset: Asset) -> _Row:
    if needs_hand_over(context, asset):
        return _Row(asset, remark="Another aggregator holds its point. Hand it over on its page.")
    if version is None:
        return _Row(asset)
    if (bus := buses_of(context, version.id).bus_of(asset)) is not None:
        label = names_for(context.actor, version).label(f"bus.{bus}")
        return _Row(asset, label, "You placed it here before.")
    if asset.grid_id not in (None, version.grid_id):
        return _Row(asset, remark="You placed it in another grid. Empty, it stays there.")
    return _Row(asset, *_in_words(propose(context, version, asset)))


def _file_rows(
    context: Context, table: ApprovalTable, proposals: dict[str, BusProposal]
) -> Iterator[_Row]:
    for where, row in table.rows.items():
        proposal = proposals.get(where)
        bus, remark = _in_words(proposal) if proposal else (row.bus or "", "As the file has it.")
        factors = "\n".join(f"{k} = {typed(v)}" for k, v in (row.impact_factors or {}).items())
        asset = service.get(context, row.asset)
        yield _Row(asset, bus, remark, row.phase or "", factors, is_ticked=proposal is None)


def _refused_rows(context: Context, form: Form) -> list[_Row]:
    """Return the rows that a refused form had, with their assets as they stand now."""
    sent = _ids(form, "version")[:MOST_APPROVALS]
    found = {
        a.id: a for a in context.db.scalars(service.visible(context).where(Asset.id.in_(sent)))
    }
    texts = {each: [form.raw(f"{name}.{each}") for name in _CARRIED] for each in sent}
    return [_Row._make([found[each], *texts[each], False]) for each in sent if each in found]


def _in_words(proposal: BusProposal) -> tuple[str, str]:
    if proposal.bus is None:
        return "", proposal.reason or ""
    label = element_label(f"bus.{proposal.bus}", proposal.bus_name)
    return label, f"{figure(proposal.distance_m, 'm')} away, at {typed(proposal.voltage_kv)} kV"


def _read_ticked(context: Context, form: Form) -> dict[str, AssetApproval]:
    if not 0 < len(ticked := _ids(form, "asset")) <= MOST_APPROVALS:
        raise InputError.at("", f"tick the assets to approve, {MOST_APPROVALS:,} at most")
    common, new, faults = {}, {}, list[Fault]()
    if form.text("point") or form.text("factor"):
        given = form.build(_CommonFactor, point=form.text("point"), factor=form.number("factor"))
        common[given.point] = given.factor
    with context.reading_ahead() as ahead:
        own = service.visible(ahead).with_only_columns(Asset.id, Asset.impact_factors)
        standing = {row.id: row.impact_factors for row in ahead.db.execute(own)} if common else {}
    for asset in ticked:
        factors = form.pairs(f"factors.{asset}", "north-feeder = 0.8", parse_number)
        fields = {
            "asset": asset,
            "version": form.whole(f"version.{asset}"),
            "phase": form.text(f"phase.{asset}"),
            "impact_factors": (factors or standing.get(asset, {})) | common,
        }
        if bus := form.text(f"bus.{asset}"):
            fields |= {"grid": form.text("grid"), "grid_version": form.whole("grid_version")}
        try:
            new[asset] = validated(
                AssetApproval, {k: v for k, v in (fields | {"bus": bus}).items() if v}
            )
        except InputError as error:
            faults += (_beside_field(form, fault.within(asset)) for fault in error.faults)
    form.check(faults)
    return new


def _ids(form: Form, field: str) -> list[str]:
    return [name.partition(".")[2] for name in form.values if name.startswith(f"{field}.")]


def _beside_field(form: Form, fault: Fault) -> Fault:
    """Move a fault to its row's bus if it is about that, and else to the row's tick."""
    asset, _, name = fault.location.partition(".")
    is_bus = name == "bus" and f"bus.{asset}" in form.values
    return Fault(f"{'bus' if is_bus else 'asset'}.{asset}", fault.message)
