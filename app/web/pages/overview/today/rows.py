"""The tables of the page for today."""

from collections import Counter

from app.web.pages.overview.today.words import STANDINGS, Span, extent
from app.web.shared.listing import Listing, Row
from app.web.shared.names import Names
from app.web.shared.page_request import PageRequest
from app.workflows.today.schemas import ControlRoom, OpenPeriod, TodayOrder, TodayView, Trader
from flexclear.model.names.elements import element_label

_URGENT_FIRST = ("declined", "pending", "surplus", "acknowledged", "released")
_BOUGHT_BY = {"top_up": "Top-up", "match": "Intraday trade", "peer_trade": "Sold to a peer"}


class Tables:
    """Builds the tables, whose rows each have a session and a span of time."""

    def __init__(self, page: PageRequest, names: Names, today: TodayView, span: Span) -> None:
        self._page, self._names, self._today, self._span = page, names, today, span

    def orders(self) -> Listing:
        """List the orders, first those that need a look, and last those that are over."""
        now, provides = self._today.now, self._today.trader is not None

        def urgency(order: TodayOrder) -> tuple[bool, int]:
            rank = _URGENT_FIRST.index(_marks(order)[0])
            return order.ends <= now, int(order.state != "pending") if provides else rank

        rows: list[Row] = [
            {
                **dict(each),
                "provider": each.provider and self._names.party(each.provider),
                "asset": None,
                "marks": " ".join(_marks(each)),
                "bought_by": _BOUGHT_BY.get(each.bought_by or ""),
                "unit": "MWh" if each.product == "active_power" else "Mvarh",
            }
            for each in sorted(self._today.orders, key=urgency)
        ]
        return self._listing("orders", rows)

    def tallies(self) -> list[tuple[str, int]]:
        """Count the orders by their answers."""
        counts = Counter(mark for each in self._today.orders for mark in _marks(each))
        return [(mark, counts[mark]) for mark in _URGENT_FIRST if counts[mark]]

    def of_control_room(self, room: ControlRoom) -> dict[str, Listing]:
        """List what is amiss, and the taps and shunts to set."""
        problems: list[Row] = [
            {**dict(each), "word": STANDINGS[each.kind][1], "extent": extent(each)}
            for each in room.problems
        ]
        positions: list[Row] = [
            {**dict(each), "label": element_label(each.element, each.element_name)}
            for each in sorted(room.positions, key=lambda each: each.starts)
        ]
        return {
            "problems": self._listing("problems", problems),
            "positions": self._listing("positions", positions),
        }

    def of_trader(self, trader: Trader) -> dict[str, Listing]:
        """List the open periods, those with a need first, and the offers and allowances."""
        periods = sorted(
            _joined(trader.open_periods), key=lambda each: (not each.needed_mw, each.starts)
        )
        return {
            "periods": self._listing("periods", [dict(each) for each in periods]),
            "offers": self._listing("offers", [dict(each) for each in trader.offers]),
            "allowances": self._listing("allowances", [dict(each) for each in trader.allowances]),
        }

    def _listing(self, name: str, rows: list[Row]) -> Listing:
        return self._page.listing(name, map(self._placed, rows), "/today")

    def _placed(self, row: Row) -> Row:
        session = row["session"] and self._names.session(row["session"])
        return {
            **row,
            "time": self._span(row["starts"], row["ends"]),
            "order": row["starts"].timestamp(),
            "session_name": session and session.name,
            "currency": session and session.terms_json["currency"],
        }


def _joined(periods: list[OpenPeriod]) -> list[OpenPeriod]:
    """Make one of a session's consecutive periods that need nothing. It closes with the first."""
    joined: list[OpenPeriod] = []
    for each in periods:
        last = joined[-1] if joined else None
        if last and last.session == each.session and not (last.needed_mw or each.needed_mw):
            joined[-1] = last.model_copy(update={"ends": each.ends})
        else:
            joined.append(each)
    return joined


def _marks(order: TodayOrder) -> list[str]:
    """Return an order's state, and `surplus` if it is, the more urgent first."""
    return sorted([order.state, *["surplus"] * order.surplus], key=_URGENT_FIRST.index)
