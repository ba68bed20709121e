"""Open the grid and forecast files of a case, and check the case against them."""

from collections.abc import Iterator, Sequence

from pandapower.auxiliary import pandapowerNet

from flexclear.formats.grids.grid_file import read_grid
from flexclear.formats.tables.forecast import read_forecast
from flexclear.formats.unpack import faults_in
from flexclear.grid.areas import area_faults
from flexclear.grid.grid_model import GridModel
from flexclear.grid.grid_warnings import keep_warnings, kept_warnings
from flexclear.grid.powers.forecast import Forecast, scale_forecast, scale_loads
from flexclear.grid.references import missing_element, position_faults, settings_faults
from flexclear.grid.snapshot import Connection
from flexclear.model.case import Case, Grid
from flexclear.model.errors import Fault, refuse
from flexclear.model.grid_summary import GridWarning
from flexclear.model.names.elements import auxiliary_buses
from flexclear.model.names.grid_names import GridNames
from flexclear.model.table_options import TableOptions


def open_grid(case: Case, connections: Sequence[Connection]) -> GridModel | None:
    """Return the case's grid, ready for activations at these places, or None if it has none."""
    if (grid := case.grid) is None:
        return None
    content = case.file(grid.file)
    with faults_in(grid.file):
        net = read_grid(content).net
    refuse(_reference_faults(case, grid, net))
    forecast = _forecast(case, grid.forecast, case.tables, net) if grid.forecast else ()
    further = {
        name: _forecast(case, file, grid.further_forecast_tables.get(name, case.tables), net)
        for name, file in grid.further_forecasts.items()
    }
    if (scale := grid.load_scale) != 1:
        forecast = scale_loads(net, forecast, scale)
        further = {name: scale_forecast(each, scale) for name, each in further.items()}
    return GridModel(
        net,
        grid,
        case.session.periods,
        forecast,
        connections,
        grid.earlier_awards,
        grid.areas,
        further_forecasts=further,
        earlier_measures=grid.earlier_measures,
        assets=sorted(asset.id for asset in case.assets),
    )


def _forecast(case: Case, file: str, options: TableOptions, net: pandapowerNet) -> Forecast:
    """Read a forecast, and keep the notes on how it was read with the net's warnings."""
    content, notes = case.file(file), list[str]()
    with faults_in(file):
        forecast = read_forecast(content, case.session, net, options, notes)
    noted = (GridWarning.note(f"{file}: {note}") for note in notes)
    keep_warnings(net, [*(kept_warnings(net) or ()), *noted])
    return forecast


def _reference_faults(case: Case, grid: Grid, net: pandapowerNet) -> Iterator[Fault]:
    buses = {f"assets[{row}].bus": a.bus for row, a in enumerate(case.assets) if a.available}
    buses |= {f"grid.earlier_awards[{row}].bus": a.bus for row, a in enumerate(grid.earlier_awards)}
    for row, volume in enumerate(grid.earlier_volumes or ()):
        buses[f"grid.earlier_volumes[{row}].bus"] = volume.bus
    auxiliary = auxiliary_buses(net)
    for location, bus in buses.items():
        yield from missing_element(net, location, f"bus.{bus}")
        if bus in auxiliary:
            yield Fault(location, GridNames.of(net).no_connection(f"bus.{bus}"))
    for row, request in enumerate(case.requests):
        if request.element:
            yield from missing_element(net, f"requests[{row}].element", request.element)
    first_rows = {
        (m.element, m.position): n for n, m in reversed([*enumerate(grid.earlier_measures)])
    }
    for (element, position), row in first_rows.items():
        yield from position_faults(net, f"grid.earlier_measures[{row}]", element, position)
    yield from (fault.within("grid") for fault in settings_faults(net, grid))
    yield from (fault.within("grid") for fault in area_faults(net, grid.areas))
