"""A calendar's elements follow their grid from version to version, or are refused by name.

Its terms and each of its forecasts keep the indices of the version with which they were stored.
"""

from collections.abc import Sequence

from app.core.context import Context
from app.market.calendars.models import Calendar
from app.market.calendars.schemas import NewCalendar
from app.register.grids import service as grids
from app.register.grids.models import GridVersion
from app.register.grids.names import all_names, follower
from flexclear.model.errors import Fault, refuse
from flexclear.model.names.references import resolved


def grid_now(context: Context, calendar: Calendar) -> GridVersion | None:
    """Return the version of the grid on which its next session is held."""
    if (grid := calendar.terms.session.grid) is None:
        return None
    return grids.find(context.acting_as(calendar.host.actor), grid.id, grid.version)


def terms_on(calendar: Calendar, version: GridVersion | None) -> NewCalendar:
    """Return its terms with the indices of a version, or refuse the elements that this lacks."""
    stored = calendar.grid_version
    if stored is None or version is None or stored.id == version.id:
        return calendar.terms
    return resolved(calendar.terms, follower(stored, version))


def terms_shown(calendar: Calendar, version: GridVersion | None) -> NewCalendar:
    """Like `terms_on`, but write a lost element so that it is refused if it is sent back."""
    stored = calendar.grid_version
    if stored is None or version is None or stored.id == version.id:
        return calendar.terms
    follow = follower(stored, version)

    def follow_or_mark(element: str | int, kinds: Sequence[str]) -> str:
        try:
            return follow(element, kinds)
        except ValueError:
            return f"{all_names(stored).label(str(element))} of version {stored.number}"

    return resolved(calendar.terms, follow_or_mark)


def header_on(header: bytes, stored: GridVersion | None, version: GridVersion | None) -> bytes:
    """Return the titles of a stored forecast with the indices of another version."""
    if stored is None or version is None or stored.id == version.id:
        return header
    time, *titles = header.decode().split(",")
    follow, followed, lost = follower(stored, version), [time], dict[str, None]()
    for element, _, column in (title.rpartition(".") for title in titles):
        try:
            followed.append(f"{follow(element, ())}.{column}")
        except ValueError as error:
            lost[f"{error}; upload the forecast again"] = None
    refuse(Fault("forecast", message) for message in lost)
    return ",".join(followed).encode()
