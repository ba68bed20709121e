"""A session's load areas, in each of the switching states that its outages give it."""

from typing import NamedTuple

from app.core.context import Context
from app.market.sessions.models import MarketSession
from app.register.grids.load_areas import switching_in, whole_map
from app.register.grids.models import GridVersion
from flexclear.model.grid_settings import GridSettings
from flexclear.model.load_areas import LoadAreaMap


class Span(NamedTuple):
    """Some periods in which the grid is switched alike, and their areas."""

    periods: list[int]
    areas: LoadAreaMap


def spans_of(context: Context, session: MarketSession) -> list[Span]:
    """Return a session's areas, whoever asks. There are none unless it uses load areas."""
    if not (session.grid_settings_json or {}).get("load_areas") or session.grid_version is None:
        return []
    return spans_under(context, session.grid_version, session.grid_settings, session.terms.periods)


def spans_under(
    context: Context, version: GridVersion, settings: GridSettings, periods: int
) -> list[Span]:
    """Like `spans_of`, for settings that are yet to be stored.

    Call it before any lock is taken. A fault then shows at once, and no offer has to wait.
    """
    groups = settings.by_switching(range(periods)) if settings.load_areas else []
    states = ((own, switching_in(settings, own[0])) for own in groups)
    return [Span(own, whole_map(context, version, state)) for own, state in states]
