"""A calendar as a form, and its rhythm in words."""

from calendar import day_abbr

from app.calendars.rhythm import DAY_MINUTES, Rhythm
from app.calendars.schemas import NewCalendar
from app.web.forms import Form
from app.web.need_form import read_need
from app.web.session_form import read_rules
from app.web.wording import count


def read_calendar(form: Form) -> NewCalendar:
    """Read a calendar, with the one standing need that its form has room for."""
    subject = {name: text for name in ("point", "element") if (text := form.text(name))}
    session = {name: value for name, value in read_rules(form).items() if value is not None}
    ahead = form.whole("gate_minutes_ahead")
    return form.build(
        NewCalendar,
        name=form.text("name"),
        timezone=form.text("timezone"),
        session_minutes=form.whole("session_minutes"),
        weekdays=form.weekdays(),
        gate_time=form.text("gate_time") if ahead is None else None,
        gate_days_ahead=form.whole("gate_days_ahead"),
        gate_minutes_ahead=ahead,
        open_minutes=form.whole("open_minutes"),
        session=session,
        requests=[subject | read_need(form)] if subject else [],
    )


def rhythm_in_words(rhythm: Rhythm) -> str:
    """Say how often a market runs, and when its gates close."""
    minutes, days = rhythm.session_minutes, sorted(set(rhythm.weekdays))
    often = "Every day" if minutes == DAY_MINUTES else f"Every {count(minutes, 'minute')}"
    often += f" ({', '.join(day_abbr[day - 1] for day in days)})" * (len(days) < 7)
    if rhythm.gate_time:
        gate = f"at {rhythm.gate_time:%H:%M}, {count(rhythm.gate_days_ahead, 'day')}"
    else:
        gate = count(rhythm.gate_minutes_ahead or 0, "minute")
    return f"{often}. The gate closes {gate} ahead. Local time: {rhythm.timezone}."


def clock_labels(period_minutes: int) -> list[str]:
    """Return the edges of a day's periods, from 00:00 to 24:00."""
    return [f"{n // 60:02}:{n % 60:02}" for n in range(0, DAY_MINUTES + 1, period_minutes)]
