"""Read the forms that create and change a session."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from app.market.sessions.schemas import NewSession, SessionChange, SessionView
from app.web.shared.element_lists import join_elements, split_elements
from app.web.shared.forms import Form, parse_whole
from app.web.shared.wording import wall_clock
from flexclear.model.errors import InputError
from flexclear.model.fields import MAX_PERIODS, zone_names
from flexclear.model.names.elements import element_label
from flexclear.model.terms import Forwarding, GridSettings


def read_new_session(form: Form) -> NewSession:
    """Read a new session. With no number of periods it lasts one local day."""
    zone_name = form.text("timezone") or ""
    if zone_name not in zone_names():
        raise InputError.at("timezone", "choose a zone from the list, such as Europe/Berlin")
    zone = ZoneInfo(zone_name)
    start, minutes = form.local_time("start", zone), form.whole("period_minutes")
    periods = form.whole("periods")
    if periods is None:
        periods = _periods_in_day(start, minutes) if start and minutes else 1
    return form.build(
        NewSession,
        name=form.text("name"),
        timezone=zone_name,
        start=start and start.isoformat(),
        periods=periods,
        gate_opens=form.local_time("gate_opens", zone),
        gate_closes=form.local_time("gate_closes", zone),
        long_term=_long_term(form),
        **read_rules(form),
    )


def _long_term(form: Form) -> dict[str, Any] | None:
    shares = ("activation_probability", "over_procurement")
    fields: dict[str, Any] = {name: form.number(f"long_term.{name}") for name in shares}
    fields["days"] = form.whole("long_term.days")
    given = {name: value for name, value in fields.items() if value is not None}
    return given | {"weekdays": form.weekdays()} if given else None


def read_rules(form: Form) -> dict[str, Any]:
    """Read the market rules, which the forms of a session and of a calendar share."""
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
        "review": form.flag("review"),
        "sandbox": form.flag("sandbox"),
        "grid": grid and {"id": grid} | _grid_settings(form),
    }


def read_session_change(form: Form, session: SessionView, zone: tzinfo) -> SessionChange:
    """Read what differs from a session as it stands."""
    gates = {
        name: form.local_time(name, zone)
        for name in ("gate_opens", "gate_closes")
        if form.text(name) != wall_clock(getattr(session, name), zone)
    }
    has_grid = session.buyer and session.buyer.grid
    return form.build(
        SessionChange,
        name=form.text("name"),
        review=form.flag("review"),
        grid=_grid_settings(form) if has_grid else None,
        **gates,
    )


def operation_as_text(settings: GridSettings, names: Mapping[str, str]) -> dict[str, str]:
    """Write switch states, taps, outages and contingencies as their fields take them."""

    def label(element: str) -> str:
        return element_label(element, names.get(element))

    pairs: dict[str, list[tuple[str, object]]] = {
        "switches": [(label(each), state) for each, state in settings.switches.items()],
        "taps": [(label(each), position) for each, position in settings.taps.items()],
        "outages": [(label(each), when) for each, when in _outage_periods(settings).items()],
        "contingencies": [
            (each.id, join_elements(map(label, each.elements))) for each in settings.contingencies
        ],
    }
    return {name: "\n".join(f"{k} = {v}" for k, v in lines) for name, lines in pairs.items()}


def _outage_periods(settings: GridSettings) -> dict[str, str]:
    periods: dict[str, set[int]] = {}
    for outage in settings.outages:
        periods.setdefault(outage.element, set()).update(outage.periods or ())
    throughout = {outage.element for outage in settings.outages if outage.periods is None}
    return {
        element: "all" if element in throughout else " ".join(map(str, sorted(numbers)))
        for element, numbers in periods.items()
    }


def _periods_in_day(start: datetime, minutes: int) -> int:
    """Count elapsed time to the same hour of the next day: 23 or 25 hours if the clocks change."""
    if not 1970 < start.year < 3000:
        return 1
    day = (start + timedelta(days=1)).astimezone(UTC) - start.astimezone(UTC)
    return max(int(day.total_seconds()) // 60 // minutes, 1)


def _grid_settings(form: Form) -> dict[str, Any]:
    outages = form.pairs("grid.outages", "Mill Lane = all", _parse_periods)
    example = "North = Mill Lane; Quarry Road"
    contingencies = form.pairs("grid.contingencies", example, split_elements, of_names=True)
    limits = ("max_loading_percent", "min_vm_pu", "max_vm_pu")
    return {name: form.number(f"grid.{name}") for name in limits} | {
        "loading_margin_percent": form.number("grid.loading_margin_percent") or 0.0,
        "detect_needs": form.flag("grid.detect_needs"),
        "switches": form.pairs("grid.switches", "Coupler 2 = closed", str.lower),
        "taps": form.pairs("grid.taps", "Transformer 1 = -2", parse_whole),
        "outages": [{"element": name, "periods": when} for name, when in outages.items()],
        "contingencies": [{"id": name, "elements": out} for name, out in contingencies.items()],
    }


def _parse_periods(text: str) -> list[int] | None:
    if text.lower() == "all":
        return None
    periods: set[int] = set()
    for word in re.findall(r"[^\s,;]+", text):
        if not (match := re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?", word)):
            raise ValueError("give `all`, or periods counted from 0 like 8-11 14")
        periods.update(range(int(match[1]), min(int(match[2] or match[1]), MAX_PERIODS) + 1))
    return sorted(periods)
