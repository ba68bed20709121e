"""Release the orders that a session's outlook has proved to be no longer needed."""

from sqlalchemy import select

from app.core.context import Context, require_version
from app.core.database import among
from app.core.errors import ConflictError
from app.core.locks import lock_orders_and_settlement
from app.delivery.outlook import changes, spare_orders
from app.delivery.outlook.findings import latest
from app.delivery.outlook.models import Outlook
from app.delivery.outlook.schemas import ReleasedSurplus, SurplusRelease
from app.delivery.outlook.service import with_outlook
from app.market.orders.models import Order, Release
from app.workflows.orders import release
from app.workflows.orders.cuts import Cut
from flexclear.model.errors import Fault, refuse


def release_surplus(
    context: Context, session_id: str, how: SurplusRelease, version: int | None = None
) -> ReleasedSurplus:
    """Release all of the surplus, or that of some orders. A repeat releases nothing more."""
    lock_orders_and_settlement(context)
    session = with_outlook(context, session_id)
    proved = latest(context, session).surplus
    parts = spare_orders.standing(context, session, proved)
    wanted = {order.id for part in parts for order in part} if how.orders is None else {*how.orders}
    chosen = [part for part in parts if any(order.id in wanted for order in part)]
    if wanted and not chosen and wanted <= _released(context, session.id, wanted):
        return ReleasedSurplus(items=[], saving=0.0)
    stored = context.db.get(Outlook, session.id)
    require_version(stored.version if stored else 0, version)
    if wanted and changes.is_pending(context, session.id):
        raise ConflictError(
            "Something has changed since this surplus was proved safe. Read the outlook again once "
            "it is `current`. Nothing was released."
        )
    items = spare_orders.describe(context, session, chosen)
    tied = {each.order: set(each.together_with) - wanted for each in items}
    for row, order in enumerate(how.orders or ()):
        if order not in tied:
            refuse([Fault(f"orders[{row}]", "is not in the outlook's `surplus`; read that again")])
        if tied[order]:
            refuse([Fault(f"orders[{row}]", f"goes only with {min(tied[order])}; name that too")])
    steps = (step for part in chosen for own in part.values() for step in own)
    release.apply(context, [Cut(s, 0.0, "buyer", how.reason) for s in steps if s.kind == "award"])
    return ReleasedSurplus(items=items, saving=round(sum(each.saving for each in items), 2))


def _released(context: Context, session_id: str, orders: set[str]) -> set[str]:
    """Return those of a session's orders that its buyer has released, in whole or in part."""
    query = select(Order.id).filter_by(session_id=session_id).where(among(Order.id, orders))
    return set(context.db.scalars(query.join(Release).where(Release.cause == "buyer")))
