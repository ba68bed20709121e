"""Read and fill the form that draws a zone."""

import json
import re
from contextlib import suppress

from starlette.datastructures import QueryParams

from app.core.context import Context
from app.register.assets.placements import buses_of
from app.register.grids.models import GridVersion
from app.register.grids.names import follower, names_for
from app.register.zones.members import buses_in, published_zones
from app.register.zones.models import Zone
from app.register.zones.schemas import NewZone, ZoneTerms
from app.register.zones.sites import Sites
from app.web.shared.element_lists import join_elements, split_elements
from app.web.shared.forms import Form
from app.web.shared.wording import typed
from flexclear.formats.unpack import decode, parse_json
from flexclear.model.errors import InputError
from flexclear.model.names.elements import as_index

_OF_AREAS = ("gap", "voltage_error_pu", "min_cap_mw")
_AREAS = "load_area_terms."


def read_zone(form: Form) -> NewZone:
    """Read the form. An uploaded outline moves into its text field, to outlast a preview."""
    if upload := form.files.get("file"):
        form.values["outline"] = [decode(upload, legacy=True)]
    labels = re.findall(r"[^\s,;]+", form.raw("load_areas").upper())
    terms: dict[str, object] = {name: form.number(_AREAS + name) for name in _OF_AREAS}
    terms["watched"] = form.parsed(f"{_AREAS}watched", split_elements)
    terms = {name: value for name, value in terms.items() if value is not None}
    return form.build(
        NewZone,
        **{name: form.text(name) for name in ("name", "grid", "element", "side")},
        load_areas=labels,
        load_area_terms=terms or None,
        buses=form.parsed("buses", lambda text: split_elements(text, _is_bus)),
        points=[line.strip() for line in form.raw("points").splitlines() if line.strip()],
        crs=form.parsed("crs", _parse_crs),
        cell_metres=form.whole("cell_metres"),
        outline=form.parsed("outline", _parse_outline),
    )


def first_fields(
    context: Context, version: GridVersion | None, query: QueryParams
) -> dict[str, str]:
    """Return what a link gave, and the coordinate system that was last stated for the version."""
    fields = {name: query.get(name, "") for name in ("element", "side")}
    fields |= {_AREAS + name: query.get(name, "") for name in _OF_AREAS if "load_areas" in query}
    fields["load_areas"] = ", ".join(query.getlist("load_areas"))
    if "load_areas" in query:
        fields[f"{_AREAS}watched"] = join_elements(filter(None, query.getlist("watched")))
    for zone in published_zones(context, [context.actor.id]):
        if version and zone.extent.grid_version_id == version.id:
            fields["crs"] = zone.extent.terms_json["crs"] or fields.get("crs", "")
    return fields


def fields_of(context: Context, zone: Zone, version: GridVersion | None) -> dict[str, str]:
    """Return a zone's terms in the indices of a version of its grid.

    Labels of load areas hold for one version only, so in another their buses stand for them.
    """
    extent, terms = zone.extent, ZoneTerms.model_validate(zone.extent.terms_json)
    fields = {"name": zone.name, "points": "\n".join(terms.points)}
    if extent.cell_metres is None:
        fields["outline"] = json.dumps(extent.outline)
    if not (version and (drawn_in := extent.grid_version) and extent.grid_id == version.grid_id):
        return fields
    names = names_for(context.actor, version)
    fields |= {"crs": terms.crs or "", "cell_metres": typed(terms.cell_metres)}
    if terms.element and not (terms.load_areas or terms.buses):
        with suppress(ValueError):  # It is gone, so its buses stand for it too.
            element = follower(drawn_in, version)(terms.element, ())
            return fields | {"element": names.label(element), "side": terms.side or ""}
    buses = sorted(buses_in(extent, buses_of(context, version.id)))
    return fields | {"buses": join_elements(names.labels(f"bus.{bus}" for bus in buses))}


def crs_hint(version: GridVersion) -> str:
    """Say what the grid's coordinates look like. What they are is for its DSO to say."""
    sites = Sites(version)
    if not sites.coordinates:
        return "This grid has no coordinates, so give an outline of your own."
    try:
        sites.places("EPSG:4326")
    except InputError:
        return (
            "This grid's coordinates do not fit longitude and latitude. Give their projection, "
            "like EPSG:25832, or for a schematic drawing an outline of your own."
        )
    return "This grid's coordinates would fit longitude and latitude, which is EPSG:4326."


def _is_bus(text: str) -> object:
    return text.isdigit() or as_index(text)


def _parse_crs(text: str) -> str:
    if not (code := re.fullmatch(r"(?:EPSG[: ]*)?([0-9]{4,6})", text, re.IGNORECASE)):
        raise ValueError("give an EPSG code, like EPSG:4326")
    return f"EPSG:{code[1]}"


def _parse_outline(text: str) -> object:
    try:
        return parse_json(text)
    except InputError as error:
        raise ValueError(f"this is not GeoJSON: {error.faults[0]}") from None
