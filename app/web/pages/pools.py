"""Forwarded pools, which a TSO activates."""

from fastapi import APIRouter, Response

from app.context import Context
from app.http.parameters import PathId
from app.pools import service
from app.pools.schemas import PoolActivation
from app.schemas import Paging
from app.web.visit import SignedIn
from app.web.wording import amount, moment

router = APIRouter(prefix="/pools")

_LATEST = Paging(limit=5000, newest_first=True)


@router.get("")
def show_pools(visit: SignedIn) -> Response:
    """List the pools, those that can be activated first."""
    with visit.reading() as context:
        pools = service.list_visible(context, None, _LATEST).items
    pools.sort(key=lambda pool: (pool.state != "offered", pool.starts, pool.price))
    rows = [
        dict(pool) | {"time": moment(pool.starts, visit.zone), "order": pool.starts.timestamp()}
        for pool in pools
    ]
    return visit.page("pools.html", pools=visit.listing("pools", rows, "/pools"))


@router.post("/{pool_id}/activate")
def activate_pool(visit: SignedIn, pool_id: PathId) -> Response:
    """Activate a pool."""

    def act(context: Context) -> Response:
        how = visit.form.build(PoolActivation, quantity=visit.form.number("quantity"))
        pool = service.activate(context, pool_id, how.quantity)
        return visit.done("/pools", f"Activated {amount(pool.activated_quantity, 'MW')}.")

    return visit.submit(act, show_pools)
