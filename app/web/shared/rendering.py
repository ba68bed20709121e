"""Templates, and the headers that every page is sent with."""

from typing import get_args

from fastapi.responses import HTMLResponse, Response
from jinja2 import Environment, PackageLoader, StrictUndefined

from app.market.offers.checks import RESTING_CONDITIONS
from app.web.shared import delivery_rules, wording
from app.web.shared.menu import menu_of
from app.web.shared.spans import spans_shown
from flexclear.model.names.elements import element_label
from flexclear.model.terms import Pricing, Scheme

# Plotly and Swagger UI style their own elements inline. No script may be inline or foreign.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'"
)
_HEADERS = {"Content-Security-Policy": _POLICY, "Referrer-Policy": "same-origin"}


def offering(kinds: str, grid: object = None, part: str | None = None) -> dict[str, object]:
    """Return the attributes with which names.js offers a field the names of a grid's elements.

    With no grid, it takes the one that is chosen in the form. `part` says where the elements are
    in a field of several: its lines' `keys` or `values`, or all of its `items`.
    """
    own = {"grid-id": getattr(grid, "id", None), "version": getattr(grid, "version", None)}
    data = {f"data-{name}": value for name, value in (own | {"kinds": kinds, "part": part}).items()}
    return data | {"autocomplete": "off"}


_templates = Environment(
    loader=PackageLoader("app.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters.update(wording.FILTERS | delivery_rules.FILTERS)
# Options for a select field, as pairs of a value and its text.
_templates.filters.update(
    numbered=lambda texts: list(enumerate(texts)),
    worded=lambda codes: [(code, wording.words(code)) for code in codes],
    named=lambda records: [(record.id, record.name) for record in records],
)
_templates.globals.update(
    pricing_rules=get_args(Pricing),
    schemes=get_args(Scheme),
    resting_conditions=RESTING_CONDITIONS,
    menu_of=menu_of,
    element_label=element_label,
    offering=offering,
    spans_shown=spans_shown,
)


def render(template: str, status: int = 200, **values: object) -> HTMLResponse:
    """Return a page."""
    html = _templates.get_template(template).render(
        {"page": None, "form": None, "notice": ""} | values
    )
    return HTMLResponse(html, status, _HEADERS)


def allow_images(response: Response, origin: str | None) -> Response:
    """Let one page load images from one other server, if there is any."""
    if origin:
        policy = _POLICY.replace("img-src 'self'", f"img-src 'self' {origin}")
        response.headers["Content-Security-Policy"] = policy
    return response
