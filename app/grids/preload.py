"""What the fork server loads once, so that every child finds it ready."""

import app.grids.analysis
import app.uploads.service
import flexclear.analysis.estimates
import flexclear.formats.grids.grid_file
import flexclear.formats.meters.meter_file
import flexclear.formats.tables.forecast
import flexclear.grid.drawing
import flexclear.grid.matching
import flexclear.grid.summary

__all__ = ["app", "flexclear"]
