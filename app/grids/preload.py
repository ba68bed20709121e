"""What the fork server loads once, so that `analysis` finds it ready in every child."""

import app.grids.analysis
import flexclear.clearing.estimates
import flexclear.formats.grid_file
import flexclear.formats.tables.forecast
import flexclear.grid.drawing
import flexclear.grid.summary

__all__ = ["app", "flexclear"]
