"""Work a newer forecast into a session's. Like `analysis`, it runs in a child process."""

from collections.abc import Mapping

from app.register.grids.analysis import ForecastUpload, PowerFlowInput
from flexclear.model.errors import InputError
from flexclear.model.table_options import TableOptions
from flexclear.model.terms import Timeline


def with_newer_forecasts(
    basis: PowerFlowInput,
    uploads: Mapping[str | None, ForecastUpload],
    written_for: Timeline,
    over: int,
    *,
    must_apply: bool,
) -> dict[str | None, ForecastUpload]:
    """Return the whole forecasts that some uploads change. None names the session's own."""
    from flexclear.formats.grids.grid_file import read_grid
    from flexclear.formats.tables.forecast import read_forecast
    from flexclear.formats.tables.forecast_parts.file import ForecastFile
    from flexclear.formats.tables.newer_forecast import renewed
    from flexclear.grid.powers.forecast import Forecast

    net, timeline = read_grid(basis.grid).net, basis.timeline
    own = ForecastUpload(basis.forecast, basis.options) if basis.forecast else None
    changed: dict[str | None, ForecastUpload] = {}

    def read(upload: ForecastUpload | None) -> Forecast:
        return read_forecast(upload.content, timeline, net, upload.options) if upload else ()

    for name, upload in sorted(uploads.items(), key=lambda pair: pair[0] is not None):
        file = ForecastFile(upload.content, net, written_for, upload.options)
        beneath = read(changed.get(None, own)) if name else ()
        earlier = read(basis.further_forecasts.get(name) if name else own)
        found = renewed(file, written_for, timeline, over, net, earlier, beneath)
        if found is None:
            if must_apply:
                first = timeline.start_of(over).astimezone(timeline.start.tzinfo).isoformat()
                message = f"has no row for a period still ahead, of which the first is {first}"
                raise InputError.at("column 'time'", f"{message}; check its dates and time zone")
            continue
        notes = _notes(timeline, found.periods, found.left_out, is_further=bool(name))
        if len(found.periods) == timeline.periods and timeline == written_for:
            changed[name] = ForecastUpload(upload.content, upload.options, notes)
        else:
            changed[name] = ForecastUpload(found.content, TableOptions(), (*notes, *file.notes))
    return changed


def _notes(timeline: Timeline, used: range, left_out: int, *, is_further: bool) -> tuple[str, ...]:
    notes = []
    if len(used) < timeline.periods:
        starts, ends = (
            timeline.start_of(period).astimezone(timeline.start.tzinfo).isoformat(" ", "minutes")
            for period in (used.start, used.stop)
        )
        notes.append(f"It counts from {starts} to {ends}. The other periods keep what they had.")
    if left_out:
        source = "the session's own forecast" if is_further else "the grid file"
        notes.append(f"It lacks {left_out:,} of the earlier series, which are now as in {source}.")
    return tuple(notes)
