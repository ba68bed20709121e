"""The two locks that span the whole platform.

Where several locks are needed, they are taken in this order: the settlement's, the buyers', the
session's, the orders', the asset's.
"""

from app.core.context import Context
from app.core.database import lock


def hold_settlement(context: Context, *, shared: bool = False) -> None:
    """Wait for the settling that is under way, and keep any other off until this commits."""
    lock(context.db, "settlement", shared=shared)


def lock_orders(context: Context) -> None:
    """Keep all others from issuing or ending orders, and from changing assets' limits.

    So an order and a limit that come at the same time cannot miss each other.
    """
    lock(context.db, "orders")


def hold_orders(context: Context) -> None:
    """Like `lock_orders`, and keep the settlement from reading orders half way."""
    hold_settlement(context, shared=True)
    lock_orders(context)
