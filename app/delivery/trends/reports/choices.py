"""The grids and parties by which an actor can filter its trends."""

from sqlalchemy import Select, select

from app.core.context import Context
from app.delivery.trends.models import PurchaseSums
from app.register.assets.models import Asset
from app.register.grids.models import Grid, GridShare, GridVersion
from app.register.participants.models import Participant


def choices(context: Context) -> dict[str, list[tuple[str, str]]]:
    """Return by filter the ids and names to choose from."""
    actor, parties = context.actor, select(Participant.id, Participant.name)
    grids, party, role = select(Grid.id, Grid.name), Participant.id, Participant.role
    found: dict[str, Select[str, str]]
    if actor.role == "operator":
        buyers, providers = parties.where(role.in_(["dso", "tso"])), parties.where(role == "fsp")
        found = {"grid": grids, "buyer": buyers, "provider": providers}
    elif actor.role == "fsp":
        own = select(Asset.dso_id).filter_by(provider_id=actor.id)
        found = {"buyer": parties.where(party.in_(own))}
    else:
        shared = select(GridVersion.grid_id).join(GridShare).filter_by(participant_id=actor.id)
        sellers = select(PurchaseSums.provider_id).filter_by(buyer_id=actor.id, span="month")
        found = {
            "grid": grids.where((Grid.dso_id == actor.id) | Grid.id.in_(shared)),
            "provider": parties.where(party.in_(sellers)),
        }
    return {
        name: sorted(dict(context.db.execute(query).all()).items(), key=lambda e: e[1].casefold())
        for name, query in found.items()
    }
