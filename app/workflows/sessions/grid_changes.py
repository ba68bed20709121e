"""Work out a session's grid settings after a change, on its own timeline."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from app.core.context import Context
from app.core.errors import GateClosedError
from app.core.schemas import validated
from app.market.sessions.models import MarketSession
from app.market.sessions.moments import overlaps
from app.market.sessions.schemas import SessionChange, TimedOutage
from app.market.sessions.setup import resolved_settings, settings_faults
from app.register.grids.analysis import PowerFlowInput
from app.register.grids.names import finder
from app.workflows.sessions.updates import Recipient
from flexclear.model.errors import Fault, refuse
from flexclear.model.grid_settings import GridSettings, Outage
from flexclear.model.names.references import resolved
from flexclear.model.terms import Timeline

_OWN = (
    *("detect_needs", "uncertainty", "run_controllers", "controls", "phases"),
    *("load_areas", "reach"),
)
"""How a session clears. Unlike the grid's state and limits, that is not shared, nor can it follow
a result."""

_Span = tuple[str, datetime, datetime]


class GridChange:
    """A change to one session's settings, with its elements by index and its outages by time."""

    def __init__(self, context: Context, session: MarketSession, change: SessionChange) -> None:
        given = change.grid or GridSettings()
        timed = SessionChange(add_outages=change.add_outages, end_outages=change.end_outages)
        if version := session.grid_version:
            given = resolved_settings(context, version, given)
            timed = resolved(timed, finder(context.actor, version))
        self._fields = given.model_dump(exclude_unset=True)
        self._listed = given.outages if "outages" in self._fields else None
        self._is_published = session.published_at is not None
        now = session.delivery_starts if session.sandbox else context.now()
        refuse(_time_faults(session, timed, now))
        self._added, self._ended = (
            [(each.element, each.starts or now, each.ends or session.horizon_ends) for each in own]
            for own in (timed.add_outages, timed.end_outages)
        )
        # Whoever sends back all the settings says nothing new of the taps that they repeat.
        repeated = session.grid_settings.taps.items() if "controls" in self._fields else set()
        self.stuck_taps = dict(given.taps.items() - repeated)

    def applied(self, recipient: Recipient, basis: PowerFlowInput) -> PowerFlowInput:
        """Return one session's input with the change in it."""
        stored, fields = basis.settings.model_dump(), self._fields
        if not recipient.is_addressed:
            fields = {name: each for name, each in fields.items() if name not in (*_OWN, "outages")}
        elif fields.get("uncertainty"):  # Another confidence must not wipe the errors it rests on.
            fields = fields | {"uncertainty": _merged(stored["uncertainty"], fields["uncertainty"])}
        settings = validated(SessionChange, {"grid": stored | fields}).grid
        assert settings
        refuse(settings_faults(recipient.terms, settings))
        fixed = [name for name in _OWN if getattr(settings, name) != getattr(basis.settings, name)]
        if fixed and self._is_published:
            raise GateClosedError(
                f"The result is published, so `{fixed[0]}` stays as it is. You can still change "
                "outages, switches, taps, limits and contingencies."
            )
        outages = self._outages(recipient, settings.outages)
        return replace(basis, settings=settings.model_copy(update={"outages": outages}))

    def _outages(self, recipient: Recipient, stored: tuple[Outage, ...]) -> tuple[Outage, ...]:
        terms, added, ended = recipient.terms, self._added, self._ended
        out: dict[str, set[int]] = defaultdict(set)
        for each in stored:
            out[each.element].update(each.periods or range(terms.periods))
        if self._listed is not None and not recipient.is_addressed:
            source = recipient.written_for
            whole = set(_within(terms, source.start_of(0), source.start_of(source.periods)))
            out = defaultdict(set, {element: own - whole for element, own in out.items()})
            added = [*_spans(source, self._listed), *added]
        elif not (added or ended):
            return stored
        for element, starts, ends in added:
            out[element].update(period for period, _, _ in overlaps(terms, starts, ends))
        for row, (element, starts, ends) in enumerate(ended):
            if recipient.is_addressed and not out[element]:
                refuse([Fault(f"end_outages[{row}].element", "has no outage in this session")])
            out[element].difference_update(_within(terms, starts, ends))
        return tuple(
            Outage(element=element, periods=(*sorted(own),) if len(own) < terms.periods else None)
            for element, own in out.items()
            if own
        )


def _time_faults(session: MarketSession, change: SessionChange, now: datetime) -> Iterator[Fault]:
    lists: dict[str, tuple[TimedOutage, ...]] = {
        "add_outages": change.add_outages,
        "end_outages": change.end_outages,
    }
    for name, outages in lists.items():
        for row, each in enumerate(outages):
            starts, ends = each.starts or now, each.ends or session.horizon_ends
            if starts >= session.horizon_ends:
                yield Fault(f"{name}[{row}].starts", "is after the session's end; check the date")
            elif ends <= starts:
                yield Fault(f"{name}[{row}].ends", "must be after `starts`, or else after now")
            elif ends <= max(session.delivery_starts, now):
                yield Fault(f"{name}[{row}].ends", "is before every period that is still ahead")


def _spans(timeline: Timeline, outages: tuple[Outage, ...]) -> Iterator[_Span]:
    for each in outages:
        for period in each.periods or range(timeline.periods):
            yield each.element, timeline.start_of(period), timeline.start_of(period + 1)


def _within(timeline: Timeline, starts: datetime, ends: datetime) -> Iterator[int]:
    """Yield the periods that lie wholly in an interval. An outage keeps those that it touches."""
    for period, first, last in overlaps(timeline, starts, ends):
        if (first, last) == (timeline.start_of(period), timeline.start_of(period + 1)):
            yield period


def _merged(stored: object, given: object) -> object:
    if isinstance(stored, dict) and isinstance(given, dict):
        return stored | {name: _merged(stored.get(name), each) for name, each in given.items()}
    return given
