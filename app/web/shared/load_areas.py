"""Load areas on a page: their terms as fields, and the areas as a map and as rows."""

from collections.abc import Iterable, Mapping
from typing import Any

from app.web.shared.element_lists import join_elements, split_elements
from app.web.shared.forms import Form
from app.web.shared.listing import Row
from app.web.shared.wording import typed
from flexclear.model.grid_settings import GridSettings
from flexclear.model.load_areas import (
    BusGroup,
    EligibleArea,
    LoadAreaMap,
    LoadAreaTerms,
    OverloadArea,
)
from flexclear.model.names.elements import element_label
from flexclear.model.names.grid_names import GridNames

_NUMBERS = ("gap", "voltage_error_pu", "min_cap_mw")
# Their counts have no common factor, so that 28 areas in a row all look different.
_TONES = ("low", "level-4", "good", "high", "near-low", "level-5", "near-high")
_SHAPES = (("dot", "●"), ("up", "▲"), ("diamond", "◆"), ("down", "▼"))


def terms_as_text(terms: LoadAreaTerms | None, names: Mapping[str, str]) -> dict[str, str]:
    """Return what each field shows. With no terms, they show the usual ones."""
    shown = terms or LoadAreaTerms()
    watched = join_elements(element_label(each, names.get(each)) for each in shown.watched)
    return {name: typed(getattr(shown, name)) for name in _NUMBERS} | {"watched": watched}


def read_terms(form: Form, prefix: str = "") -> dict[str, Any]:
    """Read the terms. An empty field stands for the usual value."""
    fields: dict[str, Any] = {name: form.number(prefix + name) for name in _NUMBERS}
    fields["watched"] = form.parsed(f"{prefix}watched", split_elements)
    return {name: value for name, value in fields.items() if value is not None}


def setting_as_text(settings: GridSettings, names: Mapping[str, str]) -> dict[str, str]:
    """Return what the fields show among a session's settings."""
    terms = terms_as_text(settings.load_areas, names)
    texts = {"load_areas": "on" * bool(settings.load_areas), "reach": typed(settings.reach)}
    return texts | {f"load_areas.{name}": text for name, text in terms.items()}


def read_setting(form: Form, name: str) -> dict[str, Any] | None:
    """Read a session's terms. Those that are typed under a box left unticked are refused."""
    terms = read_terms(form, f"{name}.")
    if form.flag(name):
        return terms
    usual = LoadAreaTerms()
    if not form.flag("used_load_areas") and any(getattr(usual, n) != v for n, v in terms.items()):
        form.note_fault(name, "Tick this box to use the terms below, or empty them")
    return None


class AreaFigure:
    """One switching state's areas, and perhaps an eligible area, with the names of their buses."""

    def __init__(
        self, areas: LoadAreaMap | None, eligible: EligibleArea | None, names: GridNames
    ) -> None:
        self.areas, self.eligible, self._names = areas, eligible, names
        self.bus_order = "-ratio" if eligible else "-score"

    def bus(self, index: int) -> str:
        """Return what a bus is called."""
        return self._names.label(f"bus.{index}")

    @property
    def drawn(self) -> dict[str, object]:
        """What the map's script takes: the layers to choose from, and each bus's score."""
        layers = []
        if eligible := self.eligible:
            own = BusGroup(label="Eligible", buses=eligible.buses)
            need = BusGroup(label="The need's bus", buses=(eligible.bus,))
            layers.append(_layer("Eligible area", [own, need]))
        if areas := self.areas:
            layers += [_layer("Load areas", areas.load_areas)]
            layers += [_layer("Voltage areas", areas.voltage_areas)]
            layers += [
                _layer(f"Overload area {each.label}: {self._side(each)}", [each])
                for each in areas.overload_areas
            ]
        return {"layers": layers, "scores": self.areas.scores if self.areas else {}}

    def load_area_rows(self) -> list[Row]:
        """Describe each load area."""
        if not (areas := self.areas):
            return []
        sides = {each.label: self._side(each) for each in areas.overload_areas}
        return [
            {
                "label": area.label,
                "look": _look(number),
                "buses": len(area.buses),
                "example": self.bus(max(area.buses, key=areas.scores.__getitem__)),
                "voltage_area": area.voltage_area,
                "behind": "; ".join(sides[label] for label in area.overload_areas),
                "lowest": min(scores := [areas.scores[bus] for bus in area.buses]),
                "highest": max(scores),
            }
            for number, area in enumerate(areas.load_areas)
        ]

    def bus_rows(self) -> list[Row]:
        """Describe each bus that has an area, or acts on the need."""
        scores = self.areas.scores if self.areas else {}
        ratios = self.eligible.ratios if self.eligible else {}
        inside = set(self.eligible.buses if self.eligible else ())
        return [
            {
                "bus": self.bus(bus),
                "score": scores.get(bus),
                "load_area": area.label if area else None,
                "voltage_area": area.voltage_area if area else None,
                "ratio": ratios.get(bus),
                "eligible": "Eligible" if bus in inside else None,
            }
            for bus in sorted(scores.keys() | ratios.keys())
            for area in [self.areas.area_of(bus) if self.areas else None]
        ]

    def _side(self, area: OverloadArea) -> str:
        """Name a watched branch, and in a mesh the end that an area lies toward."""
        others = self.areas.overload_areas if self.areas else ()
        label = self._names.label(area.element)
        if sum(each.element == area.element for each in others) == 1:
            return label
        return f"{label}, {'first' if area.sign == 'positive' else 'second'} end"


def _look(number: int) -> dict[str, str]:
    shape, sign = _SHAPES[number % len(_SHAPES)]
    return {"tone": _TONES[number % len(_TONES)], "shape": shape, "sign": sign}


def _layer(name: str, areas: Iterable[BusGroup]) -> dict[str, object]:
    marks = [{"label": a.label, "buses": a.buses, **_look(n)} for n, a in enumerate(areas)]
    return {"name": name, "areas": marks}
