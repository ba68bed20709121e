"""Work that opens a grid file. It runs in a child process; see `app.core.isolation`.

pandapower is imported inside the functions, so that the API process never loads it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING

from app.register.grids.effects import pack_effects
from app.register.grids.equipment import Equipment, find_equipment
from flexclear.formats.unpack import pack
from flexclear.model.case import EarlierAward
from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import Direction
from flexclear.model.grid_settings import Area, GridSettings
from flexclear.model.grid_summary import GridSummary, GridWarning
from flexclear.model.measures import Measure
from flexclear.model.names.elements import auxiliary_buses
from flexclear.model.request_terms import RequestTerms
from flexclear.model.table_options import TableOptions
from flexclear.model.terms import Timeline

if TYPE_CHECKING:
    from flexclear.grid.grid_model import GridModel


@dataclass(frozen=True)
class ImportedGrid:
    """An uploaded grid that has passed the input checks and a power flow."""

    format: str
    content: bytes
    buses: list[int]
    summary: GridSummary
    warnings: list[GridWarning]
    drawing: bytes
    equipment: Equipment


def import_grid(data: bytes) -> ImportedGrid:
    """Check an upload, and run a power flow on exactly the content that will be stored."""
    from flexclear.formats.grids.grid_file import read_grid, write_grid
    from flexclear.grid.maps.drawing import draw
    from flexclear.grid.summary import summarise

    upload = read_grid(data)
    content = write_grid(upload.net)
    net = read_grid(content).net
    drawing, buses = pack(draw(net).model_dump_json().encode()), net.bus.index.tolist()
    summary, warnings = summarise(net)
    warnings, equipment = [*warnings, *upload.notes], find_equipment(net)
    return ImportedGrid(upload.format, content, buses, summary, warnings, drawing, equipment)


def trace_buses(content: bytes, earlier: list[tuple[bytes, dict[int, str]]]) -> dict[int, str]:
    """Return the keys of the buses that match one in an `earlier` version, listed latest first."""
    from flexclear.formats.grids.grid_file import read_grid
    from flexclear.grid.matching import match_buses

    net, keys = read_grid(content).net, dict[int, str]()
    for old_content, old_keys in earlier:
        if len(keys) < len(net.bus):
            used, old = set(keys.values()), read_grid(old_content).net
            # No asset may follow its bus to one that only the model has.
            before, after = auxiliary_buses(old), auxiliary_buses(net)
            pairs = match_buses(old, net).items()
            matches = [(was, now) for was, now in pairs if was in before or now not in after]
            keys = {now: old_keys[was] for was, now in matches if old_keys[was] not in used} | keys
    return keys


def tidy_forecast(
    grid: bytes, data: bytes, minutes: int, options: TableOptions
) -> tuple[datetime, datetime, bytes, list[str]]:
    """Check a forecast against a stored grid. Returns its start, end, gzipped CSV and notes."""
    from flexclear.formats.grids.grid_file import read_grid
    from flexclear.formats.tables.forecast import clean_forecast

    clean = clean_forecast(data, minutes, read_grid(grid).net, options)
    return clean.starts, clean.ends, pack("\n".join(clean.lines).encode()), clean.notes


def find_holders(content: bytes, areas: list[Area]) -> dict[str, list[str]]:
    """Check areas against a stored grid, and return the buyers whose areas include each element."""
    from flexclear.formats.grids.grid_file import read_grid
    from flexclear.grid.areas import area_faults, holders

    net = read_grid(content).net
    refuse(area_faults(net, areas))
    return {name: [area.buyer for area in own] for name, own in holders(net, areas).items()}


@dataclass(frozen=True)
class ForecastUpload:
    """A forecast's file, and how to read it."""

    content: bytes
    options: TableOptions
    notes: tuple[str, ...] = ()
    """On how it was put together, if it is not as uploaded."""


