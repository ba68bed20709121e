"""The two locks that span the whole platform.

Where several locks are needed, they are taken in this order: the settlement's, the buyers', the
sessions' by their ids, the orders', the asset's.
"""

from app.core.context import Context
from app.core.database import lock


def lock_settlement(context: Context, *, shared: bool = False) -> None:
    """Wait for any settlement run in progress, and block new ones until this commits."""
    lock(context.db, "settlement", shared=shared)


def lock_orders(context: Context) -> None:
    """Keep all others from issuing or ending orders, and from changing assets' limits.

    An order and a limit that arrive at the same time are then always checked against each other.
    """
    lock(context.db, "orders")


def lock_orders_and_settlement(context: Context) -> None:
    """Like `lock_orders`, and also keep settlement from reading half-changed orders."""
    lock_settlement(context, shared=True)
    lock_orders(context)
