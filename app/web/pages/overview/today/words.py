"""What the page for today says of a grid, and of a top-up."""

from collections.abc import Callable
from datetime import datetime
from itertools import pairwise

from app.market.matches.schemas import MatchView
from app.web.pages.market.results.verdict import Verdict
from app.web.shared.wording import amount, count, figure, money
from app.workflows.today.schemas import NO_GRID, ControlRoom, Standing, TodayProblem, TodayView
from app.workflows.today.timeline import worst_of
from app.workflows.today.window import Window

Span = Callable[[datetime, datetime], str]

STANDINGS: dict[Standing, tuple[str, str]] = {
    "violated": ("bad", "Violated"),
    "unvalidated": ("bad", "No power flow"),
    "at_risk": ("warn", "At risk"),
    "missing": ("warn", "Relief missing"),
    "secure": ("good", "Secure"),
    "unchecked": ("info", "No result yet"),
}
"""The tone and the word of each."""
_HELD_UP = {"cleared": "waits for its review", "failed": "has failed"}
_HEADLINES = {
    "violated": "A limit is violated",
    "unvalidated": "The power flow has no solution",
    "at_risk": "A limit is at risk",
    "missing": "Relief is missing",
}


def verdict_of(today: TodayView, room: ControlRoom, span: Span) -> Verdict:
    """Say the worst that is still to come, and when. It claims nothing of unchecked hours."""
    if room.problems:
        kind = worst_of(each.kind for each in room.problems)
        first = next(each for each in room.problems if each.kind == kind)
        headline = f"{_HEADLINES[kind]}, {span(first.starts, first.ends)}"
        others = len(room.problems) - 1
        summary = f"{first.subject or 'The whole grid'}: {extent(first)}."
        summary += f" See {count(others, 'more problem')} below." * bool(others)
        return Verdict("warn" if STANDINGS[kind][0] == "warn" else "bad", headline, summary)
    if not all(each.outlook_current for each in room.sessions):
        summary = "Something has changed. Until the check is done, the timeline is from before it."
        return Verdict("warn", "The outlook is being renewed", summary)
    left = Window(today.starts, today.ends).left_at(today.now)
    ahead = [each for each in room.timeline if left.overlaps(each.starts, each.ends)]
    checked = [each for each in ahead if each.standing == "secure"]
    if not checked:
        return Verdict("info", "There is no outlook yet", "It comes with a session's result.")
    bases = [each.basis for each in room.sessions if each.basis]
    claims = {basis.claim(secure=True, violated=False) for basis in bases}
    claim = claims.pop() if len(claims) == 1 else "secure"
    headline = "Every need is met" if room.grid == NO_GRID else f"The grid is {claim}"
    summary = f"Checked for {span(max(checked[0].starts, left.starts), checked[-1].ends)}."
    if any(one.ends != other.starts for one, other in pairwise(checked)):
        summary = "Checked for the hours that the timeline marks."
    if loaded := [each for each in checked if each.max_loading_percent is not None]:
        top = max(loaded, key=lambda each: each.max_loading_percent or 0)
        summary += f" The highest loading is {figure(top.max_loading_percent, '%', 1)}"
        summary += f", on {top.most_loaded}." if top.most_loaded else "."
    grounds = sorted({ground for basis in bases for ground in basis.beside_claim(secure=True)})
    has_doubts = any(remarks(room)) or any(any(basis.caveats()) for basis in bases)
    return Verdict("warn" if has_doubts else "good", headline, summary, tuple(grounds))


def remarks(room: ControlRoom) -> list[str]:
    """List what else bears on the verdict."""
    found = [warning for each in room.sessions for warning in each.warnings]
    if cut_off := max((each.unsupplied_load_mw for each in room.sessions), default=0.0):
        found.append(f"Up to {amount(cut_off, 'MW')} of load is cut off. No order restores that.")
    for each in room.sessions:
        if each.state in _HELD_UP:
            found.append(f"{each.name} {_HELD_UP[each.state]}, so it has ordered nothing.")
    return list(dict.fromkeys(found))


def extent(problem: TodayProblem) -> str:
    """Say how bad a problem is at its worst."""
    if problem.kind == "missing":
        return f"up to {amount(problem.worst, 'MW')} missing"
    if problem.kind == "at_risk":
        return f"a risk of {figure(problem.worst, '%', 1)}"
    if problem.kind == "unvalidated":
        return "nothing is known of the limits"
    worst, limit = (
        figure(value, problem.unit, 3 if problem.unit == "pu" else 1)
        for value in (problem.worst, problem.limit)
    )
    return f"{worst}, where the limit is {limit}"


def outcome_of(match: MatchView, currency: str) -> str:
    """Say what a top-up or a match is doing, or did."""
    if match.state in ("waiting", "running"):
        return "It is under way."
    if match.state not in ("done", "proposed") or not match.volume_mwh:
        return f"It bought nothing. {match.reason or ''}".strip()
    bought = f"{amount(match.volume_mwh, 'MWh')} for {money(match.cost, currency)}"
    if match.state == "proposed":
        return f"It proposes to buy {bought}, and waits for you."
    return f"It bought {bought}. {match.reason or ''}".strip()