@dataclass(frozen=True)
class PowerFlowInput:
    """The grid, settings, forecasts and earlier decisions from which needs are estimated."""

    grid: bytes
    settings: GridSettings
    timeline: Timeline
    forecast: bytes | None
    options: TableOptions = field(default_factory=TableOptions)
    earlier_awards: list[EarlierAward] = field(default_factory=list)
    earlier_measures: list[Measure] = field(default_factory=list)
    further_forecasts: dict[str, ForecastUpload] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    """On how `forecast` was put together, if it is not as uploaded."""
    step: float | None = None
    """That of the session's product."""

    @property
    def has_forecast(self) -> bool:
        """Whether it has any. Until then, the grid file's own powers call for no request."""
        return self.forecast is not None or bool(self.further_forecasts)


@dataclass(frozen=True)
class NeedEstimate:
    """The estimated need of a request on an element, with each bus's sensitivity."""

    element: str
    direction: Direction
    quantity: list[float]
    directions: list[Direction | None]
    effects: bytes


@dataclass(frozen=True)
class ForecastFindings:
    """What one forecast shows."""

    violations: int
    unsolved_periods: list[int]
    """Under this or any other forecast of the session."""
    notes: list[str]
    """On how it was read."""


@dataclass(frozen=True)
class Assessment:
    """The needs and violations with all that earlier sessions decided, before any activation."""

    stated: list[NeedEstimate]
    detected: list[NeedEstimate]
    forecast: ForecastFindings
    further_forecasts: dict[str, ForecastFindings]


def open_grid(
    basis: PowerFlowInput, requests: Sequence[tuple[str, RequestTerms]] = ()
) -> tuple["GridModel", dict[str | None, list[str]]]:
    """Return the checked grid, and the notes on each forecast. None names the session's own."""
    from flexclear.formats.grids.grid_file import read_grid
    from flexclear.formats.tables.forecast import read_forecast
    from flexclear.grid.grid_model import GridModel
    from flexclear.grid.references import missing_element, settings_faults

    net = read_grid(basis.grid).net
    faults: list[Fault] = [f.within("grid") for f in settings_faults(net, basis.settings)]
    for location, request in requests:
        missing = missing_element(net, "element", request.element or "")
        faults += (fault.within(location) for fault in missing)
    refuse(faults)
    notes: list[str] = []
    forecast = (
        ()
        if basis.forecast is None
        else read_forecast(basis.forecast, basis.timeline, net, basis.options, notes)
    )
    further_notes = {name: list[str]() for name in basis.further_forecasts}
    further = {
        name: read_forecast(each.content, basis.timeline, net, each.options, further_notes[name])
        for name, each in basis.further_forecasts.items()
    }
    grid = GridModel(
        net,
        basis.settings,
        basis.timeline.periods,
        forecast,
        earlier_awards=basis.earlier_awards,
        further_forecasts=further,
        earlier_measures=basis.earlier_measures,
    )
    return grid, dict([(None, notes), *further_notes.items()])


def assess(
    basis: PowerFlowInput, requests: list[tuple[str, RequestTerms]], *, detect: bool
) -> Assessment:
    """Check the settings, the forecast and the requests against the grid, and estimate the needs.

    Each request comes with its location in the caller's input.
    """
    from flexclear.analysis.estimates import Estimate, estimate_needs

    grid, notes = open_grid(basis, requests)
    found = estimate_needs(grid, [terms for _, terms in requests], detect=detect, step=basis.step)

    def plain(estimate: Estimate) -> NeedEstimate:
        return NeedEstimate(
            estimate.element,
            estimate.direction,
            estimate.quantity.tolist(),
            list(estimate.directions),
            pack_effects(estimate.buses, estimate.effects, estimate.phase_effects),
        )

    return Assessment(
        [plain(each) for each in found.stated],
        [plain(each) for each in found.detected],
        ForecastFindings(found.violations, found.unsolved_periods, notes[None]),
        {
            name: ForecastFindings(found.further_violations[name], found.unsolved_periods, own)
            for name, own in notes.items()
            if name is not None
        },
    )
