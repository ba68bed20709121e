"""A session's load areas in the API."""

from app.core.schemas import View
from flexclear.model.area_report import AreaReport


class SessionAreas(AreaReport):
    """A session's load areas as they stand, with its trade so far. Empty if it uses none."""

    names: dict[str, str]
    """What the grid calls the watched branches."""


class AreaSpan(View):
    """Where an asset lies in some periods. The labels are null if it lies in no area."""

    periods: list[int]
    load_area: str | None
    """Assets with the same label in a period may form a portfolio for it."""
    voltage_area: str | None
    cap_mw: float | None
    """The most that all providers together can sell in its voltage area, each way and period."""


class AssetAreas(View):
    """One of your assets."""

    asset: str
    spans: list[AreaSpan]
    """Empty if the session uses no load areas."""
    eligible_for: list[str]
    """Of the needs that only an eligible area may serve, those whose area it lies in."""


class OwnAreas(View):
    """What a provider sees of a session's areas."""

    assets: list[AssetAreas]
    split_portfolios: list[str]
    """Your offers whose assets no longer share a load area. Unless amended, they are left out."""
