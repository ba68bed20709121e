"""Upload grids, and read what the platform found in them."""

import re
from collections.abc import Iterable
from functools import partial
from itertools import islice
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import JSONResponse

from app.core.http.parameters import PathId
from app.core.schemas import EVERYTHING
from app.register.assets.move_reports import list_moves
from app.register.grids import service
from app.register.grids.names import names_for
from app.register.grids.routes import VersionQuery
from app.register.grids.schemas import Areas, ElementView, GridView, Move
from app.register.participants.models import Participant
from app.register.participants.service import list_by_role
from app.web.shared.element_lists import join_elements, split_elements
from app.web.shared.forms import Form, parse_number
from app.web.shared.listing import Row
from app.web.shared.page_request import SignedIn
from app.web.shared.wording import sentence, typed
from app.workflows.register import grid_versions
from flexclear.model.fields import Model, Name
from flexclear.model.grid_settings import Area
from flexclear.model.names.elements import NamedElement, as_index, element_label, index_of
from flexclear.model.names.grid_names import GridNames
from flexclear.model.names.references import MAX_REFERENCE, STEPPED, TRANSFORMERS, WITH_LIMITS

router = APIRouter(prefix="/grids")

_FIELD = "area."
_MOST_IN_A_RANGE = 100_000
_OFFERED = 6
_KINDS = {"any": WITH_LIMITS, "bus": ("bus",), "switch": ("switch",), "trafo": TRANSFORMERS}
_VOLTAGE = re.compile(r"([0-9.]+)\s*kv", re.IGNORECASE)
_RANGE = re.compile(r"(?:bus\.)?([0-9]{1,15})-([0-9]{1,15})", re.IGNORECASE)


class _Naming(Model):
    name: Name


@router.get("")
def show_grids(page: SignedIn) -> Response:
    """List the grids, and offer an upload."""
    page.actor.require("dso", "tso", "operator")
    with page.reading() as context:
        grids = service.list_latest(context, EVERYTHING).items
        return page.render("register/grids.html", grids=grids)


@router.post("")
def upload_grid(page: SignedIn) -> Response:
    """Store a new grid."""
    with page.writing(or_show=show_grids) as context:
        name = page.form.build(_Naming, name=page.form.text("name")).name
        grid = service.create(context, name, page.form.file("file"))
        return page.done(f"/grids/{grid.id}", "The grid is stored.")


@router.get("/{grid_id}")
def show_grid(page: SignedIn, grid_id: PathId) -> Response:
    """Show the latest version's summary, warnings and map."""
    with page.reading() as context:
        version, actor = service.get(context, grid_id), page.actor
        owner = context.db.get_one(Participant, version.grid.dso_id)
        parties = [
            *list_by_role(context, "tso", EVERYTHING).items,
            *list_by_role(context, "dso", EVERYTHING).items,
        ]
        owns = owner.id == actor.id or owner.role == actor.role == "operator"
        moves = [_move_row(each) for each in list_moves(context, grid_id).items]
        moves.sort(key=lambda row: row["bus"] is not None)
        known, equipment = names_for(actor, version), service.equipment_of(context, version)
        stepped = [
            dict(each) | {"label": known.label(each.element), "place": known.place(each.element)}
            for each in equipment.stepped
        ]
        return page.render(
            "register/grid.html",
            grid=GridView.of(actor, version),
            versions=service.list_versions(context, grid_id, EVERYTHING).items,
            moves=page.listing("moves", moves, f"/grids/{grid_id}"),
            owns=owns,
            equipment=equipment,
            stepped=page.listing("stepped", stepped, f"/grids/{grid_id}"),
            grid_names=known,
            areas=service.list_areas(context, grid_id).items,
            parties=parties,
            names={party.id: party.name for party in parties},
            selectors=areas_as_text(version.areas if owns else (), known),
        )


@router.post("/{grid_id}/areas")
def share_grid(page: SignedIn, grid_id: PathId) -> Response:
    """Divide a grid among its operators."""
    with page.writing(or_show=partial(show_grid, grid_id=grid_id)) as context:
        with context.reading_ahead() as ahead:
            seen = service.get(ahead, grid_id)
            given = read_areas(page.form, seen.areas, names_for(page.actor, seen))
        grid = grid_versions.share(context, grid_id, given.areas)
        return page.done(f"/grids/{grid_id}", f"Version {grid.version} has these areas.")


@router.post("/{grid_id}")
def upload_version(page: SignedIn, grid_id: PathId) -> Response:
    """Store a newer model as the grid's next version."""
    with page.writing(or_show=partial(show_grid, grid_id=grid_id)) as context:
        grid = grid_versions.add_version(context, grid_id, page.form.file("file"))
        return page.done(f"/grids/{grid_id}", f"Version {grid.version} is stored.")


