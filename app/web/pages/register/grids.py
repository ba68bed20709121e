"""Upload grids, and read what the platform found in them."""

import re
from collections.abc import Iterable
from functools import partial
from typing import Any

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse

from app.core.http.parameters import PathId
from app.core.schemas import EVERYTHING
from app.register.assets.move_reports import list_moves
from app.register.grids import service
from app.register.grids.schemas import Areas, GridView
from app.register.participants.models import Participant
from app.register.participants.service import list_by_role
from app.web.shared.forms import Form, parse_number
from app.web.shared.page_request import SignedIn
from app.web.shared.wording import typed
from app.workflows.register import grid_versions
from flexclear.model.fields import Model, Name
from flexclear.model.terms import Area

router = APIRouter(prefix="/grids")

_FIELD = "area."
_MOST_IN_A_RANGE = 100_000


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
        moves = [dict(each) for each in list_moves(context, grid_id).items]
        moves.sort(key=lambda row: row["bus"] is not None)
        return page.render(
            "register/grid.html",
            grid=GridView.of(actor, version),
            versions=service.list_versions(context, grid_id, EVERYTHING).items,
            moves=page.listing("moves", moves, f"/grids/{grid_id}"),
            owns=owns,
            areas=service.list_areas(context, grid_id).items,
            parties=parties,
            names={party.id: party.name for party in parties},
            selectors=areas_as_text(version.areas if owns else ()),
        )


@router.post("/{grid_id}/areas")
def share_grid(page: SignedIn, grid_id: PathId) -> Response:
    """Divide a grid among its operators."""
    with page.writing(or_show=partial(show_grid, grid_id=grid_id)) as context:
        with context.reading_ahead() as ahead:
            present = service.get(ahead, grid_id).areas
        grid = grid_versions.share(context, grid_id, read_areas(page.form, present).areas)
        return page.done(f"/grids/{grid_id}", f"Version {grid.version} has these areas.")


@router.post("/{grid_id}")
def upload_version(page: SignedIn, grid_id: PathId) -> Response:
    """Store a newer model as the grid's next version."""
    with page.writing(or_show=partial(show_grid, grid_id=grid_id)) as context:
        grid = grid_versions.add_version(context, grid_id, page.form.file("file"))
        return page.done(f"/grids/{grid_id}", f"Version {grid.version} is stored.")


@router.get("/{grid_id}/drawing")
def read_drawing(page: SignedIn, grid_id: PathId) -> Response:
    """Send what the map is drawn from."""
    with page.reading() as context:
        drawing = service.drawing_of(context, service.get(context, grid_id))
    return JSONResponse(drawing.model_dump(mode="json"))


def read_areas(form: Form, present: Iterable[Area]) -> Areas:
    """Read the areas. An operator that has one keeps its level."""
    levels = {area.buyer: {"level": area.level} for area in present}
    areas = []
    for name in form.values:
        if name.startswith(_FIELD) and (selectors := form.parsed(name, _parse)) is not None:
            buyer = name.removeprefix(_FIELD)
            areas.append({"buyer": buyer, **selectors, **levels.get(buyer, {})})
    return form.build(Areas, areas=areas)


def areas_as_text(areas: Iterable[Area]) -> dict[str, str]:
    """Write each operator's area as its form field takes it."""
    words: dict[str, list[str]] = {}
    for area in areas:
        own = [*(f"{typed(kv)}kV" for kv in area.voltage_kv), *map(str, area.buses), *area.elements]
        words.setdefault(area.buyer, []).extend(own)
    return {buyer: " ".join(own) or "rest" for buyer, own in words.items()}


def _parse(text: str) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {"buses": [], "voltage_kv": [], "elements": []}
    words = re.findall(r"[^\s,;]+", re.sub(r"\s+kv", "kv", text.lower()))
    for word in () if words == ["rest"] else words:
        if word.endswith("kv"):
            found["voltage_kv"].append(parse_number(word.removesuffix("kv")))
        elif span := re.fullmatch(r"(?:bus\.)?([0-9]{1,15})(?:-([0-9]{1,15}))?", word):
            buses = range(int(span[1]), int(span[2] or span[1]) + 1)
            if not 0 < len(buses) <= _MOST_IN_A_RANGE:
                raise ValueError(f"{word} must rise, by at most {_MOST_IN_A_RANGE:,}")
            found["buses"] += buses
        elif re.fullmatch(r"(line|trafo|trafo3w)\.[0-9]+", word):
            found["elements"].append(word)
        else:
            raise ValueError(
                f"{word[:40]!r} is no voltage, bus or branch; write like 20kV 7 line.3"
            )
    return found
