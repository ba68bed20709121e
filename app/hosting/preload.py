"""The slow imports that the fork server loads once, so that its child processes start quickly."""

import gc

import app.hosting.embedded
import app.register.grids.analysis
import app.workflows.clearing.outcome
import app.workflows.runner
import app.workflows.uploads.service
import flexclear.analysis.estimates
import flexclear.clearing.engine
import flexclear.clearing.program.solvers.highs
import flexclear.formats.grids.grid_file
import flexclear.formats.grids.pandapower_net
import flexclear.formats.meters.meter_file
import flexclear.formats.tables.forecast
import flexclear.grid.maps.drawing
import flexclear.grid.matching
import flexclear.grid.phases.requirements
import flexclear.grid.summary

__all__ = ["app", "flexclear"]

flexclear.formats.grids.pandapower_net.empty_net()  # Only the first is slow.
gc.freeze()  # A child that searched all this for garbage would have to copy it first.
