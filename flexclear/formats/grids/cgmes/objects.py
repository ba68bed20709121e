"""The objects of a CIM model. Each remembers what was read of it, so that the rest can be told."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from flexclear.model.errors import InputError

_FLAGS = {"true": True, "1": True, "false": False, "0": False}


def key_of(identifier: str) -> str:
    """Return what `_x`, `#_x` and `urn:uuid:x` have in common, as all name the same object."""
    return identifier.removeprefix("#").removeprefix("urn:uuid:").removeprefix("_")


@dataclass(eq=False, slots=True)
class CimObject:
    """All that the profiles say of one object. Attributes go by their name without the class."""

    model: "CimModel"
    kind: str
    mrid: str
    profile: str = ""
    """The profile that defines it. Empty if files only add to it."""
    file: int = 0
    values: dict[str, str] = field(default_factory=dict)
    read: tuple[str, ...] = ()

    @property
    def name(self) -> str | None:
        """What its owner calls it."""
        return self.text("name") or self.text("shortName")

    def text(self, attribute: str) -> str | None:
        """Return an attribute as it is written."""
        self.accept(attribute)
        return self.values.get(attribute)

    def number(self, attribute: str, default: float = math.nan) -> float:
        """Return a number, and the default if there is none."""
        text = self.text(attribute)
        try:
            value = math.nan if text is None else float(text)
        except ValueError:
            raise self.error(f"{attribute} is {text!r:.40}; give a number, such as 1.5") from None
        return default if math.isnan(value) else value

    def positive(self, attribute: str, default: float = math.nan) -> float:
        """Return a rating or the like, for which exporters write 0 to say that there is none."""
        value = self.number(attribute)
        return value if 0 < value < math.inf else default

    def flag(self, attribute: str, *, default: bool = False) -> bool:
        """Return a truth value."""
        text = self.text(attribute)
        if text is not None and text.lower() not in _FLAGS:
            raise self.error(f"{attribute} is {text!r:.40}; give true or false")
        return default if text is None else _FLAGS[text.lower()]

    def choice(self, attribute: str) -> str | None:
        """Return a value of an enumeration, without its namespace and type."""
        text = self.text(attribute)
        return text and text.rpartition(".")[2]

    def link(self, attribute: str) -> "CimObject | None":
        """Return the object that an attribute refers to. A dangling reference stays unread."""
        text = self.values.get(attribute)
        target = None if text is None else self.model.objects.get(key_of(text))
        if target is None or not target.profile:
            return None
        self.accept(attribute)
        return target

    def parts(self, attribute: str, *kinds: str) -> list["CimObject"]:
        """Return the objects of these classes whose attribute refers to this one."""
        return [part for kind in kinds for part in self.model.owned(kind, attribute).get(self, ())]

    def accept(self, *attributes: str) -> None:
        """Count attributes as read, also those that are known not to matter for this object."""
        for attribute in attributes:
            if attribute not in self.read:
                self.read += (attribute,)

    def error(self, message: str) -> InputError:
        """Return an error that names this object."""
        return InputError.at(f"{self.kind} {self.mrid}", message)

    @property
    def in_service(self) -> bool:
        """Whether equipment is available. Only CGMES 3.0 says so."""
        return self.flag("inService", default=self.flag("normallyInService", default=True))

    @property
    def terminals(self) -> list["CimObject"]:
        """The terminals of equipment, in their order."""
        found = self.parts("ConductingEquipment", "Terminal")
        return sorted(found, key=lambda terminal: terminal.number("sequenceNumber", math.inf))

    @property
    def solved_power(self) -> complex:
        """What enters a terminal's equipment in the solved state, or NaN."""
        for state in self.parts("Terminal", "SvPowerFlow"):
            return complex(state.number("p"), state.number("q"))
        return complex(math.nan, math.nan)


class CimModel:
    """The objects of all profiles."""

    def __init__(self) -> None:
        self.objects: dict[str, CimObject] = {}
        self.defined: dict[str, list[CimObject]] = defaultdict(list)
        self._owned: dict[tuple[str, str], dict[CimObject | None, list[CimObject]]] = {}

    def all(self, *kinds: str) -> list[CimObject]:
        """Return the objects of these classes, class by class, in the order of the files."""
        return [each for kind in kinds for each in self.defined.get(kind, ())]

    def owned(self, kind: str, attribute: str) -> dict[CimObject | None, list[CimObject]]:
        """Group the objects of a class by what an attribute of theirs refers to."""
        if (kind, attribute) not in self._owned:
            groups = self._owned[kind, attribute] = {}
            for each in self.all(kind):
                owner = self.objects.get(key_of(each.values.get(attribute, "")))
                groups.setdefault(owner, []).append(each)
        return self._owned[kind, attribute]

    @cached_property
    def is_node_breaker(self) -> bool:
        """Whether the buses are connectivity nodes, and not topological nodes."""
        return any(node.profile == "eq" for node in self.all("ConnectivityNode"))


def by_mrid(objects: Iterable[CimObject]) -> list[CimObject]:
    """Return objects in the order in which branches are numbered."""
    return sorted(objects, key=lambda each: each.mrid)
