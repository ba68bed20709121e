"""Forwarded pools, which a TSO activates."""

from fastapi import APIRouter, Response

from app.core.http.parameters import PathId
from app.core.schemas import Paging
from app.market.pools import service
from app.market.pools.schemas import PoolActivation
from app.web.shared.page_request import SignedIn
from app.web.shared.wording import amount, moment
from app.workflows.orders import pool_activation

router = APIRouter(prefix="/pools")

_LATEST = Paging(limit=5000, newest_first=True)


@router.get("")
def show_pools(page: SignedIn) -> Response:
    """List the pools, those that can be activated first."""
    with page.reading() as context:
        pools = service.list_visible(context, None, _LATEST).items
    pools.sort(key=lambda pool: (pool.state != "offered", pool.starts, pool.price))
    rows = [
        dict(pool) | {"time": moment(pool.starts, page.zone), "order": pool.starts.timestamp()}
        for pool in pools
    ]
    return page.render("market/pools.html", pools=page.listing("pools", rows, "/pools"))


@router.post("/{pool_id}/activate")
def activate_pool(page: SignedIn, pool_id: PathId) -> Response:
    """Activate a pool."""
    with page.writing(or_show=show_pools) as context:
        how = page.form.build(PoolActivation, quantity=page.form.number("quantity"))
        pool = pool_activation.activate(context, pool_id, how.quantity)
        return page.done("/pools", f"Activated {amount(pool.activated_quantity, 'MW')}.")
