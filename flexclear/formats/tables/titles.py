"""A column's title as a name and a unit."""

import re
from typing import Literal, NamedTuple

Dimension = Literal["power", "energy", "price", "voltage", "level"]

_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
_POWERS = {prefix + unit: size for prefix, size in _PREFIXES.items() for unit in ("w", "var", "va")}
_ENERGIES = {f"{unit}h": size for unit, size in _POWERS.items()}
_CENTS = ("c", "ct", "cent", "cents", "p")
_IN_BRACKETS = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]")
_AS_SUFFIX = re.compile(
    r"(.+?)[ _]+(?:in[ _]+)?([kmg](?:w|var|va)h?|wh?|pu|\S{1,5}/[kmg](?:w|var)h)"
)


class Title(NamedTuple):
    """`Max up [kW]` is the name `max_up` in the unit `kw`."""

    text: str
    """As written, trimmed and in lower case."""
    name: str
    unit: str | None

    @classmethod
    def of(cls, cell: str) -> "Title":
        """Read a header's cell. A unit in brackets outranks one at the end of the name."""
        text = name = " ".join(cell.replace("\ufeff", "").lower().split())
        unit = None
        for pattern in (_IN_BRACKETS, _AS_SUFFIX):
            if match := pattern.fullmatch(name):
                name, unit = match[1], unit or match[2].replace(" per ", "/").replace(" ", "")
        return cls(text, re.sub(r"[ -]+", "_", re.sub(r" ?\. ?", ".", name)), unit)

    def scale(self, dimension: Dimension | None) -> float | None:
        """Return what turns the column into MW, MWh, money per MWh, pu or kV, if anything."""
        if self.unit is None or dimension is None:
            return 0.01 if self.unit == "%" else 1.0
        if dimension == "price":
            money, _, energy = re.sub(r"w[/·]h$", "wh", self.unit).rpartition("/")
            per = _ENERGIES.get(energy)
            return per and (0.01 if money in _CENTS else 1.0) / per
        voltages = {"voltage": {"pu": 1.0, "p.u.": 1.0}, "level": {"kv": 1.0, "v": 1e-3}}
        return ({"power": _POWERS, "energy": _ENERGIES} | voltages)[dimension].get(self.unit)

    @property
    def currency(self) -> str | None:
        """The ISO code that a price's unit names, if it does."""
        money = (self.unit or "").partition("/")[0]
        code = {"€": "eur", "£": "gbp"}.get(money, money)
        return code.upper() if re.fullmatch("[a-z]{3}", code) and code != "mwh" else None