@router.get("/{grid_id}/drawing")
def read_drawing(page: SignedIn, grid_id: PathId, version: VersionQuery = None) -> Response:
    """Send what the map is drawn from."""
    with page.reading() as context:
        drawing = service.drawing_of(context, service.get(context, grid_id, version))
    return JSONResponse(drawing.model_dump(mode="json"))


@router.get("/{grid_id}/names")
def read_names(
    page: SignedIn,
    grid_id: PathId,
    text: Annotated[str, Query(max_length=MAX_REFERENCE)] = "",
    kinds: Literal["any", "bus", "switch", "trafo", "stepped"] = "any",
    version: VersionQuery = None,
) -> Response:
    """Send the element that a field's text means, or else why none, and some to choose from."""
    with page.reading() as context:
        names = names_for(page.actor, stored := service.get(context, grid_id, version))
        if kinds == "stepped":
            stepped = [each.element for each in service.equipment_of(context, stored).stepped]
            return JSONResponse(_stepped_offers(names, stepped, text))
    is_place = kinds == "bus"
    try:
        element = names.find_connection(text) if is_place else names.find(text, _KINDS[kinds])
        found = ElementView.of(names.elements[element], names)
    except ValueError as error:
        likely = (names.connections if is_place else names).offers(text, _KINDS[kinds], _OFFERED)
        offers = [dict(ElementView.of(each, names)) for each in likely]
        return JSONResponse({"problem": sentence(str(error)), "matches": offers})
    return JSONResponse({"found": dict(found), "matches": []})


def _stepped_offers(names: GridNames, stepped: list[str], text: str) -> dict[str, object]:
    """Offer the first that fit the text. Once it means one, offer those in parallel with that."""
    free = GridNames(
        (names.elements[each] for each in stepped),
        "the list of its tap changers and switched shunts",
    )

    def shown(elements: Iterable[NamedElement]) -> list[dict[str, Any]]:
        return [dict(ElementView.of(each, names)) for each in islice(elements, _OFFERED)]

    if not text:
        problem = None if stepped else "This grid has none that can be set."
        return {"problem": problem, "matches": shown(free.elements.values())}
    try:
        found = free.elements[free.find(text, STEPPED)]
    except ValueError as error:
        likely = free.offers(text, STEPPED, _OFFERED)
        return {"problem": sentence(str(error)), "matches": shown(likely)}
    beside = (each for each in free.elements.values() if each.ends == found.ends and each != found)
    return {"found": shown([found])[0], "matches": shown(beside)}


def read_areas(form: Form, present: Iterable[Area], names: GridNames) -> Areas:
    """Read the areas. An operator that has one keeps its level."""
    levels = {area.buyer: {"level": area.level} for area in present}
    areas, parse = [], partial(_parse, names)
    for name in form.values:
        if name.startswith(_FIELD) and (selectors := form.parsed(name, parse)) is not None:
            buyer = name.removeprefix(_FIELD)
            areas.append({"buyer": buyer, **selectors, **levels.get(buyer, {})})
    return form.build(Areas, areas=areas)


def areas_as_text(areas: Iterable[Area], names: GridNames) -> dict[str, str]:
    """Write each operator's area as its form field takes it."""
    items: dict[str, list[str]] = {}
    for area in areas:
        elements = names.labels([*(f"bus.{bus}" for bus in area.buses), *area.elements])
        voltages = [f"{typed(kv)}kV" for kv in area.voltage_kv]
        items.setdefault(area.buyer, []).extend([*voltages, *elements])
    return {buyer: join_elements(own) or "rest" for buyer, own in items.items()}


def _parse(names: GridNames, text: str) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {"buses": [], "voltage_kv": [], "elements": []}
    for item in () if text.lower() == "rest" else split_elements(text, _is_word):
        if voltage := _VOLTAGE.fullmatch(item):
            found["voltage_kv"].append(parse_number(voltage[1]))
        elif span := _RANGE.fullmatch(item):
            buses = range(int(span[1]), int(span[2]) + 1)
            if not 0 < len(buses) <= _MOST_IN_A_RANGE:
                raise ValueError(f"{item} must rise, by at most {_MOST_IN_A_RANGE:,}")
            found["buses"] += buses
        else:
            element = names.find(item, ["bus"] if item.isdigit() else WITH_LIMITS)
            if element.startswith("bus."):
                found["buses"].append(index_of(element))
            else:
                found["elements"].append(element)
    return found


def _is_word(text: str) -> object:
    return text.isdigit() or as_index(text) or _VOLTAGE.fullmatch(text) or _RANGE.fullmatch(text)


def _move_row(move: Move) -> Row:
    ends = {"former_bus": move.former_bus_name, "bus": move.bus_name}
    return dict(move) | {
        end: element_label(f"bus.{bus}", name)
        for end, name in ends.items()
        if (bus := getattr(move, end)) is not None
    }
