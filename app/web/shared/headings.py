"""What pages say of a session wherever it appears."""

from collections.abc import Iterable
from functools import cached_property

from app.core.context import Context
from app.market.matches import service as matches
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.web.shared import wording
from app.web.shared.listing import Row
from app.workflows.sessions import intraday, views


class SessionHeading:
    """A session as the actor may see it, in its own local time."""

    def __init__(self, context: Context, session: MarketSession) -> None:
        self.view = views.view(context, session)
        self.url = f"/sessions/{session.id}"
        self.zone, self._timeline = session.zone, session.terms
        self.buyer_names = ", ".join(buyer.name for buyer in self.view.buyers)
        actor, self.is_joint = context.actor, session.is_joint
        self.is_host = actor.id == session.dso_id or (actor.role == "operator" and session.is_joint)
        self.sees_all = session.is_open_to(actor)
        self.buys = actor.id in session.buyer_ids
        self.delivery = wording.delivery(self._timeline, self.zone)
        if long_term := self.view.long_term:
            self.delivery += f", on {wording.count(long_term.days, 'day')} in all"
        settings = session.grid_settings_json or {}
        self.uses_areas = any(settings.get(name) is not None for name in ("load_areas", "reach"))
        self.price_unit = f"{self.view.currency}/MWh"
        self.before_gate = session.is_before_closure(context.now())
        self.takes_updates = session.takes_updates(context.now())
        self.takes_needs = self.takes_updates if session.trading == "auction" else self.before_gate
        self.has_outlook = session.has_outlook and not session.is_long_term
        self.closed = session.closed_periods(context.now())
        """So many of its first periods can no longer be traded."""
        self.last_starts = self._timeline.start_of(self._timeline.periods - 1)
        self.next_closing = session.closing_of(self.closed)
        self.can_be_followed = self.closed < self.view.periods and not intraday.obstacle(session)
        follower = intraday.follower_of(context, session) if self.can_be_followed else None
        self.follower_id = follower.id if follower else None
        details = self.view.buyer
        has_verdict = details is not None and details.indicators is not None
        self.verdict_may_change = has_verdict and session.delivery_ends > context.now()
        """Whether its verdict can still change, as it can until delivery ends."""
        may_top_up = has_verdict and (self.verdict_may_change or session.sandbox)
        self._top_up = matches.latest_of(context, session) if may_top_up else None
        if self._top_up and self._top_up.finished_at is None:
            self.verdict_may_change = True

    @property
    def reload_token(self) -> str:
        """The run and its verdict as a token. An open page reloads when it changes."""
        if self.view.trading != "auction" and self.before_gate:
            return ""  # Its page renews itself part by part.
        if (details := self.view.buyer) is None or (figures := details.indicators) is None:
            return str(details and details.run)
        verdict = (figures.secure, figures.violations_after, figures.shortfall_mwh)
        shown = self._top_up if self._top_up and not self._top_up.automatic else None
        top_up = shown and (shown.id, shown.finished_at is None, shown.reason)
        return str((details.run, details.indicators_current, *verdict, top_up))

    @classmethod
    def of(cls, context: Context, session_id: str) -> "SessionHeading":
        """Describe a session that the actor may see."""
        return cls(context, access.get(context, session_id))

    @cached_property
    def labels(self) -> list[str]:
        """Each period's local start."""
        return wording.period_labels(self._timeline, self.zone)

    @cached_property
    def end_labels(self) -> list[str]:
        """Each period's local end."""
        end = self._timeline.start_of(self._timeline.periods).astimezone(self.zone)
        return [*self.labels[1:], f"{wording.clock(end)}, the end"]

    def during(self, periods: Iterable[int]) -> str:
        """Write periods as spans of local time."""
        return wording.period_runs(periods, self._timeline, self.zone)

    def wherever(self, series: Iterable[object]) -> str:
        """Write the spans of local time in which a series is not zero."""
        return self.during(period for period, value in enumerate(series) if value)

    def timed(self, rows: Iterable[Row]) -> list[Row]:
        """Give each row the local time of its period, to show and to filter by."""
        return [{**row, "time": self.labels[row["period"]]} for row in rows]
