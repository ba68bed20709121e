"""Choose the grid and the hours, and gather what the actor's role needs of them."""

from datetime import date, datetime, tzinfo

from sqlalchemy import Select, func, select

from app.core.context import Context
from app.core.schemas import zone_of
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.grids import service as grid_service
from app.register.grids.models import Grid, GridVersion
from app.workflows.today.control_room import control_room
from app.workflows.today.orders import list_orders
from app.workflows.today.schemas import NO_GRID, TodayGrid, TodayView
from app.workflows.today.trader import trader
from app.workflows.today.window import Window, delivering
from flexclear.model.errors import InputError


def get(context: Context, grid: str | None = None, day: date | None = None) -> TodayView:
    """Return the next 24 hours, or one local day. A provider's hours reach to its last session."""
    context.actor.require("dso", "tso", "operator", "fsp")
    query, now, provides = delivering(context), context.now(), context.actor.role == "fsp"
    if provides and grid:
        raise InputError.at("grid", "a provider sees all its sessions together; leave it out")
    grids = [] if provides else _grids(context, grid)
    grid = grid or (grids[0].id if grids else NO_GRID)
    if not provides:
        versions, version = select(GridVersion.id), MarketSession.grid_version_id
        on_grid = version.in_(versions.filter_by(grid_id=grid))
        query = query.where(version.is_(None) if grid == NO_GRID else on_grid)
    query = query.order_by(MarketSession.delivery_starts, MarketSession.id)
    zone = _zone(context, query)
    window = Window.of_day(day, zone) if day else Window.ahead(now, zone)
    if provides and not day:
        last = query.with_only_columns(func.max(MarketSession.delivery_ends)).order_by(None)
        window = Window(window.starts, max(context.db.scalar(last) or now, window.ends))
    during = access.delivers_during(window.starts, window.ends)
    sessions = context.db.scalars(query.where(during)).all()
    if provides:
        room, orders = None, list_orders(context, sessions, window, surplus=())
    else:
        room, orders = control_room(context, grid, grids, sessions, window)
    following = _next(context, query, window.left_at(now).starts)
    later = following.delivery_starts if following else window.starts
    return TodayView(
        now=now,
        # With a fixed offset, sums of times are in elapsed hours.
        starts=datetime.fromisoformat(window.starts.astimezone(zone).isoformat()),
        ends=window.ends,
        timezone=getattr(zone, "key", None),
        next_day=later.astimezone(zone).date() if later >= window.ends else None,
        orders=orders,
        control_room=room,
        trader=trader(context, sessions) if provides else None,
    )


def _grids(context: Context, chosen: str | None) -> list[TodayGrid]:
    """List the grids with something still to deliver, the soonest first, and the chosen one."""
    coming = delivering(context).where(MarketSession.delivery_ends > context.now())
    query = (
        coming.with_only_columns(Grid.id, Grid.name)
        .select_from(MarketSession)
        .outerjoin(GridVersion, GridVersion.id == MarketSession.grid_version_id)
        .outerjoin(Grid, Grid.id == GridVersion.grid_id)
        .group_by(Grid.id, Grid.name)
        .order_by(func.min(MarketSession.delivery_starts), Grid.id.is_(None), Grid.id)
    )
    names = {grid or NO_GRID: name for grid, name in context.db.execute(query)}
    if chosen and chosen not in names:
        names[chosen] = "" if chosen == NO_GRID else grid_service.get(context, chosen).grid.name
    return [TodayGrid(id=grid, name=name or "No grid model") for grid, name in names.items()]


def _next(context: Context, query: Select[MarketSession], after: datetime) -> MarketSession | None:
    return context.db.scalar(query.where(MarketSession.delivery_ends > after).limit(1))


def _zone(context: Context, query: Select[MarketSession]) -> tzinfo:
    """Return the zone of the next session, or else of the last, or else the platform's."""
    last = query.order_by(None).order_by(MarketSession.delivery_ends.desc()).limit(1)
    session = _next(context, query, context.now()) or context.db.scalar(last)
    return session.zone if session else zone_of(context.platform.settings.timezone)
