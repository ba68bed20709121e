"""A session's grid settings as the fields of a form, and back."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import partial
from itertools import product
from typing import Any

from app.web.pages.market.settings.outage_fields import Clock, outages_as_text, read_outages
from app.web.shared.element_lists import join_elements, split_elements
from app.web.shared.forms import Form, parse_whole
from app.web.shared.load_areas import read_setting, setting_as_text
from app.web.shared.wording import typed
from flexclear.model.grid_settings import GridSettings
from flexclear.model.names.elements import element_label
from flexclear.model.uncertainty import ForecastError, Uncertainty, percent

PROPOSED = Uncertainty(
    confidence=0.95,
    load=ForecastError(common=0.03, own=0.05),
    sgen=ForecastError(common=0.05, own=0.05),
)
_CONFIDENCES = (0.8, 0.9, 0.95, 0.99, 0.999)
_ERRORS = tuple(product(("load", "sgen"), ForecastError.model_fields))
_LIMITS = ("max_loading_percent", "loading_margin_percent", "min_vm_pu", "max_vm_pu")
_CHOSEN = {"first", "last"}


def settings_as_text(settings: GridSettings, names: Mapping[str, str]) -> dict[str, str]:
    """Return what each field shows. With no confidence, those of the errors show a proposal."""
    uncertainty = settings.uncertainty
    texts = {name: typed(getattr(settings, name)) for name in _LIMITS} | {
        "loading_margin_percent": typed(settings.loading_margin_percent or None),
        "detect_needs": "on" * settings.detect_needs,
        "run_controllers": "yes" if settings.run_controllers else "no",
        "phases": str(settings.phases or ""),
        "uncertainty.confidence": typed(uncertainty.confidence if uncertainty else None),
    }
    for table, part in _ERRORS:
        share = getattr(getattr(uncertainty or PROPOSED, table), part)
        texts[f"uncertainty.{table}.{part}"] = f"{Decimal(repr(share)).scaleb(2).normalize():f}"
    for row, control in enumerate(settings.controls):
        labels = (element_label(each, names.get(each)) for each in control.elements)
        texts[f"controls[{row}].elements"] = join_elements(labels)
        texts[f"controls[{row}].step_cost"] = typed(control.step_cost or None)
        texts[f"controls[{row}].max_moves"] = typed(control.max_moves)
    texts |= operation_as_text(settings, names) | outages_as_text(settings, names)
    texts |= setting_as_text(settings, names)
    return {f"grid.{name}": text for name, text in texts.items()}


def confidence_choices(settings: GridSettings) -> list[tuple[str, str]]:
    """Return the usual confidences with that of the settings, as the options of a field."""
    own = [settings.uncertainty.confidence] if settings.uncertainty else []
    return [(typed(each), percent(each)) for each in sorted({*_CONFIDENCES, *own})]


def operation_as_text(settings: GridSettings, names: Mapping[str, str]) -> dict[str, str]:
    """Write switch states, taps and contingencies as their fields take them."""

    def label(element: str) -> str:
        return element_label(element, names.get(element))

    pairs: dict[str, list[tuple[str, object]]] = {
        "switches": [(label(each), state) for each, state in settings.switches.items()],
        "taps": [(label(each), position) for each, position in settings.taps.items()],
        "contingencies": [
            (each.id, join_elements(map(label, each.elements))) for each in settings.contingencies
        ],
    }
    return {name: "\n".join(f"{k} = {v}" for k, v in lines) for name, lines in pairs.items()}


def read_settings(
    form: Form, shown: Mapping[str, str] | None = None, clock: Clock | None = None
) -> dict[str, Any]:
    """Read the settings. With `shown`, read only those whose fields no longer show that.

    So what the API stored stays exactly as it is, even where a field cannot express it.
    """
    readers = dict(_READERS)
    if any(name.startswith("grid.outages") for name in form.values):
        readers["outages"] = partial(read_outages, clock=clock)
    for setting in ("controls", "outages"):
        _close_gaps(form, setting)
    sent = {name: form.raw(name) for name in form.values}
    settings = {
        name: read(form, f"grid.{name}")
        for name, read in readers.items()
        if shown is None or _fields_of(name, sent) != _fields_of(name, shown)
    }
    if settings.get("run_controllers") is None:
        settings.pop("run_controllers", None)
    return settings


def _fields_of(setting: str, texts: Mapping[str, str]) -> dict[str, list[str]]:
    own = re.compile(rf"grid\.{setting}\b")
    return {k: text.strip().splitlines() for k, text in texts.items() if text and own.match(k)}


def _close_gaps(form: Form, setting: str) -> None:
    """Drop the empty rows of a list, so that a fault's location is its field's name."""
    field, rows = (
        re.compile(rf"grid\.{setting}\[([0-9]{{1,5}})\]\.(\w+)"),
        dict[int, dict[str, str]](),
    )
    for match in filter(None, map(field.fullmatch, form.values)):
        rows.setdefault(int(match[1]), {})[match[2]] = form.raw(match[0]).strip()
    # Emptying an outage's element removes it, whatever times are still chosen.
    filled = [row for _, row in sorted(rows.items()) if any(row[n] for n in row.keys() - _CHOSEN)]
    form.values = {k: v for k, v in form.values.items() if not field.fullmatch(k)}
    for number, row in enumerate(filled):
        form.values |= {f"grid.{setting}[{number}].{name}": [text] for name, text in row.items()}


def _controls(form: Form, name: str) -> list[dict[str, Any]]:
    def control(row: str) -> dict[str, Any]:
        fields = {
            "elements": form.parsed(f"{row}.elements", split_elements),
            "step_cost": form.number(f"{row}.step_cost"),
            "max_moves": form.whole(f"{row}.max_moves"),
        }
        return {field: value for field, value in fields.items() if value is not None}

    return [control(f"{name}[{row}]") for row in range(form.rows_of(name))]


def _uncertainty(form: Form, name: str) -> dict[str, Any] | None:
    if (confidence := form.number(f"{name}.confidence")) is None:
        return None
    errors: dict[str, dict[str, float]] = {}
    for table, part in _ERRORS:
        share = form.share(f"{name}.{table}.{part}")
        errors.setdefault(table, {})[part] = share or 0.0
    return {"confidence": confidence, **errors}


def _contingencies(form: Form, name: str) -> list[dict[str, Any]]:
    lines = form.pairs(name, "North = Mill Lane; Quarry Road", split_elements, of_names=True)
    return [{"id": title, "elements": out} for title, out in lines.items()]


_READERS: dict[str, Callable[[Form, str], Any]] = {
    **dict.fromkeys(_LIMITS, Form.number),
    "loading_margin_percent": lambda form, name: form.number(name) or 0.0,
    "detect_needs": Form.flag,
    "switches": partial(Form.pairs, example="Coupler 2 = closed", parse=str.lower),
    "taps": partial(Form.pairs, example="Transformer 1 = -2", parse=parse_whole),
    "contingencies": _contingencies,
    "uncertainty": _uncertainty,
    "run_controllers": lambda form, name: {"yes": True, "no": False}.get(form.raw(name)),
    "controls": _controls,
    "phases": Form.whole,
    "load_areas": read_setting,
    "reach": Form.number,
}
