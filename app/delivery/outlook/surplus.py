"""Find the orders that no session needs any more, and prove that they can all go together.

A linear estimate picks them, the dearest first. An AC power flow of each session then checks the
whole choice, which shrinks where the estimate was too hopeful.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cached_property

from app.core.context import Context, Platform
from app.delivery.outlook import changes
from app.delivery.outlook.present import PointEffect, Present
from app.delivery.outlook.releasable import Part
from app.market.sessions.models import MarketSession
from flexclear.analysis.outlook import Findings, check_again
from flexclear.analysis.surplus import Loss, Room, fitting, worsened
from flexclear.clearing.engine import Progress
from flexclear.grid.snapshot import Connection

_SHARES_KEPT = (0.9, 0.5, 0.0, 0.0)
"""After each failed proof, how much of what was chosen stays in the periods that failed."""


class _Dependant:
    """A session that may count on the orders."""

    def __init__(self, present: Present, found: Findings | None) -> None:
        """Its `found` is given if the orders are its own. Others' help then frees none of them."""
        self._present, self._is_own = present, found is not None
        self._found = found
        self._effects: dict[int, list[PointEffect]] = defaultdict(list)
        for each in present.point_effects:
            if (each.bus, each.period) not in present.cut_off:
                self._effects[each.step.id].append(each)

    @cached_property
    def _rooms(self) -> list[Room]:
        return [Room(case) for case in self._present.cases(borrows=not self._is_own)]

    def start_again(self) -> None:
        """Forget what has been taken out."""
        vars(self).pop("_rooms", None)

    def losses(self, part: Part) -> Iterator[tuple[Room, Loss]]:
        """Yield what releasing a part takes out of each period, at each of its moments."""
        present, steps = self._present, [each.step for each in part]
        for room, moments in zip(self._rooms, present.moments, strict=True):
            power: dict[int, dict[Connection, complex]] = defaultdict(lambda: defaultdict(complex))
            relief: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
            for step in steps:
                size = step.quantity * (1 if step.direction == "up" else -1)
                unit = 1 if step.product == "active_power" else 1j
                for period, starts, ends in present.commitments.overlaps(step):
                    if step.id in present.places and starts <= moments[period] < ends:
                        power[period][Connection(*present.places[step.id])] += size * unit
                for each in (each for each in self._effects[step.id] if each.acts_at(moments)):
                    relief[each.period][each.request] += each.relief * step.quantity
            for period in sorted({*power, *relief}):
                yield room, Loss(period, power[period], relief[period])

    def failures(
        self, parts: Sequence[Part], progress: Progress
    ) -> list[tuple[datetime, datetime]]:
        """Return the times that would be worse off without some parts."""
        present, left = self._present, {each.step.id: 0.0 for part in parts for each in part}
        if not any(step in present.places or self._effects[step] for step in left):
            return []
        self._found = self._found or check_again(present.cases(), progress)
        periods = worsened(self._found, check_again(present.cases(left), progress))
        start_of = present.session.terms.start_of
        return [(start_of(period), start_of(period + 1)) for period in sorted(periods)]


def find(
    platform: Platform, present: Present, found: Findings, parts: list[Part], progress: Progress
) -> list[Part]:
    """Return those of a session's parts that are safe to release, given what its check `found`."""
    if present.bare.grid:  # What has no known place may be doing anything.
        parts = [part for part in parts if all(each.step.id in present.places for each in part)]
    own = _Dependant(present, found)
    if not (chosen := _fitting([own], parts, progress)):
        return []
    with platform.reading() as context:
        presents = list(_others(context, present.session.id, parts))
    dependants = [own, *(_Dependant(each, None) for each in presents)]
    if presents:
        own.start_again()
        chosen = _fitting(dependants, parts, progress)
    for share in _SHARES_KEPT:
        if not (
            failed := [time for each in dependants for time in each.failures(chosen, progress)]
        ):
            return chosen
        for starts, ends in failed:
            then = [
                p for p in chosen if any(c.step.starts < ends and c.step.ends > starts for c in p)
            ]
            dropped = {id(part) for part in then[int(len(then) * share) :]}
            chosen = [part for part in chosen if id(part) not in dropped]
    return []


def _fitting(
    dependants: Sequence[_Dependant], parts: Sequence[Part], progress: Progress
) -> list[Part]:
    def losses(number: int) -> Iterator[tuple[Room, Loss]]:
        progress("finding the surplus", number, len(parts))
        return (loss for each in dependants for loss in each.losses(parts[number]))

    return [parts[number] for number in fitting(map(losses, range(len(parts))))]


def _others(context: Context, session_id: str, parts: Sequence[Part]) -> Iterator[Present]:
    orders = {each.order.id for part in parts for each in part}
    for other in sorted(changes.affected_by(context, orders) - {session_id}):
        session = context.db.get_one(MarketSession, other)
        # Until it has a forecast, a coming auction knows nothing of the grid but its file.
        is_blank = session.state in ("scheduled", "open") and session.forecast_json is None
        if session.has_outlook or not is_blank:
            yield Present(context, session)
