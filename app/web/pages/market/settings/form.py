"""Read the forms that create and change a session."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from app.core.schemas import validated
from app.market.sessions.schemas import NewSession, SessionChange, SessionView
from app.web.pages.market.settings.grid_fields import read_settings, settings_as_text
from app.web.pages.market.settings.outage_fields import Clock
from app.web.shared.forms import Form
from app.web.shared.wording import wall_clock
from flexclear.model.errors import InputError
from flexclear.model.fields import zone_names
from flexclear.model.terms import Forwarding, Timeline


def read_new_session(form: Form) -> NewSession:
    """Read a new session."""
    timing = read_timing(form)
    gates = {
        n: form.local_time(n, ZoneInfo(timing["timezone"])) for n in ("gate_opens", "gate_closes")
    }
    rules = read_trading(form) | read_rules(form, clock=_clock(form, timing))
    return form.build(NewSession, **timing, **gates, long_term=_long_term(form), **rules)


def read_timing(form: Form) -> dict[str, Any]:
    """Read a session's name and time. With no number of periods it lasts one local day."""
    zone_name = form.text("timezone") or ""
    if zone_name not in zone_names():
        raise InputError.at("timezone", "choose a zone from the list, such as Europe/Berlin")
    zone = ZoneInfo(zone_name)
    start, minutes = form.local_time("start", zone), form.whole("period_minutes")
    periods = form.whole("periods")
    if periods is None:
        periods = _periods_in_day(start, minutes) if start and minutes else 1
    name, begins = form.text("name"), start and start.isoformat()
    return {"name": name, "timezone": zone_name, "start": begins, "periods": periods}


def read_trading(form: Form) -> dict[str, Any]:
    """Read how a session trades. The usual mode is no choice, so it goes with any trading."""
    mode = form.text("mode")
    return {
        "trading": form.text("trading"),
        "mode": None if mode == "automatic" else mode,
        "closes_minutes_before": form.whole("closes_minutes_before"),
    }


def _clock(form: Form, timing: dict[str, Any]) -> Clock | None:
    """Return a new session's periods, unless their fields have faults of their own."""
    given = {name: timing.get(name) or form.whole(name) for name in ("periods", "period_minutes")}
    try:
        timeline = validated(Timeline, given | {"start": timing["start"]})
    except InputError:
        return None
    return Clock(timeline, ZoneInfo(timing["timezone"]))


def _long_term(form: Form) -> dict[str, Any] | None:
    shares = ("activation_probability", "over_procurement")
    fields: dict[str, Any] = {name: form.number(f"long_term.{name}") for name in shares}
    fields["days"] = form.whole("long_term.days")
    given = {name: value for name, value in fields.items() if value is not None}
    return given | {"weekdays": form.weekdays()} if given else None


def read_rules(
    form: Form, shown: Mapping[str, str] | None = None, clock: Clock | None = None
) -> dict[str, Any]:
    """Read the market rules, which the forms of a session and of a calendar share.

    With `shown`, read only those of the grid's settings that were edited.
    """
    grid, forward_to = form.text("grid.id"), form.text("forward_to")
    forwarding = {name: form.number(f"forwarding.{name}") for name in Forwarding.model_fields}
    return {
        "period_minutes": form.whole("period_minutes"),
        "shortfall_price": form.number("shortfall_price"),
        "currency": (form.text("currency") or "EUR").upper(),
        "buyers": [{"participant": each} for each in form.values.get("buyers", ())],
        "template": form.text("template"),
        "pricing": form.text("pricing"),
        "shortfall_sets_price": form.flag("shortfall_sets_price"),
        "scheme": form.text("scheme"),
        "count_earlier_purchases": not form.flag("ignore_earlier_purchases"),
        "counter_trade_price": form.series("counter_trade_price"),
        "forward_to": forward_to,
        "forwarding": forward_to and {k: v for k, v in forwarding.items() if v is not None},
        "method": form.text("method"),
        "time_limit_seconds": form.number("time_limit_seconds"),
        "budget": form.number("budget"),
        "top_up_budget": form.number("top_up_budget"),
        "review": form.flag("review"),
        "sandbox": form.flag("sandbox"),
        "grid": grid and {"id": grid} | read_settings(form, shown, clock),
    }


def read_session_change(form: Form, session: SessionView, zone: tzinfo) -> SessionChange:
    """Read what differs from a session as it stands."""
    gates = {
        name: form.local_time(name, zone)
        for name in ("gate_opens", "gate_closes")
        if form.text(name) != wall_clock(getattr(session, name), zone)
    }
    buyer, changed = session.buyer, None
    if buyer and buyer.grid:
        timeline = Timeline.model_validate(session, from_attributes=True)
        shown = settings_as_text(buyer.grid, buyer.names)
        changed = read_settings(form, shown, Clock(timeline, zone))
    return form.build(
        SessionChange,
        name=form.text("name"),
        review=form.flag("review"),
        mode=form.text("mode"),
        grid=changed or None,
        **gates,
    )


def _periods_in_day(start: datetime, minutes: int) -> int:
    """Count elapsed time to the same hour of the next day: 23 or 25 hours if the clocks change."""
    if not 1970 < start.year < 3000:
        return 1
    day = (start + timedelta(days=1)).astimezone(UTC) - start.astimezone(UTC)
    return max(int(day.total_seconds()) // 60 // minutes, 1)
