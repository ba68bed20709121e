"""The navigation menu of each role."""

from app.core.context import Role

_Links = list[tuple[str, str]]
_BUYERS = ("operator", "dso", "tso")
_TRADERS = (*_BUYERS, "fsp")
_ALL = (*_TRADERS, "brp")

# A URL, its label, the roles that see it, and those that have it in the bar, not under "More".
_PAGES: tuple[tuple[str, str, tuple[str, ...], tuple[str, ...]], ...] = (
    ("/", "Overview", _ALL, _ALL),
    ("/today", "Today", _TRADERS, _ALL),
    ("/sessions", "Sessions", _TRADERS, _ALL),
    ("/calendars", "Calendars", _TRADERS, ("dso", "fsp")),
    ("/orders", "Orders", _TRADERS, _ALL),
    ("/assets", "Assets", _TRADERS, _ALL),
    ("/statements", "Statements", _ALL, _ALL),
    ("/trends", "Trends", _TRADERS, _ALL),
    ("/metering", "Meter data", ("dso", "tso", "fsp"), ("fsp",)),
    ("/contracts", "Contracts", _TRADERS, ()),
    ("/grids", "Grids", _BUYERS, ("dso", "tso")),
    ("/zones", "Zones", _TRADERS, ()),
    ("/pools", "Pools", _BUYERS, ("tso",)),
    ("/participants", "Participants", ("operator",), _ALL),
    ("/jobs", "Jobs", ("operator",), _ALL),
    ("/energy", "Activated energy", _ALL, ("brp",)),
    ("/products", "Products", _TRADERS, ()),
    ("/participants/own", "People and keys", _ALL, ()),
    ("/events", "Events", _ALL, ()),
    ("/history", "History", _ALL, ()),
    ("/transparency", "Public", ("operator",), ()),
    ("/glossary", "Glossary", _ALL, ()),
    ("/docs", "API", _ALL, ()),
)


def menu_of(role: Role) -> tuple[_Links, _Links]:
    """Return the links of the bar, and those under "More"."""
    main: _Links = []
    more: _Links = []
    for url, label, roles, in_bar in _PAGES:
        if role in roles:
            (main if role in in_bar else more).append((url, label))
    return main, more
