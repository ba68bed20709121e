"""Compare the grid, orders and positions that hold now with those that a result counted on."""

from collections import defaultdict
from collections.abc import Iterator, Sized

from app.delivery.outlook.present import Present
from app.delivery.outlook.purchases import endings
from app.delivery.outlook.schemas import Difference, DifferenceCause
from app.market.orders.commitments import Commitment, Place
from app.market.requests.case_parts import point_of
from app.market.requests.needs import impact_factor
from flexclear.model.case import Case, Grid
from flexclear.model.grid_settings import GridSettings
from flexclear.model.result import Result

_MESSAGES: dict[DifferenceCause, str] = {
    "declined": "Declined by their providers",
    "released": "Released in whole or in part",
    "top_up": "Bought since, by top-ups",
    "ended_elsewhere": "Declined or released in other sessions",
    "later_award": "Awarded later, in other sessions",
    "moved": "On assets that have another place since",
    "unplaced": "Left out, as their assets have no bus in this version of the grid",
    "part_period": "In other sessions, for only a part of a period",
    "delivery": "On assets that are now expected to deliver another share",
}


class Comparison:
    """Tells why a session stands as it does. It reads cases, so it needs the transaction."""

    def __init__(self, present: Present) -> None:
        self._present, self._bought = present, present.purchases
        self._commitments = present.commitments
        self._at_points = [each for each in present.requests if point_of(each)]
        self._acting_at_points = {each.step.id for each in present.point_effects}

    def differences(self) -> list[Difference]:
        """Return the changes that affect the result, by cause."""
        orders: dict[DifferenceCause, set[str]] = defaultdict(set)
        for each in self._commitments.all:
            for cause in self._causes(each):
                orders[cause].add(each.order.id)
        found = [
            Difference(cause=cause, message=_counted(text, own, "order"), orders=sorted(own))
            for cause, text in _MESSAGES.items()
            if (own := orders[cause])
        ]
        if auction := self._bought.auction:
            frozen, result = self._bought.case_of(auction), auction.result or ""
            found = [*_updates(frozen, self._present), *found]
            if frozen.grid:
                found += self._other_positions(frozen.grid, Result.model_validate_json(result))
        session_id = self._present.session.id
        if any(cut.limit.session_id != session_id for cut in self._commitments.curtailments):
            message = "Producers' allowances under an export limit count as they stand now."
            found.append(Difference(cause="allowances", message=message, orders=[]))
        if self._present.schedule.left_out:
            message = (
                "Some scheduled positions do not fit this version of the grid, and are left out."
            )
            found.append(Difference(cause="positions_left_out", message=message, orders=[]))
        return found

    def _other_positions(self, frozen: Grid, result: Result) -> Iterator[Difference]:
        moved = self._present.schedule.departures([*frozen.earlier_measures, *result.measures])
        yield from _of_elements(
            "positions", "Scheduled otherwise than the result counted on", moved
        )

    def _causes(self, each: Commitment) -> Iterator[DifferenceCause]:
        bought, order, place = self._bought, each.order, self._commitments.place_of(each)
        if each.binds and place is None and self._commitments.has_unknown_bus(each):
            yield "unplaced"
        if bought.is_own(each):
            if order.state == "declined" or each.step.released:
                yield "declined" if order.state == "declined" else "released"
            if (run := bought.runs.get(order.clearing_id or "")) and run.kind == "top_up":
                yield "top_up"
        elif bought.is_later(order):
            if each.binds and (place or each.step.id in self._acting_at_points):
                yield "later_award"
            return
        elif place:
            if any(time >= bought.since for time in endings(order)):
                yield "ended_elsewhere"
            if each.binds and self._commitments.splits_a_period(each):
                yield "part_period"
        if each.binds and (cause := self._acts_otherwise(each, place)):
            yield cause

    def _acts_otherwise(self, each: Commitment, place: Place | None) -> DifferenceCause | None:
        if self._has_moved(each, place):
            return "moved"
        if place is None or self._bought.auction is None:
            return None
        is_as_frozen = self._bought.as_frozen(place, self._commitments.delivery_of(each))
        return None if is_as_frozen else "delivery"

    def _has_moved(self, each: Commitment, place: Place | None) -> bool:
        bought = self._bought
        if not bought.is_own(each):
            return bool(place and bought.auction and place not in bought.deliveries)
        if self._present.bare.grid and place != (each.step.bus, each.step.phase):
            return True
        run = bought.runs.get(each.order.clearing_id or "", bought.auction)
        if not (run and bought.auction and self._at_points):  # Matches are too many to open.
            return False
        frozen = bought.case_of(run).impact_factors
        return any(
            impact_factor(request, each.asset) != frozen[point].get(each.asset.id, 0)
            for request in self._at_points
            if (point := point_of(request) or "") in frozen
        )


def orders_cut_off(present: Present) -> Iterator[Difference]:
    """Yield the orders on assets that have no supply when they are to deliver, if there are any."""
    orders = {
        each.order.id
        for each in (present.commitments.binding if present.cut_off else ())
        for period, _, _ in present.commitments.overlaps(each.step)
        if (present.bus_of(each.step), period) in present.cut_off
    }
    if orders:
        message = _counted("On assets that are cut off, and cannot deliver", orders, "order")
        yield Difference(cause="cut_off", message=message, orders=sorted(orders))


def _updates(frozen: Case, present: Present) -> Iterator[Difference]:
    """Yield what the buyers have sent since an auction's case was frozen."""
    now = present.bare
    if frozen.grid and now.grid:
        if _forecasts(frozen, frozen.grid) != _forecasts(now, now.grid):
            yield Difference(cause="forecast", message="The forecast is newer.", orders=[])
        then, settings = frozen.grid, present.session.grid_settings
        out = {each.element for each in set(then.outages) ^ set(settings.outages)}
        switched = {name for name, _ in then.switches.items() ^ settings.switches.items()}
        tapped = {name for name, _ in then.taps.items() ^ settings.taps.items()}
        yield from _of_elements("outage", "Outages have changed", sorted(out))
        yield from _of_elements("switching", "Switched since", sorted(switched))
        yield from _of_elements("taps", "Given another tap position since", sorted(tapped))
        others = GridSettings.model_fields.keys() - {"outages", "switches", "taps"}
        if any(getattr(then, name) != getattr(settings, name) for name in others):
            message = "The grid's limits or settings have changed."
            yield Difference(cause="settings", message=message, orders=[])
    if {each.id: each for each in frozen.requests} != {each.id: each for each in now.requests}:
        yield Difference(cause="requests", message="The requests have changed.", orders=[])


def _forecasts(case: Case, grid: Grid) -> dict[str | None, bytes]:
    files = [(None, grid.forecast), *grid.further_forecasts.items()]
    return {name: case.file(file) for name, file in files if file}


def _of_elements(cause: DifferenceCause, text: str, elements: list[str]) -> Iterator[Difference]:
    if elements:
        message = _counted(text, elements, "element")
        yield Difference(cause=cause, message=message, orders=[], elements=elements)


def _counted(text: str, things: Sized, noun: str) -> str:
    return f"{text}: {len(things):,} {noun}{'s' * (len(things) > 1)}."
