"""A peer-to-peer session's export limit: its one request, and each asset's effect on it."""

from collections.abc import Collection
from functools import cached_property

from sqlalchemy import select

from app.core.context import Context
from app.core.database import Json
from app.core.errors import ConflictError
from app.market.orders.allowances import Allowances, limits_of
from app.market.orders.models import LimitedPeriod
from app.market.requests.models import FlexRequest
from app.market.requests.needs import effects_on
from app.market.sessions.models import MarketSession
from app.register.assets import points
from app.register.assets.models import Asset
from flexclear.model.fields import per_period

_FIGURES = ("id", "session_id", "period", "starts", "ends", "forecasts", "fixed", "metered")


class ExportLimit:
    """The limit as it stands. Periods that are not fixed follow the request and the register."""

    def __init__(self, context: Context, session: MarketSession) -> None:
        if session.trading != "peer_to_peer":
            raise ConflictError("This is only for a session whose `trading` is peer_to_peer.")
        self._context, self.session, self._periods = context, session, session.terms.periods
        published = select(FlexRequest).filter_by(session_id=session.id, status="published")
        self.request = context.db.scalar(published.execution_options(populate_existing=True))
        self.stored = limits_of(context, session.id)

    @cached_property
    def relief(self) -> tuple[float, ...]:
        """The MW that its request asks for in each period."""
        return per_period((self.request and self.request.terms.quantity) or 0.0, self._periods)

    @cached_property
    def outdated(self) -> dict[LimitedPeriod, Json]:
        """The present relief and effects of each stored period that has others."""
        free = [limit for limit in self.stored if not limit.fixed]
        named = points.load(self._context, {a for limit in free for a in limit.forecasts})
        effects, found = self.present_effects(named.values()), {}
        for limit in free:
            own = {asset: effects[asset][limit.period] for asset in limit.forecasts}
            if (self.relief[limit.period], own) != (limit.relief, limit.effects):
                found[limit] = {"relief": self.relief[limit.period], "effects": own}
        return found

    @cached_property
    def periods(self) -> dict[int, LimitedPeriod]:
        """Its periods by number. An outdated one is a copy with the present figures."""
        return {
            limit.period: LimitedPeriod(**{n: getattr(limit, n) for n in _FIGURES}, **figures)
            if (figures := self.outdated.get(limit))
            else limit
            for limit in self.stored
        }

    @cached_property
    def allowances(self) -> Allowances:
        """The allowances in those periods."""
        return Allowances(self._context, list(self.periods.values()))

    def effects(self, assets: Collection[Asset]) -> dict[str, list[float]]:
        """Return each asset's effect by period: the one that was fixed, or else the present one."""
        found = self.present_effects(assets)
        for limit in self.periods.values():
            held = (limit.other_effects if limit.fixed else {}) | limit.effects
            for asset in assets:
                if own := [held[e.id] for e in (asset, *asset.registrations) if e.id in held]:
                    found[asset.id][limit.period] = own[0]
        return found

    def present_effects(self, assets: Collection[Asset]) -> dict[str, list[float]]:
        """Return each asset's effect by period, as its impact factor or the grid has it now."""
        acting = effects_on(self._context, self.request, list(assets)) if self.request else []
        series = {each.asset: each.active_power for each in acting}
        return {a.id: list(per_period(series.get(a.id, 0.0), self._periods)) for a in assets}
