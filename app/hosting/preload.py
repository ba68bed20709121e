"""The slow imports that the fork server loads once, so that its child processes start quickly."""

import app.register.grids.analysis
import app.workflows.uploads.service
import flexclear.clearing.estimates
import flexclear.formats.grid_file
import flexclear.formats.tables.forecast
import flexclear.formats.tables.meter
import flexclear.grid.drawing
import flexclear.grid.matching
import flexclear.grid.summary

__all__ = ["app", "flexclear"]
