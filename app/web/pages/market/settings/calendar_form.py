"""The form that starts a calendar, and that changes one."""

from collections.abc import Mapping
from typing import Any

from app.core.database import Json
from app.market.calendars.schedule import DAY_MINUTES
from app.market.calendars.schemas import NewCalendar, SessionPattern
from app.web.pages.market.requests import read_need
from app.web.pages.market.settings.form import read_rules, read_trading
from app.web.pages.market.settings.grid_fields import settings_as_text
from app.web.shared.forms import Form
from app.web.shared.prefilled import Prefilled
from app.web.shared.wording import typed
from flexclear.model.errors import InputError
from flexclear.model.grid_settings import GridSettings

_NUMBERS = ("shortfall_price", "time_limit_seconds", "budget", "top_up_budget")
_TEXTS = ("period_minutes", "currency", "template", "method", "forward_to", "trading", "mode")
_TICKS = ("shortfall_sets_price", "review", "sandbox")


def read_calendar(form: Form) -> NewCalendar:
    """Read a new calendar, with the one standing need that its form has room for."""
    subject = {name: text for name in ("point", "element") if (text := form.text(name))}
    stated = read_rules(form) | read_trading(form)
    session = {name: value for name, value in stated.items() if value is not None}
    requests = [subject | read_need(form)] if subject else []
    return form.build(NewCalendar, **_schedule(form), session=session, requests=requests)


def read_change(form: Form, old: NewCalendar, names: Mapping[str, str]) -> NewCalendar:
    """Change only what was edited, so that all else stays, even what no field can express."""
    shown, stored = as_form(form.action, old, names), old.model_dump(exclude_unset=True)
    texts = {name: shown.raw(name) for name in shown.values}
    same_grid = form.text("grid.id") == shown.text("grid.id")
    before = read_rules(shown, texts) | read_trading(shown)
    after = read_rules(form, texts if same_grid else None) | read_trading(form)
    if same_grid and after["grid"]:
        before["grid"] = None
        after["grid"] = stored["session"]["grid"] | after["grid"]
        if not form.text("grid.run_controllers"):
            after["grid"].pop("run_controllers", None)
    levels = {each["participant"]: each for each in stored["session"].get("buyers", ())}
    if set(form.values.get("buyers", ())) == levels.keys():
        after["buyers"] = before["buyers"]
    else:
        after["buyers"] = [levels.get(each["participant"], each) for each in after["buyers"]]
    session = _edited(stored["session"], before, after)
    fields = _edited(stored, _schedule(shown), _schedule(form)) | {"session": session}
    return form.build_exactly(NewCalendar, fields)


def as_form(action: str, calendar: NewCalendar, names: Mapping[str, str]) -> Form:
    """Return the form as a browser would send it if nothing were edited."""
    plain = ("name", "timezone", "gate_days_ahead", "gate_minutes_ahead", "open_minutes")
    fields: dict[str, object] = {name: getattr(calendar, name) for name in plain} | {
        "session_minutes": calendar.step_minutes,
        "horizon_hours": calendar.firm_periods and typed(calendar.session_minutes / 60),
        "gate_time": calendar.gate_time and calendar.gate_time.isoformat().removesuffix(":00"),
    }
    fields |= _session_fields(calendar.session, names)
    values = {name: [str(value)] for name, value in fields.items() if value not in (None, "")}
    values["weekdays"] = list(map(str, calendar.weekdays))
    if buyers := calendar.session.buyers:
        values["buyers"] = [each.participant for each in buyers]
    return Prefilled(action, values, {})


def _session_fields(session: SessionPattern, names: Mapping[str, str]) -> dict[str, object]:
    grid = session.grid
    fields: dict[str, object] = {
        **{name: getattr(session, name) for name in (*_TEXTS, "closes_minutes_before")},
        **{name: typed(getattr(session, name)) for name in (*_NUMBERS, "counter_trade_price")},
        **{name: "on" * getattr(session, name) for name in _TICKS},
        **{f"forwarding.{name}": typed(value) for name, value in session.forwarding or ()},
        **settings_as_text(grid or GridSettings(), names),
        "grid.detect_needs": "on" * (session.detects_needs or grid is None),
        "pricing": session.pricing if "pricing" in session.model_fields_set else None,
        "grid.id": grid and grid.id,
    }
    if grid is None or grid.run_controllers is None:
        del fields["grid.run_controllers"]
    if session.buyers:  # Only a joint calendar's form has these.
        fields["scheme"] = session.scheme
        fields["ignore_earlier_purchases"] = "on" * (not session.count_earlier_purchases)
    return fields


def _edited(stored: Json, before: Json, after: Json) -> Json:
    changed = {name: value for name, value in after.items() if value != before[name]}
    return {name: value for name, value in (stored | changed).items() if value is not None}


def _schedule(form: Form) -> dict[str, Any]:
    ahead = form.whole("gate_minutes_ahead")
    return {
        "name": form.text("name"),
        "timezone": form.text("timezone"),
        **_lengths(form),
        "weekdays": form.weekdays(),
        "gate_time": form.text("gate_time") if ahead is None else None,
        "gate_days_ahead": form.whole("gate_days_ahead"),
        "gate_minutes_ahead": ahead,
        "open_minutes": form.whole("open_minutes"),
    }


def _lengths(form: Form) -> dict[str, int | None]:
    """Read how often a session starts. If it looks further ahead than that, it rolls."""
    step, hours = form.whole("session_minutes"), form.number("horizon_hours")
    if hours is None or not step or not (period := form.whole("period_minutes")):
        return {"session_minutes": step, "firm_periods": None}
    if not step <= (horizon := round(60 * hours, 6)) <= DAY_MINUTES or horizon % period:
        message = "give whole periods, from the length of one session up to 24 hours"
        raise InputError.at("horizon_hours", message)
    if step % period:
        raise InputError.at("period_minutes", "must not be longer than a session; shorten it")
    return {"session_minutes": round(horizon), "firm_periods": step // period}
