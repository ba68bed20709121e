"""What a forecast's column is about: an element or a group, and one of its quantities."""

import re
from contextlib import suppress
from typing import NamedTuple

from flexclear.formats.tables.titles import Title
from flexclear.model.names.elements import NamedElement, as_index, loosely
from flexclear.model.names.grid_names import GridNames

_P_BY_PHASE = ("p_a_mw", "p_b_mw", "p_c_mw")
_Q_BY_PHASE = ("q_a_mvar", "q_b_mvar", "q_c_mvar")
_BALANCED_COLUMNS = {
    "load": ("p_mw", "q_mvar"),
    "sgen": ("p_mw", "q_mvar"),
    "storage": ("p_mw", "q_mvar"),
    "gen": ("p_mw", "vm_pu"),
    "ext_grid": ("vm_pu",),
}
FORECAST_COLUMNS = _BALANCED_COLUMNS | dict.fromkeys(
    ("asymmetric_load", "asymmetric_sgen"), (*_P_BY_PHASE, *_Q_BY_PHASE)
)
FORECAST_KINDS = tuple(FORECAST_COLUMNS)


class Quantity(NamedTuple):
    """What the numbers of a column are."""

    title: str
    columns: tuple[str, ...]
    """Those of the grid's tables that it sets. A power is shared among an element's phases."""
    use: str
    """`value` as it is, `factor` on the grid file's value, or `total` to share in proportion."""


_P, _Q = ("p_mw", *_P_BY_PHASE), ("q_mvar", *_Q_BY_PHASE)
QUANTITIES = {
    "p": Quantity("p_mw", _P, "value"),
    "q": Quantity("q_mvar", _Q, "value"),
    "vm": Quantity("vm_pu", ("vm_pu",), "value"),
    "factor": Quantity("factor", (*_P, *_Q), "factor"),
    "p_factor": Quantity("p_factor", _P, "factor"),
    "q_factor": Quantity("q_factor", _Q, "factor"),
    "total_p": Quantity("total_p_mw", _P, "total"),
    "total_q": Quantity("total_q_mvar", _Q, "total"),
    **{each[:3]: Quantity(each, (each,), "value") for each in (*_P_BY_PHASE, *_Q_BY_PHASE)},
    **{
        f"total_{each[:3]}": Quantity(f"total_{each}", (each,), "total")
        for each in (*_P_BY_PHASE, *_Q_BY_PHASE)
    },
}
"""By their titles without the unit."""

_GROUP = re.compile(rf"({'|'.join(FORECAST_KINDS)}) ?\[(.*)\]")
_BY_UNIT = {"p": "[kmg]?w", "q": "[kmg]?var", "vm": r"p\.?u\.?"}
_BESIDE_A_TITLE = re.compile(r"^'(?=[-=+@])|[(\[][^()\[\]]*[)\]]$")
"""The quote that keeps a name from being a formula, and a unit in brackets."""


class Group(NamedTuple):
    """The elements of one kind that meet some conditions, like `load[type=H0][zone=North]`."""

    kind: str
    conditions: tuple[tuple[str, str], ...]
    """Each a column and a pattern."""
    is_rest: bool
    """It leaves out those that another column sets."""


def read_subject(text: str, names: GridNames) -> str | Group:
    """Return the group or the element that is meant, or raise a ValueError that says why not."""
    if not (match := _GROUP.fullmatch(loosely(text))):
        return _find(text, names)
    parts = [part.strip() for part in re.split(r"\] ?\[", match[2])]
    pairs = [part.partition("=") for part in parts if part not in ("all", "rest")]
    if all(column and sign for column, sign, _ in pairs):
        conditions = sorted((column.strip(), pattern.strip()) for column, _, pattern in pairs)
        return Group(match[1], tuple(conditions), "rest" in parts)
    with suppress(ValueError):  # An element may be called load[3].
        return _find(text, names)
    kind = match[1]
    raise ValueError(f"write a group like {kind}[all], {kind}[type=H0] or {kind}[rest]")


def _find(text: str, names: GridNames) -> str:
    """Return the element that is meant. A name that two kinds share means the balanced one."""
    try:
        return names.find(text, FORECAST_KINDS)
    except ValueError:
        with suppress(ValueError):
            return names.find(text, tuple(_BALANCED_COLUMNS))
        raise


def split_title(cell: str, name: str, unit: str | None) -> tuple[str, Quantity] | None:
    """Return the subject and the quantity of `Bakery.p_kw` or `Bakery [kW]`, as a table read it."""
    subject, _, last = name.rpartition(".")
    quantity = QUANTITIES.get(last) if subject else None
    if quantity and (index := as_index(subject)):
        return index, quantity
    bare = _BESIDE_A_TITLE.sub("", cell.replace("\ufeff", "").strip()).strip()
    if quantity:
        return bare.rpartition(".")[0].strip(), quantity
    fitting = (own for own, pattern in _BY_UNIT.items() if re.fullmatch(pattern, unit or ""))
    return next(((bare, QUANTITIES[own]) for own in fitting), None)


def subject_of(element: NamedElement, names: GridNames) -> str:
    """Return the first of an element's name, label and index that a title would be read as."""
    for text in filter(None, (element.name, element.label)):
        with suppress(ValueError):
            title = Title.of(cell := f"{text}.p_mw")
            parts = split_title(cell, title.name, title.unit)
            if parts and read_subject(parts[0], names) == element.element:
                return text
    return element.element
