"""Put a published result's measures on the schedule, and show what stands."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from sqlalchemy import select

from app.core.context import Context
from app.core.database import among, insert_many
from app.market.measures.models import ScheduledPosition
from app.market.measures.schemas import ScheduleView, StandingPosition
from app.market.measures.standing import Schedule, Span
from app.market.sessions import access
from app.market.sessions.events import announce
from app.market.sessions.models import MarketSession
from app.register.grids.names import all_names
from flexclear.model.measures import Measure


def schedule(context: Context, session: MarketSession, measures: Sequence[Measure]) -> list[Span]:
    """Store what a session sets as it is published, and tell those who operate the elements.

    That is its measures, and its own `taps` where they replace a schedule.
    """
    taps = session.grid_settings.taps
    stated = [
        span._replace(position=taps[span.element], session_id=session.id, is_stated=True)
        for span in Schedule(context, session).overridden
    ]
    spans = list(_still_ahead(context, session, [*stated, *_as_spans(session, measures)]))
    insert_many(context.db, ScheduledPosition, [span._asdict() for span in spans])
    elements = {span.element for span in spans}
    for party in {session.dso_id, *session.buyer_ids} if spans else ():
        if own := access.operated(session, party, elements):
            what = f"you have taps or shunts to set by its schedule, {len(own):,} in all."
            announce(context, session, [party], "measures.scheduled", what)
    return spans


def state_taps(context: Context, session: MarketSession, taps: Mapping[str, int]) -> None:
    """Replace the schedule of taps that are stuck, for what is left of a session's delivery."""
    during = session.delivery_starts, session.delivery_ends
    spans = [Span(tap, *during, at, session.id, is_stated=True) for tap, at in sorted(taps.items())]
    ahead = _still_ahead(context, session, spans)
    insert_many(context.db, ScheduledPosition, [span._asdict() for span in ahead])


def get(context: Context, session_id: str) -> ScheduleView:
    """Return the positions that stand during a session. A joint buyer gets its own area's."""
    session, actor = access.get_as_buyer(context, session_id), context.actor
    if session.grid_version is None:
        return ScheduleView(items=[], notes=[])
    standing, names = Schedule(context, session), all_names(session.grid_version)
    own = access.operated(session, actor.id, {span.element for span in standing.spans})
    overridden = set() if session.published_at else set(standing.overridden)
    sources = among(MarketSession.id, {span.session_id for span in standing.spans})
    visible = select(MarketSession.id).where(sources, access.is_visible(context))
    known = set(context.db.scalars(visible))
    items = [
        StandingPosition(
            element=span.element,
            element_name=names.name(span.element),
            starts=span.starts,
            ends=span.ends,
            position=span.position,
            session=span.session_id if span.session_id in known else None,
        )
        for span in standing.spans
        if span.element in own and span not in overridden
    ]
    notes = [
        f"{names.label(element)} has a schedule, but this session's `taps` fix its position. "
        "Once the session is published, that position replaces the schedule."
        for element in sorted(own & {span.element for span in overridden})
    ]
    if session.is_open_to(actor):
        notes += standing.left_out
    elif standing.left_out:
        notes.append("Some positions do not fit this version of the grid. Ask the operator which.")
    return ScheduleView(items=items, notes=notes)


def _as_spans(session: MarketSession, measures: Sequence[Measure]) -> Iterator[Span]:
    """Join the periods in which an element stays where it is."""
    terms, ordered = session.terms, sorted(measures, key=lambda each: (each.element, each.period))
    for (element, position), run in groupby(ordered, lambda each: (each.element, each.position)):
        periods = [each.period for each in run]
        starts, ends = terms.start_of(periods[0]), terms.start_of(periods[-1] + 1)
        yield Span(element, starts, ends, position, session.id, is_stated=False)


def _still_ahead(context: Context, session: MarketSession, spans: list[Span]) -> Iterator[Span]:
    """Cut off the periods that are over, for which a late result orders nothing either."""
    first = session.terms.start_of(session.periods_over(context.now()))
    return (span._replace(starts=max(span.starts, first)) for span in spans if span.ends > first)
