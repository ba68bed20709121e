"""Sum up the sessions that have changed. Summing one twice changes nothing."""

from dataclasses import dataclass
from datetime import timedelta

import structlog
from sqlalchemy import delete, func, select, update
from sqlalchemy.exc import OperationalError

from app.core.context import Context, Platform
from app.core.database import lock
from app.delivery.trends.changes import TrendChange
from app.delivery.trends.models import SummedSession
from app.delivery.trends.summing import elements
from app.delivery.trends.summing.baselines import observe_baselines
from app.delivery.trends.summing.congestion import Congestion, replace_days
from app.delivery.trends.summing.needs import Needs, RunFindings
from app.delivery.trends.summing.observations import Observations
from app.delivery.trends.summing.offers import add_offers
from app.delivery.trends.summing.orders import add_lines, add_orders
from app.delivery.trends.summing.records import Records
from app.delivery.trends.summing.tally import Tally
from app.market.sessions.models import MarketSession

_LOCK = "trends"
_OLD_AT_ONCE, _IDS_AT_ONCE = 200, 10_000
_RETRY_AFTER = timedelta(minutes=10)

_log = structlog.get_logger()


@dataclass(frozen=True)
class _Summary:
    """A session as one snapshot showed it."""

    changes: list[int]
    version: int
    tally: Tally
    runs: RunFindings
    congestion: Congestion | None


def sum_up(platform: Platform) -> None:
    """Bring the sums up to date. Of the history that an upgrade found, it takes a part."""
    changed = select(TrendChange.session_id).group_by(TrendChange.session_id)
    changed = changed.order_by(TrendChange.session_id.desc())
    waits_until = func.max(TrendChange.waits_until)
    with platform.reading() as context:
        due = [
            *context.db.scalars(changed.having(waits_until.is_(None))),
            *context.db.scalars(changed.having(waits_until <= context.now()).limit(_OLD_AT_ONCE)),
        ]
        grids = context.db.scalars(elements.with_new_versions()).all()
    for session_id in due:
        _try_session(platform, session_id)
    for grid_id in grids:
        with platform.writing() as context:
            lock(context.db, _LOCK)
            elements.follow_grid(context.db, grid_id)


def _try_session(platform: Platform, session_id: str) -> None:
    """Read a session without any lock, so that the market never waits for its trends."""
    try:
        with platform.reading() as context:
            summary = _read(context, session_id)
        if summary:
            with platform.writing() as context:
                _store(context, session_id, summary)
    except OperationalError:
        raise
    except Exception:  # One session's trouble must not hold up the others.
        _log.exception("summing up failed", subject=session_id)
        with platform.writing() as context:
            lock(context.db, _LOCK)
            own = update(TrendChange).filter_by(session_id=session_id)
            context.db.execute(own.values(waits_until=context.now() + _RETRY_AFTER))


def _read(context: Context, session_id: str) -> _Summary | None:
    db = context.db
    if not (changes := list(db.scalars(select(TrendChange.id).filter_by(session_id=session_id)))):
        return None  # Another process has just done it.
    stored = db.get(SummedSession, session_id)
    records = Records(context, db.get_one(MarketSession, session_id))
    tally, observations, congestion = Tally(), Observations(), None
    runs = RunFindings.model_validate(stored.runs if stored else {})
    add_orders(tally, records)
    add_lines(tally, records)
    add_offers(tally, observations, records)
    observe_baselines(observations, records)
    observations.add_to(tally)
    if Needs.count_in(records):
        needs = Needs(records, runs)
        needs.add_to(tally)
        congestion = needs.congestion()
    return _Summary(changes, stored.version if stored else 0, tally, runs, congestion)


def _store(context: Context, session_id: str, summary: _Summary) -> None:
    db = context.db
    lock(db, _LOCK)
    stored = db.get(SummedSession, session_id)
    if (stored.version if stored else 0) != summary.version:
        return  # Another process was quicker. Any change that it did not see is still marked.
    session = db.get_one(MarketSession, session_id)
    earlier = Tally.unpack(stored.tally) if stored else Tally()
    for change in (summary.tally.less(earlier), replace_days(db, session, summary.congestion)):
        change.store(db, sandbox=session.sandbox)
    now = {"tally": summary.tally.pack(), "runs": summary.runs.model_dump(mode="json")}
    db.merge(SummedSession(session_id=session_id, version=summary.version + 1, **now))
    for first in range(0, len(summary.changes), _IDS_AT_ONCE):
        seen = summary.changes[first : first + _IDS_AT_ONCE]
        db.execute(delete(TrendChange).where(TrendChange.id.in_(seen)))
