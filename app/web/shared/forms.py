"""Read a submitted form, and show it again with its faults if it is refused."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from decimal import Decimal
from typing import Any, TypeVar

from pydantic import BaseModel

from app.core.http.problems import Problem
from app.core.schemas import validated
from flexclear.model.errors import Fault, InputError, refuse
from flexclear.model.table_options import TableOptions

_Model = TypeVar("_Model", bound=BaseModel)
_Value = TypeVar("_Value")
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]{1,3})?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


@dataclass
class Form:
    """A submitted form. Fields that cannot be parsed are noted, so that all faults show at once."""

    action: str
    """Where it was sent, which tells it from the other forms of its page."""
    values: dict[str, list[str]]
    files: dict[str, bytes]
    problem: Problem | None = None
    _faults: list[Fault] = field(default_factory=list)

    @property
    def is_back(self) -> bool:
        """Whether it is shown again with its input: it was refused, or only checked."""
        return bool(self.problem) or self.flag("dry_run")

    def sent_to(self, action: str) -> "Form":
        """Return this form if it was sent there, and else an empty one, for a template to fill."""
        return (
            self
            if self.is_back and action.partition("?")[0] == self.action
            else Form(action, {}, {})
        )

    def shown(self, name: str, default: object) -> object:
        """Return what a field shows: the refused input, or else its default."""
        return self.raw(name) if self.is_back else "" if default is None else default

    def raw(self, name: str) -> str:
        """Return a field as it was typed."""
        return self.values.get(name, [""])[-1]

    def text(self, name: str) -> str | None:
        """Return a field without the space around it, or None if it is empty."""
        return self.raw(name).strip() or None

    def flag(self, name: str) -> bool:
        """Return whether a box is ticked."""
        return name in self.values

    def number(self, name: str) -> float | None:
        """Return a number, which may have a decimal comma."""
        return self.parsed(name, parse_number)

    def share(self, name: str, most_percent: int = 100) -> float | None:
        """Return a percentage as a share of 1."""

        def parse(text: str) -> float:
            if not 0 <= (number := parse_number(text.removesuffix("%").strip())) <= most_percent:
                raise ValueError(f"give a percentage from 0 to {most_percent}")
            return float(Decimal(repr(number)).scaleb(-2))

        return self.parsed(name, parse)

    def whole(self, name: str) -> int | None:
        """Return a whole number."""
        return self.parsed(name, parse_whole)

    def series(self, name: str) -> float | list[float] | None:
        """Return one number, or several that spaces, semicolons or line breaks separate."""
        return self.parsed(name, parse_series)

    def weekdays(self) -> list[int]:
        """Return the days that are ticked, with 1 for Monday."""
        return [day for day in range(1, 8) if str(day) in self.values.get("weekdays", ())]

    def pairs(
        self, name: str, example: str, parse: Callable[[str], _Value], *, of_names: bool = False
    ) -> dict[str, _Value]:
        """Return lines of the form `name = value`. With `of_names`, the value may hold a `=`."""

        def parse_lines(text: str) -> dict[str, _Value]:
            found = {}
            for line in filter(str.strip, text.splitlines()):
                first = line.partition(" = " if " = " in line else "=")
                key, sign, value = map(str.strip, first if of_names else line.rpartition("="))
                if not (key and sign):
                    raise ValueError(f"write each line like {example}")
                if key in found:
                    raise ValueError(f"{key} has two lines; keep one")
                found[key] = parse(value)
            return found

        return self.parsed(name, parse_lines) or {}

    def local_time(self, name: str, zone: tzinfo) -> datetime | None:
        """Return a wall-clock time in a zone. A skipped or repeated one is refused."""

        def parse(text: str) -> datetime:
            try:
                local = datetime.fromisoformat(text).replace(tzinfo=zone)
                exists = local.astimezone(UTC).astimezone(zone).time() == local.time()
            except (ValueError, OverflowError):
                raise ValueError("give a date and a time") from None
            if local.utcoffset() != local.replace(fold=1).utcoffset():
                happens = "happens twice" if exists else "does not exist"
                raise ValueError(f"the clocks change, so this time {happens}; choose another")
            return local

        return self.parsed(name, parse)

    def file(self, name: str) -> bytes:
        """Return an upload."""
        if not self.files.get(name):
            raise InputError.at(name, "choose a file that is not empty")
        return self.files[name]

    def parsed(self, name: str, parse: Callable[[str], _Value]) -> _Value | None:
        """Return a field as `parse` reads it, or None if it is empty or unreadable."""
        text = self.text(name)
        try:
            return None if text is None else parse(text)
        except ValueError as error:
            self.note_fault(name, str(error))
            return None

    def note_fault(self, name: str, message: str) -> None:
        """Note that a field is unreadable. `build` and `check` then raise."""
        self._faults.append(Fault(name, message))

    def build(self, model: type[_Model], **fields: object) -> _Model:
        """Build a model from the fields that are not empty, or raise with every fault."""
        return self.build_exactly(model, {k: v for k, v in fields.items() if v is not None})

    def build_exactly(self, model: type[_Model], fields: dict[str, Any]) -> _Model:
        """Like `build`, but an empty field is passed on as None, which clears it."""
        try:
            built = validated(model, fields)
        except InputError as error:
            self.check(error.faults)
            raise
        self.check()
        return built

    def check(self, others: Iterable[Fault] = ()) -> None:
        """Raise if any field was unreadable, or if there are other faults."""
        noted = {fault.location for fault in self._faults}
        refuse([*self._faults, *(fault for fault in others if fault.location not in noted)])

    def rows_of(self, name: str) -> int:
        """Return how many rows a list has, whose fields are named like `name[0].price`."""
        return len({key.partition("]")[0] for key in self.values if key.startswith(f"{name}[")})

    def faults_of(self, name: str) -> list[str]:
        """Return the messages that belong beside a field."""
        faults = self.problem.errors if self.problem else []
        return list(dict.fromkeys(f.message for f in faults if _belongs(f, name)))

    def loose_faults(self) -> list[Fault]:
        """Return the faults that belong to no field, such as those inside a file."""
        faults, names = self.problem.errors if self.problem else [], (*self.values, *self.files)
        return [fault for fault in faults if not any(_belongs(fault, name) for name in names)]


def _belongs(fault: Fault, name: str) -> bool:
    return fault.location == name or fault.location.startswith((f"{name}.", f"{name}["))


def parse_number(text: str) -> float:
    """Read a number as people type it."""
    text = text.replace("\N{MINUS SIGN}", "-")
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{text[:40]!r} is not a number; write it like 0.25")
    if _MAYBE_THOUSANDS.fullmatch(text):
        raise ValueError(f"write {text} as {text.replace(',', '.')} or {text.replace(',', '')}")
    return float(text.replace(",", "."))


def parse_series(text: str) -> float | list[float]:
    """Read one number, or several."""
    numbers = [parse_number(part) for part in re.split(r",?[\s;]+", text) if part]
    return numbers[0] if len(numbers) == 1 else numbers


def parse_whole(text: str) -> int:
    """Read a whole number."""
    if not re.fullmatch(r"[+-]?[0-9]{1,18}", text):
        raise ValueError(f"{text[:40]!r} is not a whole number")
    return int(text)


def read_options(form: Form) -> TableOptions:
    """Read a table's options, such as its decimal mark, for a file that is ambiguous."""
    return form.build(TableOptions, **{name: form.text(name) for name in TableOptions.model_fields})
