"""Units that stand in a table's cells, or in a row of their own under the titles."""

import re

from flexclear.formats.tables.numbers import is_number
from flexclear.formats.tables.titles import Title

PHYSICAL_UNITS = frozenset(
    [f"{p}{u}{h}" for p in ("", "k", "m", "g") for u in ("w", "var", "va") for h in ("", "h")]
) | {"pu", "p.u.", "°c", "m3", "m³"}
_MONEY = r"(?:[€£$]|eur|chf|gbp|usd|sek|nok|dkk|pln|czk|huf|ron|ct|cents?)"
_PRICE = r"(?:[€£$]|[a-z]{1,5})/[kmg](?:w|var)(?:[/·]?h)?"
_UNIT = re.compile("|".join([*map(re.escape, sorted(PHYSICAL_UNITS)), "%", _PRICE, _MONEY]))
_AFTER = re.compile(r"(.*[0-9])\s*([^0-9\s.,][^0-9]*3?)")
_BEFORE = re.compile(rf"({_MONEY})\s*(.+)")
_AROUND = re.compile(rf"({_MONEY})\s*([^/]*[0-9])\s*(/.+)")
_NO_UNIT = re.compile(
    r"[-\N{EN DASH}]?|n/a|null|(?:units?|einheit|eenheid|unité|unidad):?|text|periods?|utc|local"
    r"|[dmyjhst]{2,4}(?:[ ./:-]+[dmyjhst]{2,4})+"
)
_LONGEST = 40


def split_unit(cell: str) -> tuple[str, str] | None:
    """Return the number and the unit of a cell like `450 kW`."""
    if len(text := cell.strip().lower()) > _LONGEST:
        return None
    if match := _AROUND.fullmatch(text):
        number, unit = match[2], match[1] + _spelled(match[3])
    elif match := _AFTER.fullmatch(text):
        number, unit = match[1], _spelled(match[2])
    elif match := _BEFORE.fullmatch(text):
        unit, number = match[1], match[2]
    else:
        return None
    return (number, unit) if _UNIT.fullmatch(unit) and is_number(number) else None


def units_in_row(row: list[str]) -> dict[int, str]:
    """Return the units by column, if a row holds nothing else."""
    cells = [cell.strip(" ()[]").lower().removeprefix("in ") for cell in row]
    units = {n: unit for n, unit in enumerate(map(_spelled, cells)) if _UNIT.fullmatch(unit)}
    if all(n in units or _NO_UNIT.fullmatch(cell) for n, cell in enumerate(cells)):
        return units | {n: cell for n, cell in enumerate(cells) if cell == "utc"}
    return {}


def factor_between(unit: str, title: Title) -> float | None:
    """Return what turns a cell's unit into its column's, or None if they measure other things."""
    own = title._replace(unit=unit)
    if unit == title.unit:
        return 1
    if re.fullmatch(_MONEY, unit):
        is_same = own.currency and own.currency == title.currency
        return 1 if is_same or unit == (title.unit or "").partition("/")[0] else None
    if own.currency and title.currency and "/" in unit and own.currency != title.currency:
        return None
    if "/" in unit and own.currency and not title.currency:  # It would escape the session's check.
        return None
    if "/" not in unit and unit.lstrip("kmg") != (title.unit or "").lstrip("kmg"):
        return None
    scales = ((own.scale(kind), title.scale(kind)) for kind in ("power", "energy", "price"))
    return next((of / to for of, to in scales if of and to), None)


def _spelled(unit: str) -> str:
    return "".join(unit.replace(" per ", "/").split())
