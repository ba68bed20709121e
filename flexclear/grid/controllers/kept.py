"""The controllers that a net carries with it, and the warnings about those that do not act."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from pandapower.auxiliary import pandapowerNet
from pydantic import TypeAdapter

from flexclear.grid.controllers.records import AnyRecord, Controller, LeftOut, Record
from flexclear.grid.own_entry import keep, kept
from flexclear.model.grid_summary import GridWarning

LEFT_OUT = "controllers_left_out"
"""The code of a warning that names controllers which do not act."""

_RECORDS = TypeAdapter(list[AnyRecord])
_MAX_LISTED = 10


def keep_controllers(net: pandapowerNet, records: Iterable[AnyRecord]) -> None:
    """Write controllers into the net, so that they are stored and frozen with it."""
    keep(net, "controllers", _RECORDS, list(records))


def kept_controllers(net: pandapowerNet) -> list[AnyRecord]:
    """Return the active controllers of the file that the net was read from."""
    return kept(net, "controllers", _RECORDS) or []


def runnable(records: Iterable[AnyRecord]) -> list[Controller]:
    """Return those that can be run."""
    return [each for each in records if not isinstance(each, LeftOut)]


def count(records: Iterable[Record]) -> int:
    """Return how many of the file's controllers these records stand for."""
    return sum(len(each.names) for each in records)


def active_controllers(net: pandapowerNet) -> int:
    """Return how many controllers `run_controllers` would run on a net that has been read."""
    return count(runnable(kept_controllers(net)))


def left_out_warnings(records: Iterable[AnyRecord]) -> Iterator[GridWarning]:
    """Yield one warning for each reason why controllers cannot be run."""
    by_reason: defaultdict[str, list[Record]] = defaultdict(list)
    for each in records:
        if isinstance(each, LeftOut):
            by_reason[each.reason].append(each)
    for reason, group in by_reason.items():
        message = f"Controllers are left out ({listed(group)}): {reason}."
        yield GridWarning.about(LEFT_OUT, message, acted_on(group))


def listed(records: Sequence[Record]) -> str:
    """Name the first few of these controllers."""
    names = [name for each in records for name in each.names]
    more = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    return ", ".join(names[:_MAX_LISTED]) + more


def acted_on(records: Iterable[Record]) -> list[str]:
    """Return the elements of these controllers, each once."""
    return list(dict.fromkeys(element for each in records for element in each.elements))
