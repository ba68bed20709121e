"""Errors in what a user supplied, reported all at once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

MAX_FAULTS_PRINTED = 50

_PLAINER_MESSAGES = {
    "extra_forbidden": "unknown field; check its spelling or remove it",
    "missing": "this field is required",
}


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input: where it is, and what to do about it."""

    location: str
    message: str

    def __str__(self) -> str:
        return f"{self.location}: {self.message}" if self.location else self.message

    def within(self, parent: str, separator: str = ".") -> "Fault":
        """Return this fault as seen from the object that holds its location."""
        return Fault(separator.join(filter(None, (parent, self.location))), self.message)


class InputError(ValueError):
    """The input cannot be used. `faults` lists every reason found."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        lines = [str(fault) for fault in self.faults[:MAX_FAULTS_PRINTED]]
        if len(self.faults) > len(lines):
            lines.append(f"and {len(self.faults) - len(lines)} more faults")
        return "\n".join(lines)

    @classmethod
    def at(cls, location: str, message: str) -> "InputError":
        """Return an error with a single fault."""
        return cls([Fault(location, message)])


def refuse(faults: Iterable[Fault]) -> None:
    """Raise an InputError if there is any fault."""
    if found := tuple(faults):
        raise InputError(found)


def faults_from_pydantic(errors: Iterable[Mapping[str, Any]]) -> list[Fault]:
    """Turn pydantic's error records into faults located like `offers[3].price`."""
    faults: list[Fault] = []
    for error in errors:
        location = _path(error["loc"])
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            faults.extend(fault.within(location) for fault in cause.faults)
        elif isinstance(cause, ValueError):
            faults.append(Fault(location, str(cause)))
        else:
            faults.append(Fault(location, _PLAINER_MESSAGES.get(error["type"], error["msg"])))
    return faults


def _path(steps: Sequence[int | str]) -> str:
    # Steps in angle brackets tag the branches of a union. Users never wrote them.
    written = (step for step in steps if not str(step).startswith("<"))
    return "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in written).lstrip(".")
