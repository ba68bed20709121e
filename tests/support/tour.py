"""Follow the links from a page, to see each kind of page that they lead to."""

from collections import Counter, deque
from urllib.parse import urlsplit

from app.web.site import PAGE_MODULES

ROUTES = [
    route for module in PAGE_MODULES for route in module.router.routes if "GET" in route.methods
]

_LINKS = "[...document.querySelectorAll('a[href^=\"/\"]:not([download])')].map((a) => a.href)"
_DRAWN = """() => [...document.querySelectorAll(".chart")]
  .every((chart) => !chart.offsetParent || chart.querySelector(".main-svg"))"""


def route_of(path):
    return next((route.path for route in ROUTES if route.path_regex.match(path)), None)


def tour(page, starts, seen):
    """Open the given paths, and one page for each further route. Yield each path once it is drawn.

    `seen` holds the routes that need no visit, and gets those that had one.
    """
    waiting, given = deque(starts), Counter(starts)
    while waiting:
        path = waiting.popleft()
        route = route_of(urlsplit(path).path)
        if not given.pop(path, 0) and (route is None or route in seen):
            continue
        seen.add(route)
        assert (reply := page.goto(path)).ok, (path, reply.status)
        page.wait_for_function(_DRAWN)
        waiting += (urlsplit(link).path for link in page.evaluate(_LINKS))
        yield path
