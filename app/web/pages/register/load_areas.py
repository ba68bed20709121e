"""Try load areas and eligible areas on a grid's map, before any session uses them."""

from urllib.parse import urlencode

from fastapi import APIRouter, Response

from app.core.context import Context
from app.core.http.parameters import PathId
from app.core.http.problems import problem_of
from app.core.schemas import only
from app.register.grids import load_areas, service
from app.register.grids.models import GridVersion
from app.register.grids.names import finder, names_for
from app.register.grids.schemas import GridView
from app.web.shared.element_lists import join_elements
from app.web.shared.forms import Form
from app.web.shared.load_areas import AreaFigure, read_terms, terms_as_text
from app.web.shared.page_request import SignedIn
from flexclear.model.errors import InputError
from flexclear.model.grid_settings import GridSettings
from flexclear.model.load_areas import LoadAreaTerms, Reach
from flexclear.model.names.references import Reference, resolved

router = APIRouter(prefix="/grids")

_PROPOSED_REACH = 15.0


class _Trial(LoadAreaTerms):
    bus: Reference | None = None
    reach: Reach = _PROPOSED_REACH


@router.get("/{grid_id}/load-areas")
def show_load_areas(page: SignedIn, grid_id: PathId) -> Response:
    """Show the latest version's areas, by the terms in the address."""
    path, query = f"/grids/{grid_id}/load-areas", page.request.query_params
    form = Form(path, {name: [text] for name, text in query.items()}, {})
    if len(watched := query.getlist("watched")) > 1:
        form.values["watched"] = [join_elements(watched)]
    usual = terms_as_text(None, {}) | {"reach": f"{_PROPOSED_REACH:g}"}
    with page.reading() as context:
        version = service.get(context, grid_id)
        try:
            figure, settings = _tried(context, version, form)
        except InputError as error:
            form.problem, figure, settings = problem_of(error), None, None
        publishes = version.grid.dso_id == page.actor.id and page.actor.role != "operator"
        terms = settings.load_areas if settings and not settings.switches and publishes else None
        zone = terms and {"grid": grid_id} | terms.model_dump(exclude_defaults=True)
        return page.render(
            "register/load_areas.html",
            grid=GridView.of(page.actor, version),
            f=form,
            texts=usual | {name: form.raw(name) for name in form.values},
            figure=figure,
            area_rows=figure and page.listing("areas", figure.load_area_rows(), path),
            bus_rows=figure and page.listing("buses", figure.bus_rows(), path, figure.bus_order),
            new_zone=zone and f"/zones/new?{urlencode(zone, doseq=True)}",
        )


def _tried(context: Context, version: GridVersion, form: Form) -> tuple[AreaFigure, GridSettings]:
    actor, find = context.actor, finder(context.actor, version)
    switches = form.pairs("switches", "Coupler 2 = closed", str.lower)
    asked = {"bus": form.text("bus"), "reach": form.number("reach")}
    given = read_terms(form) | {name: each for name, each in asked.items() if each is not None}
    trial = resolved(form.build(_Trial, **given), find)
    terms = LoadAreaTerms(**only(LoadAreaTerms, trial))
    settings = resolved(form.build(GridSettings, switches=switches, load_areas=terms), find)
    eligible = None
    if trial.bus:
        bus = load_areas.bus_named(actor, version, trial.bus)
        eligible = load_areas.eligible_of(context, version, bus, trial.reach, settings)
    areas = load_areas.map_of(context, version, settings)
    return AreaFigure(areas, eligible, names_for(actor, version)), settings
