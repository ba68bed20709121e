"""Approve and place many assets at once, from a list or from a table: all of them, or none."""

from collections.abc import Iterator, Mapping

from app.core.context import Context
from app.core.errors import ConflictError, NotFoundError, StaleVersionError
from app.core.locks import lock_orders_and_settlement
from app.core.schemas import validated
from app.register.assets import service
from app.register.assets.models import Asset
from app.register.assets.proposals import BusProposal, BusProposals, propose
from app.register.assets.schemas import MOST_APPROVALS, AssetApproval, AssetList, AssetView, Site
from app.register.grids import service as grids
from app.register.grids.models import GridVersion
from app.workflows.register import assets
from app.workflows.uploads import service as uploads
from flexclear.formats.tables import layouts
from flexclear.formats.tables.records import Records
from flexclear.model.errors import Fault, InputError, refuse
from flexclear.model.fields import Factor, Name, Phase
from flexclear.model.names.elements import element_label
from flexclear.model.names.references import Reference
from flexclear.model.table_options import TableOptions


class ApprovalRow(Site):
    """One row of a table of approvals."""

    asset: Name
    bus: Reference | None = None
    phase: Phase | None = None
    impact_factors: dict[Name, Factor] | None = None


def approve_all(context: Context, approvals: Mapping[str, AssetApproval]) -> AssetList:
    """Approve assets, all or none. Each is keyed by its location in the caller's input."""
    context.actor.require("dso", "tso")
    lock_orders_and_settlement(context)
    approved, faults, first = [], list[Fault](), dict[str, str]()
    for location, approval in approvals.items():
        try:
            if (earlier := first.setdefault(approval.asset, location)) != location:
                raise InputError.at("asset", f"{earlier} names this asset too; keep one")
            approved.append(_approve(context, approval))
        except InputError as error:
            faults += (fault.within(location) for fault in error.faults)
    refuse(faults)
    return AssetList(items=approved)


class ApprovalTable:
    """A table of approvals, whose assets go by id, metering point or name."""

    def __init__(
        self, context: Context, data: bytes, options: TableOptions, grid_id: str | None
    ) -> None:
        context.actor.require("dso", "tso")
        self._context = context
        self._table = table = uploads.read_records(context, data, layouts.APPROVALS, None, options)
        if len(table.records) > MOST_APPROVALS:
            raise InputError.at("", f"the table has more than {MOST_APPROVALS:,} rows; split it")
        self.version = _grid_of(context, grid_id, table)
        names = uploads.asset_names(context, [context.actor.id], "assets registered with you")
        for record in table.records:
            if name := record.fields.get("asset"):
                record.fields["asset"] = names.find(name, table, f"{record.where}.asset")
        rows = table.validated(ApprovalRow)
        named = Asset.id.in_([row.asset for row in rows.values()])
        self._assets = {a.id: a for a in context.db.scalars(service.visible(context).where(named))}
        self.rows = {where: row for where, row in rows.items() if row.asset in self._assets}

    def open_proposals(self) -> dict[str, BusProposal]:
        """Return a proposal for each row that needs one to place its asset, by its location."""
        return {
            where: propose(self._context, self.version, asset, row)
            for where, row in self.rows.items()
            if self.version and row.bus is None and (asset := self._assets[row.asset])
            if row.latitude is not None or not (row.impact_factors or asset.approved_at)
        }

    def require_sound(self) -> None:
        """Refuse the table if a cell cannot be read, or if it names an asset that is unknown."""
        refuse(self._table.faults)

    def approve(self) -> uploads.Upload:
        """Approve every row, or refuse them all."""
        table, unplaced = self._table, self.open_proposals()
        table.add_faults(Fault(f"{at}.bus", _unconfirmed(each)) for at, each in unplaced.items())
        new = dict(self._approvals([where for where in self.rows if where not in unplaced]))
        with uploads.all_faults(table):
            approved = approve_all(self._context, new).items
        if any(row.latitude is not None for row in self.rows.values()):
            table.notes.append("Its coordinates were not needed, and are not stored.")
        return uploads.reply(self._context, table, new.values(), [each.id for each in approved])

    def _approvals(self, locations: list[str]) -> Iterator[tuple[str, AssetApproval]]:
        for where in locations:
            fields = self.rows[where].model_dump(exclude=set(Site.model_fields), exclude_none=True)
            if self.version and "bus" in fields:
                fields |= {"grid": self.version.grid_id, "grid_version": self.version.number}
            yield where, validated(AssetApproval, fields)


def propose_for_table(
    context: Context, grid_id: str, data: bytes, options: TableOptions
) -> BusProposals:
    """Propose a bus for each row of a table of approvals, whether or not it has one."""
    context.actor.require("dso", "tso")
    version, table = grids.get(context, grid_id), ApprovalTable(context, data, options, grid_id)
    table.require_sound()
    rows = ((service.get(context, row.asset), row) for row in table.rows.values())
    return BusProposals(items=[propose(context, version, asset, row) for asset, row in rows])


def _approve(context: Context, approval: AssetApproval) -> AssetView:
    try:
        # Someone decided against these, so a long list must not let them back in unnoticed.
        if (status := service.get(context, approval.asset).status) in ("rejected", "suspended"):
            raise InputError.at("asset", f"is {status}; leave it out, or approve it by itself")
        return assets.approve(context, approval.asset, approval, approval.version)
    except StaleVersionError as error:
        message = "has changed since you read it; look at it again"
        raise InputError.at("asset", message) from error
    except (NotFoundError, ConflictError) as error:
        raise InputError.at("asset", str(error)) from error


def _grid_of(context: Context, grid_id: str | None, table: Records) -> GridVersion | None:
    if grid_id is None:
        if any(record.fields.keys() & {"bus", "latitude"} for record in table.records):
            raise InputError.at("grid", "name the grid that the table's buses are in")
        return None
    if (version := grids.find(context, grid_id)) is None:
        raise InputError.at("grid", "you have no grid with this id")
    return version


def _unconfirmed(proposal: BusProposal) -> str:
    if proposal.bus is None:
        return f"give the asset's bus. {proposal.reason}"
    bus = element_label(f"bus.{proposal.bus}", proposal.bus_name)
    return f"the nearest is {bus}, {proposal.distance_m:,.0f} m away; enter it if that is right"
