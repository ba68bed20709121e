"""The areas of a shared grid, as one line of text for each operator."""

import re
from collections.abc import Iterable
from typing import Any

from app.grids.schemas import Areas
from app.web.forms import Form, parse_number
from app.web.wording import typed
from flexclear.model.terms import Area

_FIELD = "area."
_MOST_IN_A_RANGE = 100_000


def read_areas(form: Form, present: Iterable[Area]) -> Areas:
    """Read the areas. An operator that has one keeps its level."""
    levels = {area.buyer: {"level": area.level} for area in present}
    areas = []
    for name in form.values:
        if name.startswith(_FIELD) and (selectors := form.parsed(name, _parse)) is not None:
            buyer = name.removeprefix(_FIELD)
            areas.append({"buyer": buyer, **selectors, **levels.get(buyer, {})})
    return form.build(Areas, areas=areas)


def areas_as_text(areas: Iterable[Area]) -> dict[str, str]:
    """Write what each operator's area names."""
    words: dict[str, list[str]] = {}
    for area in areas:
        own = [*(f"{typed(kv)}kV" for kv in area.voltage_kv), *map(str, area.buses), *area.elements]
        words.setdefault(area.buyer, []).extend(own)
    return {buyer: " ".join(own) or "rest" for buyer, own in words.items()}


def _parse(text: str) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {"buses": [], "voltage_kv": [], "elements": []}
    words = re.findall(r"[^\s,;]+", re.sub(r"\s+kv", "kv", text.lower()))
    for word in () if words == ["rest"] else words:
        if word.endswith("kv"):
            found["voltage_kv"].append(parse_number(word.removesuffix("kv")))
        elif span := re.fullmatch(r"(?:bus\.)?([0-9]{1,15})(?:-([0-9]{1,15}))?", word):
            buses = range(int(span[1]), int(span[2] or span[1]) + 1)
            if not 0 < len(buses) <= _MOST_IN_A_RANGE:
                raise ValueError(f"{word} must rise, by at most {_MOST_IN_A_RANGE:,}")
            found["buses"] += buses
        elif re.fullmatch(r"(line|trafo|trafo3w)\.[0-9]+", word):
            found["elements"].append(word)
        else:
            raise ValueError(
                f"{word[:40]!r} is no voltage, bus or branch; write like 20kV 7 line.3"
            )
    return found
